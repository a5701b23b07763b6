"""Whether the work of a stage stops growing, over thousands of stages and with long histories."""

import statistics

import inventory
from service import Service, running_service

HISTORY = 100
# Each stage is judged by the 40 around it.
EARLY, LATE = range(11, 51), range(2981, 3021)


def many_stages() -> float:
    """Returns the seconds of an ordinary stage."""
    demands = inventory.demands(HISTORY + LATE[-1], seed=1)
    early: dict[str, list[float]] = {"seconds": [], "resident MB": [], "regret": []}
    late: dict[str, list[float]] = {name: [] for name in early}
    with running_service() as old, running_service() as young:

        def run(service: Service, stage: int, figures: dict[str, list[float]] | None) -> None:
            if stage == 1:
                service.call("PUT", "/v1/problems/p", inventory.spec(seed=1))
            known = HISTORY + stage
            decision, seconds = service.decide("p", demands[known - 1 if stage > 1 else 0 : known])
            if figures is not None:
                figures["seconds"].append(seconds)
                figures["resident MB"].append(service.resident_megabytes())
                figures["regret"].append(inventory.regret(decision["decision"], demands[:known]))

        for service, stages in [(old, LATE), (young, EARLY)]:
            for stage in range(1, stages[0]):
                run(service, stage, None)
        # Taking turns exposes both to the same load on the machine.
        for early_stage, late_stage in zip(EARLY, LATE, strict=True):
            run(young, early_stage, early)
            run(old, late_stage, late)
    for name, values in early.items():
        before, after = statistics.mean(values), statistics.mean(late[name])
        print(f"{name}: stage 30 {before:.4g}, stage 3,000 {after:.4g}, ratio {after / before:.2f}")
    return statistics.mean(early["seconds"])


def long_histories(ordinary: float) -> None:
    first, next_row = {}, {}
    with running_service() as service:
        for rows in (10_000, 100_000):
            firsts, nexts = [], []
            for seed in range(5):
                problem, demands = f"rows-{rows}-{seed}", inventory.demands(rows + 1, seed)
                service.call("PUT", f"/v1/problems/{problem}", inventory.spec(seed))
                firsts.append(service.decide(problem, demands[:rows])[1])
                nexts.append(service.decide(problem, demands[rows:])[1])
            first[rows], next_row[rows] = statistics.median(firsts), statistics.median(nexts)
    small, large, after = first[10_000], first[100_000], next_row[100_000]
    print(
        f"first decision: 10,000 rows {small:.3f} s, 100,000 rows {large:.3f} s, ratio {large / small:.2f}"
    )
    print(
        f"one row after 100,000: {after:.4f} s, ratio to an ordinary stage {after / ordinary:.2f}"
    )


if __name__ == "__main__":
    long_histories(many_stages())
