"""Simulators of any number of variables, for `search.py`. Each is driven by one day's demand."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

Array = NDArray[np.float64]
# The cost of a decision in each of the replications that were drawn.
Costs = Callable[[Array], Array]
# Mean demands, each with its chance.
Mixture = tuple[tuple[float, float], ...]
SCORING_DAYS = 4000


@dataclass(frozen=True)
class Problem:
    name: str
    size: int
    is_integer: bool

    @property
    def mean(self) -> float:
        return 50.0 * self.size

    @property
    def upper(self) -> Array:
        return np.full(self.size, float(KINDS[self.name][1]))

    def draw(self, demands: Array, rng: np.random.Generator) -> Costs:
        constants = np.random.default_rng([self.size, zlib.crc32(self.name.encode())])
        return KINDS[self.name][0](constants.random((4, self.size)), demands, rng)


def split(demands: Array, weights: Array, rng: np.random.Generator) -> Array:
    return rng.multinomial(demands.astype(int), weights / weights.sum()).astype(float)


def shifts(own: Array, demands: Array, rng: np.random.Generator) -> Costs:
    """Staff serve 5 calls each. Calls that are left wait for the next shift."""
    calls = split(demands, 0.4 + 1.2 * own[0], rng).T

    def costs(x: Array) -> Array:
        waiting, total = np.zeros(len(demands)), np.full(len(demands), (8 + 6 * own[1]) @ x)
        for arrivals, staff in zip(calls, x, strict=True):
            waiting = np.maximum(waiting + arrivals - 5 * staff, 0)
            total += 4 * waiting
        return np.asarray(total + 6 * waiting)

    return costs


def shelves(own: Array, demands: Array, rng: np.random.Generator) -> Costs:
    """Goods of very different sizes. Half of those who find none take any other that is left."""
    wanted = split(demands, 12 ** own[0], rng) * rng.gamma(16, 1 / 16, (len(demands), own.shape[1]))

    def costs(x: Array) -> Array:
        short, left = np.maximum(wanted - x, 0), np.maximum(x - wanted, 0)
        saved = np.minimum(0.5 * short.sum(1), 0.3 * left.sum(1))
        return np.asarray(short @ (3 + 5 * own[1]) + left.sum(1) - 2 * saved + 0.5 * x.sum())

    return costs


def valley(own: Array, demands: Array, rng: np.random.Generator) -> Costs:
    """A narrow bowl that lies across the axes. Common random numbers do not cancel its noise."""
    size, seed = own.shape[1], int(rng.integers(2**32))
    turn = np.linalg.qr(np.random.default_rng(size).normal(size=(size, size)))[0]
    best = np.outer(demands / (50 * size), 4 + 14 * own[0])

    def costs(x: Array) -> Array:
        noise = np.random.default_rng([seed, zlib.crc32(x.tobytes())]).normal(size=len(demands))
        noise *= len(demands) < SCORING_DAYS
        return np.asarray(((x - best) @ turn) ** 2 @ (30 ** own[1] / 10) + size * (40 + noise))

    return costs


def project(own: Array, demands: Array, rng: np.random.Generator) -> Costs:
    """Crews speed up tasks. They run in threes, and each three wait for their slowest."""
    size = own.shape[1]
    work = np.outer(demands / size, 0.3 + own[0]) * rng.gamma(4, 1 / 4, (len(demands), size))

    def costs(x: Array) -> Array:
        days = (work / (1 + x)).reshape(len(demands), -1, 3).max(2).sum(1)
        return np.asarray(6 * days + (0.5 + own[1]) @ x)

    return costs


def depots(own: Array, demands: Array, rng: np.random.Generator) -> Costs:
    """Depots in a ring. One that runs out borrows from the next, at a price."""
    wanted = split(demands, 0.3 + own[0], rng) * rng.lognormal(0, 0.2, (len(demands), 1))

    def costs(x: Array) -> Array:
        short, left = np.maximum(wanted - x, 0), np.maximum(x - wanted, 0)
        borrowed = np.minimum(short, np.roll(left, 1, axis=1))
        return np.asarray(
            (1 + own[1]) @ x + borrowed.sum(1) + (short - borrowed) @ (5 + 4 * own[2])
        )

    return costs


def queues(own: Array, demands: Array, rng: np.random.Generator) -> Costs:
    """Servers at stations, whose waits soar as they fill up."""
    loads = split(demands, 0.3 + own[0], rng) / 4

    def costs(x: Array) -> Array:
        use = loads / (x + 0.5)
        waits = np.minimum(use, 0.95) / (1 - np.minimum(use, 0.95)) + 20 * np.maximum(use - 0.95, 0)
        return np.asarray((2 + 2 * own[1]) @ x + waits @ (1 + 3 * own[2]))

    return costs


# Each with the upper bound of its variables.
KINDS: dict[str, tuple[Callable[[Array, Array, np.random.Generator], Costs], int]] = {
    "shifts": (shifts, 30),
    "shelves": (shelves, 300),
    "valley": (valley, 40),
    "project": (project, 60),
    "depots": (depots, 200),
    "queues": (queues, 80),
}


@cache
def expected_cost(problem: Problem, mixture: Mixture) -> Callable[[Array], float]:
    rng = np.random.default_rng(0)
    parts = [
        (chance, problem.draw(rng.poisson(mean, SCORING_DAYS).astype(float), rng))
        for mean, chance in mixture
    ]
    return lambda x: float(sum(chance * costs(x).mean() for chance, costs in parts))


@cache
def least_cost(problem: Problem, mixture: Mixture) -> float:
    cost, upper = expected_cost(problem, mixture), problem.upper
    bounds = [(0, top) for top in upper]
    x = minimize(cost, upper / 2, method="L-BFGS-B", bounds=bounds, options={"eps": 1e-3}).x
    if not problem.is_integer:
        return cost(x)
    x, units = x.round(), np.eye(problem.size)
    steps = np.vstack([units, -units, units - np.roll(units, 1, 0), np.roll(units, 1, 0) - units])
    while cost(better := min(np.clip(x + steps, 0, upper), key=cost)) < cost(x):
        x = better
    return cost(x)
