"""The default search after ten stages on `search_problems.py`, beside ASTRO-DF, COBYQA and Optuna.

The variables are real. Each rival starts in the middle of the box, and gets the true input and as
many replications.
"""

import argparse
import logging
import os
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from simopt.base import ConstraintType, Objective, RepResult
from simopt.models.example import ExampleProblem

import search
from search_problems import KINDS, Array, Problem, expected_cost, least_cost
from search_rivals import RIVALS, Task, astro_df

STAGES = 10


def as_simopt(task: Task) -> Any:
    class Own(ExampleProblem):  # type: ignore[misc]
        constraint_type, gradient_available = ConstraintType.BOX, False
        lower_bounds, upper_bounds = tuple(task.lower), tuple(task.upper)

        def before_replicate(self, rngs: list[Any]) -> None:
            self.seed = int(rngs[0].random() * 2**32)

        def replicate(self, x: tuple[float, ...]) -> Any:
            loss = float(task.losses(np.array(x), self.seed, 1)[0])
            return RepResult(objectives=[Objective(stochastic=loss)])

        def get_random_solution(self, rng: Any) -> tuple[float, ...]:
            return tuple(rng.uniform(*ends) for ends in zip(task.lower, task.upper, strict=True))

    return Own(fixed_factors={"initial_solution": tuple(task.start), "budget": task.replications})


def excesses(problem: Problem, seed: int) -> dict[str, float]:
    def losses(x: Array, seed: int, count: int) -> Array:
        rng = np.random.default_rng(seed)
        return problem.draw(rng.poisson(problem.mean, count).astype(float), rng)(x)

    logging.disable(logging.WARNING)
    ours = search.run(problem, "parameters", seed, search.Setting(STAGES))
    upper, truth = problem.upper, ((problem.mean, 1.0),)
    task = Task(losses, 0 * upper, upper, upper / 2, 10 * ours.calls, seed)
    answers = {"ASTRO-DF": astro_df(as_simopt(task), seed)}
    answers |= {rival: solve(task) for rival, solve in RIVALS.items()}
    cost, least = expected_cost(problem, truth), least_cost(problem, truth)
    theirs = {rival: 100 * (cost(x) / least - 1) for rival, x in answers.items()}
    return {"Regimen": ours.excess[-1]} | theirs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[6, 12, 24])
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print("Percent over the optimum: the mean over the problems (the worst)")
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for size in options.sizes:
            problems = [Problem(name, size, False) for name in KINDS]
            runs = list(pool.map(excesses, problems, [options.seed] * len(problems)))
            found = {solver: [run[solver] for run in runs] for solver in runs[0]}
            print(size, *(f"{k} {np.mean(own):.1f} ({max(own):.1f});" for k, own in found.items()))


if __name__ == "__main__":
    main()
