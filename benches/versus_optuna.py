"""Regret on a changing stream, beside Optuna's GP sampler restarted each stage on the fitted input."""

import argparse
import statistics
import warnings

import numpy as np
import optuna
import torch

import inventory
import regimen
from service import running_service

HISTORY = 100
REPLICATIONS = 10


def optuna_decision(forecast: inventory.Forecast, calls: int, seed: int) -> dict[str, float]:
    """The best trial of a new study."""
    rng = np.random.default_rng(seed)
    # Sharing a trial's replications between the regimes spares it the noise of drawing a regime.
    # The last regime, the busy one, has most of the variance and gets at least half.
    counts = [
        min(max(round(REPLICATIONS * chance), 1), REPLICATIONS // 2) for chance, _ in forecast[:-1]
    ]
    counts.append(REPLICATIONS - sum(counts))

    def objective(trial: optuna.Trial) -> float:
        policy = {name: trial.suggest_float(name, *box) for name, box in inventory.BOUNDS.items()}
        total = 0.0
        for (chance, mean), count in zip(forecast, counts, strict=True):
            paths = rng.exponential(mean, (count, inventory.PERIODS)).tolist()
            total += chance * statistics.mean(
                inventory.simulated_cost(policy, path) for path in paths
            )
        return total

    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=seed))
    study.optimize(objective, n_trials=calls)
    return dict(study.best_params)


def regrets(client: regimen.Client, seed: int, stages: int, fit: str) -> tuple[float, float, float]:
    """Summed over one stream: ours, Optuna's, and that of the exact optimum on our fitted regimes."""
    problem = client.create(f"stream-{seed}", inventory.external_spec(seed))
    ours, theirs, exact, spent = 0.0, 0.0, 0.0, 0
    for history, new_rows in inventory.stream(HISTORY, stages, seed):
        problem.append(new_rows)
        decision = problem.decision(wait=120)
        assert not decision["stale"]
        calls = sum(1 for _ in problem.simulations()) - spent
        spent += calls
        regimes = [
            (regime["probability"], regime["parameters"]["demand"]["mean"])
            for regime in decision["regimes"]
        ]
        fitted = regimes if fit == "regimes" else [(1.0, statistics.mean(history))]
        rival = optuna_decision(fitted, calls, seed=1000 * seed + len(history))
        ours += inventory.regret(decision["decision"], history)
        theirs += inventory.regret(rival, history)
        exact += inventory.regret(inventory.best_policy(regimes), history)
    return ours, theirs, exact


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--streams", type=int, default=4)
    parser.add_argument("--stages", type=int, default=15)
    parser.add_argument(
        "--fit",
        choices=["regimes", "single"],
        default="regimes",
        help="what Optuna simulates: Regimen's regimes and forecast, or one exponential",
    )
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    torch.set_num_threads(1)
    pairs, floors = [], []
    with running_service() as service:
        client = regimen.Client(service.url)
        with regimen.Worker("inventory", inventory.simulate, client=client).running():
            for seed in range(options.streams):
                ours, theirs, exact = regrets(client, seed, options.stages, options.fit)
                pairs.append((ours, theirs))
                floors.append(exact)
                print(f"stream {seed}: Regimen {ours:.1f}, Optuna {theirs:.1f}, exact {exact:.1f}")
    print("regret, Regimen over Optuna:", inventory.compare(pairs))
    print(f"regret of the exact optimum on the fitted regimes: {statistics.mean(floors):.1f}")


if __name__ == "__main__":
    main()
