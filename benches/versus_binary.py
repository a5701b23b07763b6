"""This binary beside another: whether seeded answers are the same, and the time of a stage.

Each example, and a spec for each further family, inference and optimizer, gets the same
generated rows on both. Decisions, models, forecasts and simulations are compared to the last digit.
"""

import argparse
import datetime
import json
import math
import random
import statistics
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from service import Service, running_service

EXAMPLES = Path(__file__).parent.parent / "examples"
HISTORY = 120
Json = dict[str, Any]


def specs() -> Iterator[tuple[str, Json]]:
    examples = {path.stem: json.loads(path.read_text()) for path in sorted(EXAMPLES.glob("*.json"))}
    yield from examples.items()
    yield "clinic", json.loads((EXAMPLES / "clinic/spec.json").read_text())
    stock, newsvendor = examples["inventory"], examples["newsvendor"]
    inputs: dict[str, Json] = {
        "auto": {},
        "auto-mle": {"inference": "mle"},
        "plug-in": {"family": "normal", "regimes": 2, "inference": "posterior_mean"},
        "seasonal": {"family": "gamma", "season": 7},
        **{name: {"family": name} for name in ("negative_binomial", "lognormal", "exponential")},
    }
    for name, fields in inputs.items():
        yield name, {**newsvendor, "input": {"series": ["loaves"], **fields}}
    yield "auto-amounts", {**stock, "input": {"series": ["demand"]}}
    for kind in ("rsobso", "aggregated_ei", "ego"):
        yield kind, {**stock, "optimizer": {"kind": kind}}
    yield "cvar", {**stock, "objective": {"risk": {"kind": "cvar", "level": 0.8}}}
    limits = [{"output": "fill_rate", "min": 0.97}]
    yield "constrained", {**stock, "objective": {"constraints": limits}}
    choice = {"name": "quantity", "type": "choice", "values": [5, 15, 25, 35]}
    yield "selection", {**newsvendor, "decision": [choice], "budget": {"evaluations": 20}}


def rows_for(name: str, spec: Json, count: int) -> list[Json]:
    """Two regimes and a weekly swing. Some rows are censored where the family allows that."""
    rng, family = random.Random(name), spec["input"].get("family", "auto")
    kind = spec["simulator"]["kind"]
    step = datetime.timedelta(hours=1 if kind == "bike_rack" else 24)
    is_whole = family in ("poisson", "negative_binomial") or name in ("auto", "bike-rack", "clinic")
    rows, level = [], 8.0
    for index in range(count):
        level = 28.0 - level if rng.random() < 0.06 else level
        row: Json = {"at": (datetime.datetime(2024, 1, 1) + index * step).isoformat()}
        for series in spec["input"]["series"]:
            value = rng.gammavariate(6, level * (1 + 0.3 * math.sin(index * math.tau / 7)) / 6)
            value = value / 4 - 3 if kind == "portfolio" else value
            row[series] = round(value) if is_whole else value
            if family != "var" and index % 17 == 3:
                row[f"{series}_censored"] = True
        rows.append(row)
    return rows


def work_off_jobs(service: Service, name: str, simulator: str) -> None:
    while service.call("GET", f"/v1/problems/{name}")["status"]["state"] != "ready":
        claim = {"simulator": simulator, "wait": 0.05}
        for job in service.call("POST", "/v1/jobs/claim", claim)["jobs"]:
            rng, size = random.Random(job["seed"]), sum(job["decision"].values())
            costs = [(size - 7) ** 2 + rng.gauss(0, 1) for _ in range(job["replications"])]
            outputs = {"objective": costs, "late": [rng.random() / (1 + size) for _ in costs]}
            service.call("POST", f"/v1/jobs/{job['id']}/result", {"outputs": outputs})


def stage(service: Service, name: str, spec: Json, rows: list[Json]) -> tuple[Json, float]:
    """The decision that follows these rows, less its times, and the seconds that it took."""
    started = time.perf_counter()
    service.call("POST", f"/v1/problems/{name}/observations", rows)
    if spec["simulator"]["kind"] == "external":
        work_off_jobs(service, name, spec["simulator"]["name"])
    decision = service.call("GET", f"/v1/problems/{name}/decision?wait=100")
    seconds = time.perf_counter() - started
    return {key: decision[key] for key in decision.keys() - {"timing", "decided_at"}}, seconds


def difference(ours: Any, theirs: Any) -> float:
    """The largest between two numbers in the same place, relative if they exceed 1."""
    if isinstance(ours, dict) and isinstance(theirs, dict) and ours.keys() == theirs.keys():
        return max((difference(ours[key], theirs[key]) for key in ours), default=0.0)
    if isinstance(ours, list) and isinstance(theirs, list) and len(ours) == len(theirs):
        return max(map(difference, ours, theirs), default=0.0)
    if isinstance(ours, float) and isinstance(theirs, float):
        return abs(ours - theirs) / max(1, abs(ours), abs(theirs))
    return 0.0 if ours == theirs else math.inf


def compare(services: list[Service], name: str, spec: Json, stages: int) -> tuple[Json, float]:
    """How far the answers differ, and the median of the first's time over the second's."""
    step = 24 if spec["simulator"]["kind"] == "bike_rack" else 1
    rows = rows_for(name, spec, HISTORY + stages * step)
    answers: list[list[Any]] = [
        [service.call("PUT", f"/v1/problems/{name}", spec)["spec"]] for service in services
    ]
    ratios, start = [], 0
    for end in range(HISTORY, len(rows) + 1, step):
        results = [stage(service, name, spec, rows[start:end]) for service in services]
        ratios.append(results[0][1] / results[1][1])
        start = end
        for own, (decision, _) in zip(answers, results, strict=True):
            own.append(decision)
    for own, service in zip(answers, services, strict=True):
        for part in ("model", "forecast?horizon=3", "simulations?limit=10000"):
            own.append(service.call("GET", f"/v1/problems/{name}/{part}"))
    decisions = ([each["decision"] for each in own[1:-3]] for own in answers)
    differences = {
        "all": difference(*answers),
        "model": difference(*(own[-3] for own in answers)),
        "decisions": difference(*decisions),
    }
    return differences, statistics.median(ratios)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", help="the binary to compare with")
    parser.add_argument("--stages", type=int, default=20)
    options = parser.parse_args()
    with running_service() as ours, running_service(options.other) as other:
        results = {
            name: compare([ours, other], name, spec, options.stages) for name, spec in specs()
        }
        documents = [service.call("GET", "/openapi.json") for service in (ours, other)]
    for name, (differences, ratio) in results.items():
        sizes = "  ".join(f"{part} {size:<7.1g}" for part, size in differences.items())
        print(f"{name:22} time {ratio:.2f}  differences: {sizes}")
    mean = statistics.geometric_mean(ratio for _, ratio in results.values())
    print(f"geometric mean of the time over the other's: {mean:.2f}")
    print(f"OpenAPI document: {'same' if documents[0] == documents[1] else 'DIFFERENT'}")
    sys.exit(documents[0] != documents[1] or any(each["all"] for each, _ in results.values()))


if __name__ == "__main__":
    main()
