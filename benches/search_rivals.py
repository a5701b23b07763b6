"""General optimizers, given a simulator with its true inputs and a number of replications."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import optuna
from scipy.optimize import Bounds, minimize
from simopt.directory import solver_directory

from search_problems import Array


@dataclass
class Task:
    # Of a decision, a seed and a number of replications.
    losses: Callable[[Array, int, int], Array]
    lower: Array
    upper: Array
    start: Array
    replications: int
    seed: int

    @property
    def batch(self) -> int:
        """Ten replications a call, or 30 if that leaves a hundred calls."""
        return 30 if self.replications >= 3000 else 10

    def loss(self, x: Array) -> float:
        """On common random numbers."""
        return float(self.losses(x, 1000 + self.seed, self.batch).mean())


def cobyqa(task: Task) -> Array:
    def of_shares(shares: Array) -> Array:
        return task.lower + shares * (task.upper - task.lower)

    options = {"maxfev": task.replications // task.batch, "initial_tr_radius": 0.1}
    start = (task.start - task.lower) / (task.upper - task.lower)
    found = minimize(
        lambda shares: task.loss(of_shares(shares)),
        start,
        method="COBYQA",
        bounds=Bounds(0, 1),
        options=options,
    )
    return of_shares(found.x)


def tree_parzen(task: Task) -> Array:
    def objective(trial: Any) -> float:
        box = enumerate(zip(task.lower, task.upper, strict=True))
        return task.loss(np.array([trial.suggest_float(str(n), *ends) for n, ends in box]))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=task.seed))
    study.enqueue_trial({str(n): value for n, value in enumerate(task.start)})
    study.optimize(objective, task.replications // task.batch)
    return np.array([study.best_params[str(n)] for n in range(len(task.start))])


def astro_df(problem: Any, seed: int) -> Array:
    """Takes one of SimOpt's problems, which holds its own budget."""
    # The public function runs the first so many macroreplications, and this one a chosen one.
    run_one = importlib.import_module("simopt.experiment.run_solver")._run_mrep
    steps = run_one(solver_directory["ASTRODF"](), problem, seed)[0]
    return np.array(steps["solution"].iloc[-1], dtype=float)


RIVALS = {"COBYQA": cobyqa, "Optuna": tree_parzen}
