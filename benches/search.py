"""The default search on simulators of many variables: cost over the optimum, and coverage.

Each stage has 30 calls of 10 replications. The design was chosen on the first four problems of
`search_problems.py`; the other two are held out.
"""

import argparse
import itertools
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from search_problems import KINDS, Array, Mixture, Problem, expected_cost, least_cost
from service import Service, running_service

Json = dict[str, Any]
PATH = "/v1/problems/p"
HISTORY = 200
# With `--switching`, the busy regime has so much more demand, and each lasts so many days.
BUSY, SPELL = 1.5, 25


@dataclass
class Setting:
    stages: int
    switching: bool = False
    workers: int = 1
    optimizer: str | None = None
    binary: str | None = None


@dataclass
class Run:
    """The lists have an entry for each stage."""

    calls: int = 0
    excess: list[float] = field(default_factory=list)
    covered: list[bool] = field(default_factory=list)
    unsettled: list[bool] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)


def stage(service: Service, row: Any, simulate: Callable[[Json], Any], workers: int = 1) -> Json:
    """Posts rows, and answers jobs until there is a decision on them."""
    service.call("POST", f"{PATH}/observations", row)
    while True:
        claim = {"simulator": "own", "max": workers, "wait": 0.02}
        jobs = service.call("POST", "/v1/jobs/claim", claim)["jobs"]
        for job in jobs:
            result = {"outputs": {"objective": list(simulate(job))}}
            service.call("POST", f"/v1/jobs/{job['id']}/result", result)
        if not jobs and (status := service.call("GET", PATH)["status"])["state"] == "failed":
            raise RuntimeError(status)
        if not jobs and status["state"] == "ready":
            decision: Json = service.call("GET", f"{PATH}/decision")
            if not decision["stale"]:
                return decision


def values(named: Json) -> Array:
    return np.array(list(named.values()), dtype=float)


def run(problem: Problem, form: str, seed: int, options: Setting) -> Run:
    def simulate(job: Json) -> Array:
        rng, given = np.random.default_rng(job["seed"]), job["input"]
        if "paths" in given:
            demands = np.array([path["demand"][0] for path in given["paths"]])
        else:
            demands = rng.poisson(given["parameters"]["demand"]["mean"], job["replications"])
        return problem.draw(demands.astype(float), rng)(values(job["decision"]))

    kind = "integer" if problem.is_integer else "real"
    spec = {
        "input": {"series": ["demand"], "family": "poisson", "regimes": 1 + options.switching},
        "simulator": {"kind": "external", "name": "own", "input": form},
        "decision": [
            {"name": f"x{index}", "type": kind, "min": 0, "max": top}
            for index, top in enumerate(problem.upper)
        ],
        "seed": seed,
    } | ({"optimizer": {"kind": options.optimizer}} if options.optimizer else {})
    means = [problem.mean, problem.mean * (BUSY if options.switching else 1)]
    rng, found = np.random.default_rng([seed, problem.size]), Run()
    regimes = [day // SPELL % 2 for day in range(HISTORY)]
    # Seven stages in each regime, and then the first again.
    coming = [(index // 7 + 1) % 2 for index in range(options.stages)]
    decisions = []
    with running_service(options.binary) as service:
        service.call("PUT", PATH, spec)
        for index, regime in enumerate(coming):
            days = [*regimes, regime] if index == 0 else [regime]
            rows = [{"demand": int(rng.poisson(means[day]))} for day in days]
            decisions.append(stage(service, rows, simulate, options.workers))
    for regime, decision in zip(coming, decisions, strict=True):
        mixture: Mixture = ((means[0], 1.0),)
        if options.switching:
            mixture = ((means[regime], 1 - 1 / SPELL), (means[1 - regime], 1 / SPELL))
        cost = expected_cost(problem, mixture)(values(decision["decision"]))
        (low, high), timing = decision["objective"]["interval"], decision["timing"]
        found.excess.append(100 * (cost / least_cost(problem, mixture) - 1))
        found.covered.append(low <= cost <= high)
        found.unsettled.append("not settled" in str(decision["warnings"]))
        found.calls += decision["evaluations"]
        found.seconds.append(timing["inference_seconds"] + timing["search_seconds"])
    return found


def show(label: str, runs: list[Run], stages: list[int]) -> None:
    excess = np.array([run.excess for run in runs])
    covered = np.array([run.covered for run in runs])
    cells = (f"{excess[:, n - 1].mean():5.1f} ({excess[:, n - 1].max():5.1f})" for n in stages)
    print(
        f"{label:<14}{'  '.join(cells)}  covered {covered[:, 0].mean():.2f} at first,"
        f" {covered.mean():.2f} in all",
        flush=True,
    )


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(KINDS))
    parser.add_argument("--sizes", type=int, nargs="+", default=[6, 12, 24])
    parser.add_argument("--stages", type=int, default=10)
    parser.add_argument("--seeds", type=int, nargs=2, default=[0, 1], metavar=("FROM", "TO"))
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--optimizer")
    parser.add_argument(
        "--switching", action="store_true", help="the regime changes every 7 stages"
    )
    return parser.parse_args()


def main() -> None:
    options = parse()
    setting = Setting(options.stages, options.switching, options.workers, options.optimizer)
    stages = [1, 7, 8, 14, 15] if options.switching else [1, 3, options.stages]
    print(f"Percent over the optimum after the stages {stages}: the mean (the worst)")
    kinds = list(itertools.product([True, False], ["parameters", "paths"], range(*options.seeds)))
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        started = {
            (name, size): [
                pool.submit(run, Problem(name, size, whole), form, 4 * seed + index, setting)
                for index, (whole, form, seed) in enumerate(kinds)
            ]
            for name in options.problems
            for size in options.sizes
        }
        for (name, size), futures in started.items():
            show(f"{name} {size}", [future.result() for future in futures], stages)
    runs = [future.result() for futures in started.values() for future in futures]
    show("all", runs, stages)
    excess = np.ravel([run.excess for run in runs])
    warned = np.ravel([run.unsettled for run in runs])
    for label, chosen in {"over 5%": excess > 5, "under 1%": excess < 1}.items():
        print(
            f"Of {chosen.sum()} stages {label}, {warned[chosen].sum()} say that they have not settled"
        )


if __name__ == "__main__":
    main()
