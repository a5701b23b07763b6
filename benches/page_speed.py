"""A problem's page at 100,000 rows, beside the same at 1,000."""

import statistics
import time
import urllib.request
from typing import Any

import inventory
from service import Service, running_service

VIEWS = 15
# A proxy from the environment would be asked about its own loopback.
HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def view(service: Service, problem: str, spec: Any, rows: int) -> tuple[float, int]:
    """The median seconds, and the bytes, of the page's first view after a new decision."""
    service.call("PUT", f"/v1/problems/{problem}", spec)
    demands = inventory.demands(rows + VIEWS, 1)
    service.decide(problem, demands[:rows])
    seconds = []
    for demand in demands[rows:]:
        service.decide(problem, [demand])
        started = time.perf_counter()
        size = len(HTTP.open(f"{service.url}/problems/{problem}").read())
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds), size


def main() -> None:
    stated = inventory.spec(1)
    specs = {"stated": stated, "auto": stated | {"input": {"series": ["demand"]}}}
    with running_service() as service:
        for name, spec in specs.items():
            (short, _), (long, size) = (
                view(service, f"{name}-{rows}", spec, rows) for rows in (1000, 100_000)
            )
            print(
                f"{name} model: {1e3 * short:.0f} ms at 1,000 rows, {1e3 * long:.0f} ms and "
                f"{size / 1e3:.0f} kB at 100,000: {long / short:.2f} times as long"
            )


if __name__ == "__main__":
    main()
