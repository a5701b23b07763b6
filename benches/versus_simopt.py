"""The default search on SimOpt's problems, beside ASTRO-DF, COBYQA and Optuna.

Regimen runs three stages from the problem's own first solution, and each rival then gets as many
replications. The problems keep their own inputs. An answer is scored on replications that no
solver has seen.
"""

import argparse
import logging
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.base import Solution
from simopt.directory import problem_directory

from search import PATH, Json, stage, values
from search_problems import Array
from search_rivals import RIVALS, Task, astro_df
from service import running_service

STAGES, SCORED = 3, 400
# SimOpt's problems of real variables in a box. Where that is open, this closes it.
UPPER = {
    "AMBULANCE-1": 20,
    "CNTNEWS-1": 1,
    "DYNAMNEWS-1": 30,
    "FIXEDSAN-1": 20,
    "IRONORECONT-1": 200,
    "MM1-1": 10,
    "PARAMESTI-1": 10,
    "SAN-1": 20,
    "SSCONT-1": 2000,
}


@dataclass
class Case:
    name: str
    seed: int

    def __post_init__(self) -> None:
        self.problem = problem_directory[self.name]()

    def losses(self, x: Array, seed: int, count: int) -> Array:
        solution = Solution(tuple(map(float, x)), self.problem)
        numbers = range(self.problem.model.n_rngs)
        solution.attach_rngs([MRG32k3a(s_ss_sss_index=[seed, n, 0]) for n in numbers], copy=False)
        self.problem.simulate(solution, count)
        return np.asarray(-self.problem.minmax[0] * solution.objectives[:count, 0])

    def task(self, replications: int) -> Task:
        start = np.array(self.problem.factors["initial_solution"], dtype=float)
        lower, upper = np.array(self.problem.lower_bounds), np.full(len(start), UPPER[self.name])
        return Task(self.losses, lower, upper, start, replications, self.seed)


def regimen(case: Case, optimizer: str | None) -> tuple[Array, int]:
    def simulate(job: Json) -> Array:
        return case.losses(values(job["decision"]), job["seed"], job["replications"])

    task = case.task(0)
    spec = {
        "input": {"series": ["unused"], "family": "normal", "regimes": 1},
        "simulator": {"kind": "external", "name": "own"},
        "decision": [
            {"name": f"x{index}", "min": float(low), "max": float(high), "start": float(start)}
            for index, (low, high, start) in enumerate(
                zip(task.lower, task.upper, task.start, strict=True)
            )
        ],
        "seed": case.seed,
    } | ({"optimizer": {"kind": optimizer}} if optimizer else {})
    rng, calls = np.random.default_rng(case.seed), 0
    with running_service() as service:
        service.call("PUT", PATH, spec)
        for rows in [500] + [1] * (STAGES - 1):
            decision = stage(service, [{"unused": y} for y in rng.normal(10, 1, rows)], simulate)
            calls += decision["evaluations"]
    return values(decision["decision"]), 10 * calls


def scores(name: str, seed: int, options: argparse.Namespace) -> dict[str, float]:
    logging.disable(logging.WARNING)
    case = Case(name, seed)
    ours, replications = regimen(case, options.optimizer)
    answers = {"Regimen": ours}
    if not options.alone:
        problem = problem_directory[name](fixed_factors={"budget": replications})
        answers["ASTRO-DF"] = astro_df(problem, seed)
        answers |= {rival: solve(case.task(replications)) for rival, solve in RIVALS.items()}
    return {solver: float(case.losses(x, 1, SCORED).mean()) for solver, x in answers.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(UPPER))
    parser.add_argument("--seeds", type=int, nargs=2, default=[0, 5], metavar=("FROM", "TO"))
    parser.add_argument("--optimizer")
    parser.add_argument("--alone", action="store_true", help="leave the rivals out")
    options = parser.parse_args()
    margins: list[Any] = []
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        started = {
            name: [pool.submit(scores, name, seed, options) for seed in range(*options.seeds)]
            for name in options.problems
        }
        for name, futures in started.items():
            runs = [future.result() for future in futures]
            losses = {solver: np.mean([run[solver] for run in runs]) for solver in runs[0]}
            print(f"{name:<14}", *(f"{solver} {loss:.5g};" for solver, loss in losses.items()))
            ours, *theirs = losses.values()
            margins.append([100 * (ours - loss) / abs(loss) for loss in theirs])
    for rival, own in zip(list(losses)[1:], np.array(margins).T, strict=True):
        print(f"percent over {rival}'s loss: {own.round(1)}, {own.mean():.1f} on average")


if __name__ == "__main__":
    main()
