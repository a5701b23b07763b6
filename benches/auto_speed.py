"""A first and a warm stage under a plain spec on two years of daily rows, beside another binary's."""

import argparse
import csv
import os
from pathlib import Path
from statistics import median

from service import Service, running_service

DAYS, WARM_STAGES = 730, 12
SERIES = [
    ("yaz_restaurant_daily.csv", "steak"),
    ("yaz_restaurant_daily.csv", "calamari"),
    ("bikeshare_daily.csv", "count"),
    ("hospital_ed_daily.csv", "arrivals"),
    ("cta_ridership_daily.csv", "total_rides"),
]
SPEC = {
    "input": {"series": ["demand"]},
    "simulator": {"kind": "newsvendor", "underage_cost": 9, "overage_cost": 1},
}


def stage_seconds(service: Service, rows: list[dict[str, object]]) -> float:
    service.call("POST", "/v1/problems/p/observations", rows)
    return float(sum(service.call("GET", "/v1/problems/p/decision?wait=60")["timing"].values()))


def measure(binary: str | None, rows: list[dict[str, object]]) -> tuple[float, float]:
    with running_service(binary) as service:
        firsts = []
        for _ in range(3):
            service.call("PUT", "/v1/problems/p", SPEC)
            firsts.append(stage_seconds(service, rows[:-WARM_STAGES]))
            if len(firsts) < 3:
                service.call("DELETE", "/v1/problems/p")
        return median(firsts), median(stage_seconds(service, [row]) for row in rows[-WARM_STAGES:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", help="the binary to compare with")
    other = parser.parse_args().other
    for file, column in SERIES:
        with Path(os.environ["REGIMEN_DATA"], file).open() as lines:
            table = list(csv.DictReader(lines))[-DAYS:]
        rows: list[dict[str, object]] = [
            {"at": row["date"], "demand": float(row[column])} for row in table
        ]
        for name, ours, theirs in zip(
            ("first", "warm"), measure(None, rows), measure(other, rows), strict=True
        ):
            print(
                f"{column}, {name}: {1e3 * ours:.0f} ms against {1e3 * theirs:.0f}, {theirs / ours:.1f} times faster"
            )


if __name__ == "__main__":
    main()
