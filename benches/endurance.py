"""Whether the work of a stage stops growing, over thousands of stages and with long histories."""

import statistics

import inventory
from service import running_service

HISTORY = 100
# Each stage is judged by the 40 around it.
EARLY, LATE = range(11, 51), range(2981, 3021)


def many_stages() -> float:
    """Returns the seconds of an ordinary stage."""
    demands = inventory.demands(HISTORY + LATE[-1], seed=1)
    seconds, regrets, megabytes = {}, {}, {}
    with running_service() as service:
        service.call("PUT", "/v1/problems/long", inventory.spec(seed=1))
        for stage in range(1, LATE[-1] + 1):
            known = HISTORY + stage
            decision, seconds[stage] = service.decide(
                "long", demands[known - 1 if stage > 1 else 0 : known]
            )
            if stage in EARLY or stage in LATE:
                regrets[stage] = inventory.regret(decision["decision"], demands[:known])
                megabytes[stage] = service.resident_megabytes()
    for name, figures in [("seconds", seconds), ("resident MB", megabytes), ("regret", regrets)]:
        early, late = (
            statistics.mean(figures[stage] for stage in stages) for stages in (EARLY, LATE)
        )
        print(f"{name}: stage 30 {early:.4g}, stage 3,000 {late:.4g}, ratio {late / early:.2f}")
    return statistics.mean(seconds[stage] for stage in EARLY)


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
