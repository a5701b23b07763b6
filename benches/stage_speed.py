"""A stage of 30 evaluations at about 400 stored simulations, beside BoTorch on the same simulations."""

import math
import statistics
import time
import warnings
from typing import Any

import torch
from botorch.acquisition import LogExpectedImprovement
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.models.transforms import Normalize
from botorch.optim import optimize_acqf
from gpytorch.mlls import ExactMarginalLogLikelihood

import inventory
from service import Service, running_service

STREAMS = 5
HISTORY = 100
POINTS = 400
# These stages start with 320 to 470 stored simulations. One of them refits the hyperparameters.
TIMED_STAGES = range(11, 17)


def regimen_seconds(service: Service, problem: str, seed: int) -> float:
    service.call("PUT", f"/v1/problems/{problem}", inventory.spec(seed))
    demands = inventory.demands(HISTORY + TIMED_STAGES[-1] - 1, seed)
    batches = [demands[:HISTORY], *([demand] for demand in demands[HISTORY:])]
    seconds = [service.decide(problem, batch)[1] for batch in batches]
    return statistics.mean(seconds[stage - 1] for stage in TIMED_STAGES)


def botorch_seconds(simulations: list[Any]) -> float:
    """One fit and 30 searches. It is spared conditioning on each result, which a real stage needs."""
    sites = [
        [*call["decision"].values(), math.sqrt(call["input"]["parameters"]["demand"]["mean"])]
        for call in simulations
    ]
    x = torch.tensor(sites, dtype=torch.float64)
    y = torch.tensor(
        [[-call["outputs"]["objective"]["mean"]] for call in simulations], dtype=torch.float64
    )
    bounds = torch.stack([x.amin(0), x.amax(0)])
    started = time.perf_counter()
    model = SingleTaskGP(x, y, input_transform=Normalize(d=3))
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    for _ in range(30):
        acquisition = LogExpectedImprovement(model, best_f=y.max())
        optimize_acqf(acquisition, bounds, q=1, num_restarts=10, raw_samples=512)
    return time.perf_counter() - started


def main() -> None:
    warnings.simplefilter("ignore")
    # At this size torch is faster on one thread than on several.
    torch.set_num_threads(1)
    ours, theirs = [], []
    with running_service() as service:
        for seed in range(STREAMS):
            problem = f"stream-{seed}"
            ours.append(regimen_seconds(service, problem, seed))
            page = service.call("GET", f"/v1/problems/{problem}/simulations?limit={POINTS}")
            theirs.append(botorch_seconds(page["simulations"]))
    regimen, botorch = statistics.median(ours), statistics.median(theirs)
    print(
        f"Regimen {1e3 * regimen:.1f} ms, BoTorch {botorch:.2f} s: {botorch / regimen:.0f} times faster"
    )


if __name__ == "__main__":
    main()
