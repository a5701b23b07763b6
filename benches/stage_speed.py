"""A stage of 30 evaluations at about 400 stored simulations, beside BoTorch and Optuna on the same."""

import argparse
import math
import statistics
import time
import warnings
from typing import Any

import optuna
import torch
from botorch.acquisition import LogExpectedImprovement
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.models.transforms import Normalize
from botorch.optim import optimize_acqf
from gpytorch.mlls import ExactMarginalLogLikelihood

import inventory
from service import Service, running_service

CALLS = 30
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


def sites_and_gains(simulations: list[Any]) -> tuple[Any, Any]:
    sites = [
        [*call["decision"].values(), math.sqrt(call["input"]["parameters"]["demand"]["mean"])]
        for call in simulations
    ]
    gains = [[-call["outputs"]["objective"]["mean"]] for call in simulations]
    return torch.tensor(sites, dtype=torch.float64), torch.tensor(gains, dtype=torch.float64)


def botorch_seconds(x: Any, y: Any, **options: int) -> float:
    """One fit and the searches. It is spared conditioning on each result, as a real stage must."""
    bounds, batches = torch.stack([x.amin(0), x.amax(0)]), []
    started = time.perf_counter()
    model = SingleTaskGP(x, y, input_transform=Normalize(d=3))
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    fitted = time.perf_counter()
    for _ in range(CALLS):
        acquisition = LogExpectedImprovement(model, best_f=y.max())
        acquisition.register_forward_hook(lambda _, given, __: batches.append(len(given[0])))
        optimize_acqf(acquisition, bounds, q=1, num_restarts=10, raw_samples=512, options=options)
    ended = time.perf_counter()
    print(
        f"  BoTorch {options}: a fit of {fitted - started:.1f} s; {len(batches) / CALLS:.0f} passes "
        f"a search, of {1e3 * (ended - fitted) / len(batches):.1f} ms each"
    )
    return ended - started


def optuna_seconds(x: Any, y: Any) -> float:
    """It proposes a call before each of the last results is added."""
    ranges = zip("abc", x.amin(0).tolist(), x.amax(0).tolist(), strict=True)
    space = {name: optuna.distributions.FloatDistribution(low, high) for name, low, high in ranges}
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.GPSampler(seed=0))
    seconds = 0.0
    for number, (site, (gain,)) in enumerate(zip(x.tolist(), y.tolist(), strict=True)):
        if number >= len(x) - CALLS:
            started = time.perf_counter()
            proposal = study.ask(space)
            seconds += time.perf_counter() - started
            study.tell(proposal, state=optuna.trial.TrialState.FAIL)
        params = dict(zip(space, site, strict=True))
        study.add_trial(optuna.trial.create_trial(params=params, distributions=space, value=gain))
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--streams", type=int, default=5)
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    # At this size torch is faster on one thread than on several.
    torch.set_num_threads(1)
    runs = []
    with running_service() as service:
        for seed in range(parser.parse_args().streams):
            problem = f"stream-{seed}"
            ours = regimen_seconds(service, problem, seed)
            page = service.call("GET", f"/v1/problems/{problem}/simulations?limit={POINTS}")
            x, y = sites_and_gains(page["simulations"])
            torch.manual_seed(seed)
            scattered = torch.rand_like(x)
            bowl = 0.05 * torch.randn_like(y) - (scattered - 0.4).square().sum(1, keepdim=True)
            seconds = {
                "Regimen": ours,
                "BoTorch": botorch_seconds(x, y),
                "BoTorch, searches of 10 steps": botorch_seconds(x, y, maxiter=10),
                "BoTorch, on scattered points of a bowl": botorch_seconds(scattered, bowl),
                "Optuna's GPSampler": optuna_seconds(x, y),
            }
            print({name: round(own, 3) for name, own in seconds.items()}, flush=True)
            runs.append(seconds)
    medians = {name: statistics.median(run[name] for run in runs) for name in runs[0]}
    for name, own in medians.items():
        print(f"{name}: {own:.3f} s, or {own / medians['Regimen']:.0f} times ours")


if __name__ == "__main__":
    main()
