"""The papers' two-regime inventory problem, with its closed form for scoring."""

import math
import random
from collections.abc import Mapping, Sequence
from typing import Any

from scipy.optimize import minimize

MEANS = (1.0, 20.0)
STAY = (0.7, 0.8)
BOUNDS = {"reorder_point": (1.0, 69.0), "order_up_to": (70.0, 250.0)}
COSTS = {"fixed_cost": 100.0, "unit_cost": 1.0, "holding_cost": 1.0, "backorder_cost": 100.0}


def spec(seed: int) -> dict[str, Any]:
    return {
        "input": {"series": ["demand"], "family": "exponential", "regimes": 2},
        "simulator": {"kind": "inventory_ss", **COSTS},
        "decision": [
            {"name": name, "min": low, "max": high} for name, (low, high) in BOUNDS.items()
        ],
        "seed": seed,
    }


def demands(count: int, seed: int) -> list[float]:
    generator = random.Random(seed)
    regime, values = 1, []
    for _ in range(count):
        values.append(generator.expovariate(1 / MEANS[regime]))
        regime = regime if generator.random() < STAY[regime] else 1 - regime
    return values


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

    def expected(x: Sequence[float]) -> float:
        return (1 - busy) * cost(x[0], x[1], MEANS[0]) + busy * cost(x[0], x[1], MEANS[1])

    best = minimize(expected, [50.0, 100.0], bounds=list(BOUNDS.values())).fun
    return expected([decision[name] for name in BOUNDS]) - float(best)
