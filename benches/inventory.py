"""The papers' two-regime inventory problem, with its closed form for scoring."""

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize

import regimen

MEANS = (1.0, 20.0)
STAY = (0.7, 0.8)
BOUNDS = {"reorder_point": (1.0, 69.0), "order_up_to": (70.0, 250.0)}
COSTS = {"fixed_cost": 100.0, "unit_cost": 1.0, "holding_cost": 1.0, "backorder_cost": 100.0}
PERIODS = 1000

# Each regime's probability for the next period, and its mean demand.
Forecast = Sequence[tuple[float, float]]


def spec(seed: int) -> dict[str, Any]:
    return {
        "input": {"series": ["demand"], "family": "exponential", "regimes": 2},
        "simulator": {"kind": "inventory_ss", **COSTS},
        "decision": [
            {"name": name, "min": low, "max": high} for name, (low, high) in BOUNDS.items()
        ],
        "seed": seed,
    }


def external_spec(seed: int) -> dict[str, Any]:
    """The same problem, for a worker that serves `simulate`."""
    return spec(seed) | {"simulator": {"kind": "external", "name": "inventory"}}


def simulate(run: regimen.Run) -> float:
    return simulated_cost(run.decision, run.sample(PERIODS)["demand"].tolist())


def simulated_cost(policy: Mapping[str, float], path: Sequence[float]) -> float:
    """The cost per period of a policy along one path of demand."""
    low, high = (policy[name] for name in BOUNDS)
    fixed, unit, holding, backorder = COSTS.values()
    level, total = low - 1, 0.0
    for demand in path:
        if level < low:
            total += fixed
            level = high
        level -= demand
        total += holding * level if level > 0 else -backorder * level
    return (total + unit * sum(path)) / len(path)


def demands(count: int, seed: int) -> list[float]:
    generator = random.Random(seed)
    regime, values = 1, []
    for _ in range(count):
        values.append(generator.expovariate(1 / MEANS[regime]))
        regime = regime if generator.random() < STAY[regime] else 1 - regime
    return values


def stream(history: int, stages: int, seed: int) -> Iterator[tuple[list[float], list[float]]]:
    """For each stage, all the demands so far and the new ones among them."""
    values = demands(history + stages - 1, seed)
    for known in range(history, len(values) + 1):
        yield values[:known], values[known - 1 if known > history else 0 : known]


def cost(low: float, high: float, mean: float) -> float:
    """The long-run cost per period of an (s, S) policy under exponential demand."""
    holding = COSTS["holding_cost"] * (low - mean + (high**2 - low**2) / (2 * mean))
    shortage = (COSTS["holding_cost"] + COSTS["backorder_cost"]) * mean * math.exp(-low / mean)
    per_cycle = COSTS["fixed_cost"] + holding + shortage
    return COSTS["unit_cost"] * mean + per_cycle / (1 + (high - low) / mean)


def regret(decision: Mapping[str, float], history: Sequence[float]) -> float:
    """The expected cost over the best decision's, under the true forecast after this history."""
    busy = 0.6
    for value in history[-200:]:
        quiet_fit, busy_fit = (math.exp(-value / mean) / mean for mean in MEANS)
        busy = busy * busy_fit / (busy * busy_fit + (1 - busy) * quiet_fit)
        busy = busy * STAY[1] + (1 - busy) * (1 - STAY[0])

    truth = [(1 - busy, MEANS[0]), (busy, MEANS[1])]
    return expected_cost(decision, truth) - expected_cost(best_policy(truth), truth)


def expected_cost(policy: Mapping[str, float], forecast: Forecast) -> float:
    low, high = (policy[name] for name in BOUNDS)
    return sum(probability * cost(low, high, mean) for probability, mean in forecast)


def best_policy(forecast: Forecast) -> dict[str, float]:
    def named(x: Sequence[float]) -> dict[str, float]:
        return dict(zip(BOUNDS, map(float, x), strict=True))

    box = list(BOUNDS.values())
    return named(minimize(lambda x: expected_cost(named(x), forecast), [50.0, 100.0], bounds=box).x)


def compare(pairs: Sequence[tuple[float, float]]) -> str:
    """Two methods' mean regrets on the same streams, and their ratio with a bootstrap interval."""
    table = np.array(pairs)
    first, second = table.mean(axis=0)
    resampled = np.random.default_rng(0).choice(table, (2000, len(table))).mean(axis=1)
    low, high = np.quantile(resampled[:, 0] / resampled[:, 1], [0.05, 0.95])
    return f"{first:.1f} / {second:.1f} = {first / second:.2f} (90%: {low:.2f} to {high:.2f})"
