"""How an upload's time and memory grow with its rows, and whether other requests are answered meanwhile."""

import argparse
import json
import random
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

from service import Service, running_service

SPEC = {
    "input": {"series": ["demand"], "family": "normal"},
    "simulator": {"kind": "newsvendor", "underage_cost": 9, "overage_cost": 1},
}


def table(rows: int) -> bytes:
    """Newest first, day first and with decimal commas, so that no step of the reader is spared."""
    draws, latest = random.Random(1), datetime(2024, 1, 1, tzinfo=UTC)
    lines = (
        f"{latest - timedelta(minutes=row):%d.%m.%Y %H:%M};{draws.randrange(1000)},5;north\n"
        for row in range(rows)
    )
    return ("Date;Demand;Shop\n" + "".join(lines)).encode()


def upload(service: Service, body: bytes) -> tuple[int, float]:
    started = time.perf_counter()
    with urllib.request.urlopen(f"{service.url}/v1/problems/p/observations", body) as answer:
        return json.load(answer)["accepted"], time.perf_counter() - started


def measure(rows: int) -> str:
    body = table(rows)
    with running_service() as service, ThreadPoolExecutor(1) as pool:
        service.call("PUT", "/v1/problems/p", SPEC)
        service.call("PATCH", "/v1/problems/p", {"paused": True})
        idle, slowest = service.peak_megabytes(), 0.0
        pending = pool.submit(upload, service, body)
        while not pending.done():
            started = time.perf_counter()
            service.call("GET", "/v1/problems/p/observations?limit=1")
            slowest = max(slowest, time.perf_counter() - started)
            time.sleep(0.01)
        accepted, seconds = pending.result()
        if accepted != rows:
            raise RuntimeError(f"{accepted} of {rows} rows were stored")
        memory = service.peak_megabytes() - idle
    return (
        f"| {rows} | {seconds:.2f} | {1e6 * seconds / rows:.1f} | {memory:.0f} "
        f"| {1e6 * memory / rows:.0f} | {1e3 * slowest:.0f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[250_000, 500_000, 1_000_000])
    sizes = parser.parse_args().rows
    print("| rows | seconds | µs a row | peak MB added | bytes a row | slowest other read, ms |")
    print("| --- | --- | --- | --- | --- | --- |")
    for rows in sizes:
        print(measure(rows), flush=True)


if __name__ == "__main__":
    main()
