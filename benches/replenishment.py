"""`replenishment` on a plain spec: beside the exact optimum, at a fill rate, and its speed."""

import argparse
import json
import os
import subprocess
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from functools import partial
from itertools import accumulate
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import poisson

from service import running_service

Json = dict[str, Any]
Array = NDArray[np.float64]
KNOWN, SCORED = 1000, 1000
STAY = 0.93
CHANCES = np.linspace(1 - STAY, STAY, 11)
STOCKS, ORDERS = 70, 36
WEEK = np.array([16, 14, 16, 18, 26, 40, 10])


def dated(demands: Sequence[float]) -> list[Json]:
    monday = date(2018, 1, 1)
    return [{"at": str(monday + timedelta(day)), "demand": d} for day, d in enumerate(demands)]


def spec(settings: Json) -> Json:
    simulator = {"kind": "replenishment", "holding_cost": 1, "lead_time": 2} | settings
    return {"input": {"series": ["demand"]}, "simulator": simulator}


def backtest(document: Json, rows: list[Json], start: int, baselines: str = "none") -> Any:
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, "spec.json"), Path(folder, "rows.json")]
        for file, content in zip(files, (document, rows), strict=True):
            file.write_text(json.dumps(content))
        options = [f"--start={start}", f"--baselines={baselines}", "--json"]
        command = [os.environ["REGIMEN_BINARY"], "backtest", *map(str, files), *options]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def learn(means: Sequence[float], chance: Any, demand: Any) -> Any:
    """The chance of the first regime in the next period, from that in this one and its demand."""
    first, last = (
        chance * poisson.pmf(demand, means[0]),
        (1 - chance) * poisson.pmf(demand, means[-1]),
    )
    return (first * STAY + last * (1 - STAY)) / (first + last)


def shares(chances: Any) -> Array:
    """The weights of linear interpolation between the CHANCES, along a last axis."""
    return np.stack([np.interp(chances, CHANCES, unit) for unit in np.eye(len(CHANCES))], -1)


def solve(means: Sequence[float], shortage: float, fixed: float) -> tuple[float, Array]:
    """The least long-run cost, and each order's loss by belief, stock and what is due."""
    stock, demand, chance = np.arange(STOCKS)[:, None], np.arange(STOCKS), CHANCES[:, None]
    masses = chance * poisson.pmf(demand, means[0]) + (1 - chance) * poisson.pmf(demand, means[-1])
    left = np.maximum(stock - demand, 0)
    costs = masses @ (left + shortage * np.maximum(demand - stock, 0)).T
    learnt = masses[..., None] * shares(learn(means, chance, demand))
    moves = np.einsum("bdc,sdl->bscl", learnt, left[:, :, None] == demand, optimize=True)
    following = np.minimum(stock + np.arange(ORDERS), STOCKS - 1)
    values = np.zeros((len(CHANCES), STOCKS, ORDERS))
    while True:
        totals = np.tensordot(moves, values[:, following], 2) + costs[..., None, None]
        totals += fixed * (np.arange(ORDERS) > 0)
        gains = totals.min(-1) - values
        if np.ptp(gains) < 1e-3:
            return float(gains.mean()), totals - totals.min(-1, keepdims=True)
        values += 0.8 * (gains - gains.min())


def beside_optimum(means: Sequence[float], shortage: float, fixed: float, seed: int) -> str:
    """The optimum knows the parameters, and learns the regime from the demand."""
    rng = np.random.default_rng(seed)
    regimes = np.cumsum(rng.random(KNOWN + SCORED) > STAY) % len(means)
    demands = rng.poisson(np.array(means)[regimes]).tolist()
    document = spec({"shortage_cost": shortage, "order_cost": fixed})
    periods = backtest(document, dated(demands), KNOWN)["periods"]
    orders = [min(period["decision"]["order_quantity"], ORDERS - 1) for period in periods]
    chances = list(accumulate(demands, partial(learn, means), initial=0.5))[KNOWN:]
    optimum, losses = solve(means, shortage, fixed)
    stocks = [int(periods[t - 1]["stock"]) + orders[t - 2] for t in range(SCORED)]
    loss = [
        shares(chances[t]) @ losses[:, stocks[t], orders[t - 1], orders[t]]
        for t in range(9, SCORED)
    ]
    name = f"Poisson {means}, shortage {shortage}, order cost {fixed}"
    return f"{name}: optimum {optimum:.2f}, ours {100 * np.mean(loss) / optimum:.1f}% more"


def at_fill_rate(rate: float, limits: Json, seed: int) -> str:
    demands = np.random.default_rng(seed).poisson(np.resize(WEEK, KNOWN + SCORED))
    report = backtest(
        spec({"fill_rate": rate} | limits), dated(demands.tolist()), KNOWN, "safety_stock"
    )
    orders = {period["decision"]["order_quantity"] for period in report["periods"]} - {0}
    kept = all(q % limits["pack_size"] == 0 and q >= limits["minimum_order"] for q in orders)
    rule = report["baselines"][0]
    return (
        f"fill rate {rate}, {limits}: {report['fill_rate']:.3f}, limits kept: {kept}; stock "
        f"{report['mean_stock'] / rule['mean_stock']:.2f} of safety stock's at {rule['fill_rate']:.3f}"
    )


def milliseconds(settings: Json, scale: float) -> float:
    rows = dated(np.random.default_rng(0).poisson(scale * np.resize(WEEK, 770)).tolist())
    path = "/v1/problems/p"
    seconds: list[float] = []
    with running_service() as service:
        service.call("PUT", path, spec(settings))
        for known in range(730, 770):
            state = {"on_hand": round(30 * scale), "on_order": [0, round(20 * scale)]}
            new = rows[known - 1 if seconds else 0 : known]
            service.call("POST", f"{path}/observations", {"observations": new, "state": state})
            timing = service.call("GET", f"{path}/decision?wait=60")["timing"]
            seconds.append(timing["search_seconds"] + timing["simulation_seconds"])
    return float(1e3 * median(seconds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("parts", nargs="*", default=["optimum", "fill", "speed"])
    options = parser.parse_args()
    worlds = [([5], 4, 0), ([5], 9, 0), ([5], 9, 32), ([2, 12], 9, 0)]
    limits: list[Json] = [
        {"pack_size": 12, "minimum_order": 48},
        {"pack_size": 6, "minimum_order": 24, "order_weekdays": ["monday", "thursday"]},
    ]
    with ThreadPoolExecutor(2) as pool:
        runs = []
        if "optimum" in options.parts:
            runs += [pool.submit(beside_optimum, *world, options.seed) for world in worlds]
        if "fill" in options.parts:
            runs += [
                pool.submit(at_fill_rate, rate, own, options.seed)
                for rate in (0.9, 0.97)
                for own in limits
            ]
        for run in runs:
            print(run.result(), flush=True)
    if "speed" in options.parts:
        for settings in ({"shortage_cost": 9}, {"fill_rate": 0.95}):
            times = [f"{milliseconds(settings, scale):.1f} ms" for scale in (0.02, 1, 100)]
            print(f"{settings}, at 0.4, 20 and 2,000 a day: {', '.join(times)}")


if __name__ == "__main__":
    main()
