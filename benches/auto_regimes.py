"""A warm stage on 500 rows with `auto` regimes, beside one that is given the count."""

import random
import statistics

import inventory
from service import Service, running_service

STREAMS = 5
HISTORY = 500
WARMING_STAGES = 10
TIMED_STAGES = 20
MEANS = (5.0, 15.0, 30.0, 50.0)
STAY = 0.95


def demands(regimes: int, seed: int) -> list[float]:
    generator = random.Random(seed)
    regime, values = 0, []
    for _ in range(HISTORY + WARMING_STAGES + TIMED_STAGES):
        values.append(generator.gauss(MEANS[regime], 1.5))
        if regimes > 1 and generator.random() > STAY:
            regime = (regime + generator.randrange(1, regimes)) % regimes
    return values


def stage_seconds(service: Service, regimes: int, seed: int) -> list[float]:
    """The mean with `auto`, and with the count. The two take turns, so both meet the same load."""
    values = demands(regimes, seed)
    seconds: dict[str, list[float]] = {}
    for setting in ("auto", regimes):
        problem = f"{regimes}-{seed}-{setting}"
        model = {"series": ["demand"], "family": "normal", "regimes": setting}
        service.call("PUT", f"/v1/problems/{problem}", inventory.spec(seed) | {"input": model})
        service.decide(problem, values[:HISTORY])
        seconds[problem] = []
    for value in values[HISTORY:]:
        for problem, times in seconds.items():
            times.append(service.decide(problem, [value])[1])
    return [statistics.mean(times[WARMING_STAGES:]) for times in seconds.values()]


def main() -> None:
    with running_service() as service:
        for regimes in range(1, len(MEANS) + 1):
            pairs = [stage_seconds(service, regimes, seed) for seed in range(STREAMS)]
            auto, given = (statistics.median(column) for column in zip(*pairs, strict=True))
            print(
                f"{regimes} regimes: auto {1e3 * auto:.1f} ms, given {1e3 * given:.1f} ms: "
                f"{auto / given:.2f} times"
            )


if __name__ == "__main__":
    main()
