"""How often the sum of the next four periods exceeds its 10% and 90% quantiles, on the panels.

The paths are those that an external simulator is handed. REGIMEN_PANELS is as for `panels.py`.
"""

from typing import Any

import numpy as np

from panels import RECORDED, load_rivals
from service import Service, running_service

HORIZON, ORIGINS, LEVELS = 4, 220, np.array([0.1, 0.9])
PROBLEM = "/v1/problems/p"
SPEC = {
    "input": {"series": ["sales"]},
    "simulator": {"kind": "external", "name": "sums", "input": "paths", "horizon": HORIZON},
    "decision": [{"name": "x", "min": 0, "max": 1}],
    "budget": {"replications": 400},
}


def exceeded(service: Service, past: Any, actual: float) -> Any:
    """A sum that ties with a quantile counts in part."""
    rows = [
        {"at": f"{day:%F}", "sales": None if np.isnan(sold) else sold} for day, sold in past.items()
    ]
    service.call("PUT", PROBLEM, SPEC)
    service.call("POST", f"{PROBLEM}/observations", rows)
    job = service.call("POST", "/v1/jobs/claim", {"simulator": "sums", "wait": 60})["jobs"][0]
    service.call("DELETE", PROBLEM)
    sums = np.array([sum(path["sales"]) for path in job["input"]["paths"]])
    below, up_to = np.mean(sums < actual), np.mean(sums <= actual)
    return np.clip((up_to - LEVELS) / max(up_to - below, 1e-9), 0, 1)


def main() -> None:
    rivals, rng, shares = load_rivals(), np.random.default_rng(0), []
    with running_service() as service:
        for name in RECORDED:
            panel = rivals.shared(name)
            found: list[Any] = []
            while len(found) < ORIGINS:
                sales = panel.sales[rng.choice(panel.items)]
                end = len(sales) - rng.integers(HORIZON, panel.scored + 1)
                if not np.isnan(actual := sales.to_numpy()[end : end + HORIZON].sum()):
                    found.append(
                        exceeded(service, sales[:end][sales.first_valid_index() :], actual)
                    )
            shares.append(np.mean(found, 0))
            print(name, shares[-1].round(3), flush=True)
    print("all", np.mean(shares, 0).round(3))


if __name__ == "__main__":
    main()
