"""A new day for a generated catalog with a year of rows, from its upload to the order list.

The rival is one fit of statsforecast's AutoETS to an item's year. `--kill` also kills the service
in the midst of an upload and of a round.
"""

import argparse
import os
import sqlite3
import threading
import time
from contextlib import closing, suppress

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from statsforecast.models import AutoETS

from service import Service, running_service

DAYS = pd.date_range("2024-01-01", periods=368).strftime("%F")
YEAR = 365
PATH = "/v1/catalogs/shop"
SPEC = {
    "input": {"series": ["sales"]},
    "simulator": {"kind": "replenishment", "holding_cost": 0.1, "shortage_cost": 1, "lead_time": 2},
}
# Whose year of rows is one upload.
ITEMS_AT_ONCE = 10_000


def generate(items: int) -> NDArray[np.int64]:
    rng = np.random.default_rng(0)
    week = np.resize([0.8, 0.8, 0.9, 1.0, 1.3, 1.5, 0.7], len(DAYS))
    drift = np.exp(np.cumsum(0.015 * rng.standard_normal((items, len(DAYS))), axis=1))
    means = np.exp(rng.normal(1, 1.2, (items, 1))) * week * drift
    return np.asarray(rng.poisson(means * rng.gamma(8, 1 / 8, drift.shape)))


def table(sales: NDArray[np.int64], items: range, days: range) -> bytes:
    dates = list(DAYS[days])
    lines = (
        "".join(
            f"sku-{item},{day},{value}\n"
            for day, value in zip(dates, sales[item, days].tolist(), strict=True)
        )
        for item in items
    )
    return ("item,date,sales\n" + "".join(lines)).encode()


def rival_seconds(sales: NDArray[np.int64]) -> float:
    AutoETS(7).fit(sales[0, :YEAR].astype(float))
    started = time.process_time()
    for own in sales[:40]:
        AutoETS(7).fit(own[:YEAR].astype(float))
    return (time.process_time() - started) / 40


def order_list(service: Service) -> int:
    """Waits for it, and returns its length."""
    return int(service.order_list(PATH, 100)["totals"]["items"])


def stored_bytes(service: Service, table: str) -> int:
    with closing(sqlite3.connect(service.database)) as database:
        return int(
            database.execute("SELECT sum(pgsize) FROM dbstat WHERE name = ?", [table]).fetchone()[0]
        )


def measure(items: int, days: int) -> float:
    sales, cores = generate(items), len(os.sched_getaffinity(0))
    with running_service() as service:
        service.call("PUT", PATH, SPEC)
        service.call("PATCH", PATH, {"paused": True})
        for first in range(0, items, ITEMS_AT_ONCE):
            body = table(sales, range(first, min(items, first + ITEMS_AT_ONCE)), range(YEAR))
            started = time.perf_counter()
            service.upload("POST", f"{PATH}/observations", body)
        print(
            f"{items} items: the last upload of a year took {time.perf_counter() - started:.1f} s"
        )
        stock = [
            {"item": f"sku-{item}", "on_hand": int(sales[item, 360:YEAR].sum())}
            for item in range(items)
        ]
        service.call("PATCH", f"{PATH}/items", stock)
        for day in range(YEAR, YEAR + days):
            body, started = table(sales, range(items), range(day, day + 1)), time.perf_counter()
            service.upload("POST", f"{PATH}/observations", body)
            service.call("PATCH", PATH, {"paused": False})
            decided, seconds = order_list(service), time.perf_counter() - started
            each, rival = seconds * cores / decided, rival_seconds(sales)
            print(
                f"  day {day - YEAR + 1}: {seconds:.1f} s, {1e3 * each:.2f} ms an item and core; "
                f"AutoETS takes {1e3 * rival:.0f} ms, or {rival / each:.1f} times that",
                flush=True,
            )
        print(f"  peak memory, with the year's upload: {service.peak_megabytes() / 1e3:.2f} GB")
        time.sleep(2)
        rows, orders = (stored_bytes(service, name) / items for name in ("shards", "brief_orders"))
        print(
            f"  bytes for an item and day: {rows / (YEAR + days):.1f} of rows, {orders / days:.0f} of its order"
        )
    return seconds


def kill_meanwhile(items: int) -> None:
    sales = generate(items)
    body = table(sales, range(items), range(YEAR))
    with running_service() as service:
        service.call("PUT", PATH, SPEC)

        def send() -> None:
            with suppress(OSError):
                service.upload("POST", f"{PATH}/observations", body)

        def count(table: str) -> int:
            with closing(sqlite3.connect(service.database)) as database:
                return int(database.execute(f"SELECT count(*) FROM {table}").fetchone()[0])

        for written in ("shards", "orders"):
            sender = threading.Thread(target=send)
            sender.start()
            while not count(written):
                time.sleep(0.001)
            service.kill()
            sender.join()
            left = count(written)
            service.start()
            catalog = service.call("GET", PATH)
            print(
                f"killed with {left} {written} written: {catalog['observations']} rows, round {catalog['stage']}"
            )
        print(
            f"then {order_list(service)} orders on {service.call('GET', PATH)['observations']} of {items * YEAR} rows"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("items", type=int, nargs="*", default=[10_000, 100_000])
    parser.add_argument(
        "--days", type=int, default=2, choices=[1, 2, 3], help="the first also learns the trees"
    )
    parser.add_argument("--kill", action="store_true")
    options = parser.parse_args()
    if options.kill:
        kill_meanwhile(2000)
    seconds = [measure(items, options.days) for items in options.items]
    print(f"the last over the first: {seconds[-1] / seconds[0]:.1f}")


if __name__ == "__main__":
    main()
