"""Specs and bodies at the corners of the stated limits, under a cap on memory.

Each must be refused within a second, or end, or be cancelled within five. A spec that is refused
for its cost is shrunk until it is just admitted.
"""

import argparse
import gzip
import http.client
import json
import random
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from typing import Any

from service import Service, running_service

Json = dict[str, Any]
MEMORY_CAP, BODY_BYTES, MOST_VALUES = 4 << 30, 128 << 20, 2_000_000
REFUSAL_SECONDS, CANCEL_SECONDS = 1, 5
PROBLEM = "/v1/problems/p"
SIZES = {
    "series": [1, 2, 10, 100],
    "regimes": [1, 4, 16],
    "season": [2, 24, 1000],
    "order": [1, 24],
    "window": [40, 5000, 100_000],
    "horizon": [1, 30, 1000],
    "predictors": [0, 0, 1, 5, 30],
    "variables": [1, 10, 100],
    "initial_points": [3, 10, 500],
    "evaluations": [1, 30, 100_000],
    "replications": [2, 10, 100_000],
}
SIMULATORS = ["newsvendor", "inventory_ss", "production", "portfolio", "bike_rack", "external"]
FAMILIES = ["auto", "auto", "poisson", "negative_binomial", "gamma", "normal", "var"]
OPTIMIZERS = [None] * 6 + ["gp", "spsa", "saa", "selection", "rsobso", "aggregated_ei", "ego"]


class Miss(Exception):
    """The service did not do what it must."""


def send(service: Service, method: str, path: str, body: Any = None) -> tuple[int, bytes, float]:
    """The status, the answer, and the seconds from the end of the request to the answer."""
    connection = http.client.HTTPConnection("127.0.0.1", service.port, timeout=120)
    connection.request(method, path, json.dumps(body) if isinstance(body, dict) else body)
    sent = time.monotonic()
    response = connection.getresponse()
    seconds = time.monotonic() - sent
    return response.status, response.read(), seconds


def spec_of(shape: int, size: dict[str, int]) -> Json:
    """`shape` seeds the choices that are no sizes."""
    rng = random.Random(shape)
    kind, family, on_paths = rng.choice(SIMULATORS), rng.choice(FAMILIES), rng.random() < 0.5
    count = size["series"] if kind in ("production", "portfolio", "external") else 1
    series = ["returns", "pickups"] if kind == "bike_rack" else [f"s{n}" for n in range(count)]
    model: Json = {"series": series, "family": family, "window": size["window"]}
    for name in ("regimes", "season", "order"):
        if rng.random() < 0.6 and name != ("season" if family == "var" else "order"):
            model[name] = size[name]
    if size["predictors"] and family != "var" and kind != "bike_rack":
        model["predictors"] = [f"p{n}" for n in range(size["predictors"])]
        model |= {"holidays": "DE"} if rng.random() < 0.5 else {}
    model["inference"] = rng.choice(["bayes", "bayes", "mle"])
    horizon: Json = {"horizon": size["horizon"]}
    stock: Json = {
        "fixed_cost": 9,
        "holding_cost": 1,
        "backorder_cost": 9,
        "lead_time": size["order"],
    }
    settings: dict[str, Json] = {
        "newsvendor": {"underage_cost": 9, "overage_cost": 1},
        "inventory_ss": stock | (horizon if on_paths else {}),
        "production": {"backorder_cost": [5] * count, "holding_cost": 1} | horizon,
        "portfolio": {},
        "bike_rack": {"capacity": size["horizon"]},
        "external": {"name": "s", "input": "paths" if on_paths else "parameters", **horizon},
    }
    spec: Json = {"input": model, "simulator": {"kind": kind, **settings[kind]}}
    spec["budget"] = {n: size[n] for n in ("initial_points", "evaluations", "replications")}
    if kind == "external":
        domains: list[Json] = [{"min": 0, "max": 9}, {"type": "integer", "min": 0, "max": 999}]
        domain = rng.choice(domains)
        spec["decision"] = [{"name": f"x{n}"} | domain for n in range(size["variables"])]
    if optimizer := rng.choice(OPTIMIZERS):
        spec["optimizer"] = {"kind": optimizer}
    return spec


def admitted_spec(service: Service, rng: random.Random) -> Json:
    while True:
        shape, size = rng.getrandbits(32), {name: rng.choice(SIZES[name]) for name in SIZES}
        for _ in range(200):
            status, answer, seconds = send(service, "PUT", PROBLEM, spec_of(shape, size))
            if status == 201:
                return spec_of(shape, size)
            if seconds > REFUSAL_SECONDS:
                raise Miss(f"a refusal took {seconds:.1f} s: {spec_of(shape, size)}")
            if b"at most" not in answer:
                break
            name = rng.choice(list(size))
            size[name] = max(SIZES[name][0], size[name] * 2 // 3)


def brief(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: brief(part) for name, part in value.items()}
    return len(value) if isinstance(value, list) else value


def state(service: Service) -> str:
    return str(json.loads(send(service, "GET", PROBLEM)[1])["status"]["state"])


def work(service: Service) -> None:
    claim = {"simulator": "s", "max": 1000, "wait": 0.05}
    for job in json.loads(send(service, "POST", "/v1/jobs/claim", claim)[1])["jobs"][:20]:
        result = {"outputs": {"objective": [sum(job["decision"].values())] * job["replications"]}}
        send(service, "POST", f"/v1/jobs/{job['id']}/result", result)


def table(rng: random.Random, count: int, series: list[str], predictors: list[str]) -> str:
    """Two regimes. Predictors are numbers and labels in turn, and come with hourly dates."""
    lines = [",".join(str(rng.randrange(1, top)) for _ in series) for top in [9] * 97 + [90] * 97]
    rows = [lines[n // 50 % 2 * 97 + rng.randrange(97)] for n in range(count)]
    if not predictors:
        return "\n".join([",".join(series), *rows])
    kinds, first = rng.choice([2, 30, 100_000]), datetime(2010, 1, 1)
    for n in range(count):
        known = (f"{'k' * (p % 2)}{rng.randrange(kinds)}" for p in range(len(predictors)))
        rows[n] += f",{first + timedelta(hours=n)},{','.join(known)}"
    return "\n".join([",".join([*series, "at", *predictors]), *rows])


def try_spec(service: Service, rng: random.Random, patience: float) -> str:
    spec = admitted_spec(service, rng)
    series, predictors = spec["input"]["series"], spec["input"].get("predictors", [])
    count = min(rng.choice([40, 300, 5000, 100_000]), MOST_VALUES // len(series + predictors))
    print(count, "rows of", brief(spec))
    send(service, "POST", f"{PROBLEM}/observations", table(rng, count, series, predictors))
    end = time.monotonic() + patience * rng.uniform(0.2, 1)
    with ThreadPoolExecutor(1) as worker:
        busy = worker.submit(work, service)
        while (now := state(service)) not in ("ready", "failed", "collecting"):
            busy = worker.submit(work, service) if busy.done() else busy
            if time.monotonic() > end:
                return cancel(service)
            time.sleep(0.05)
    for path in (f"{PROBLEM}/forecast?horizon=1000", f"{PROBLEM}/model", "/problems/p"):
        status, answer, seconds = send(service, "GET", path)
        if status >= 500:
            raise Miss(f"{path}: {answer!r}")
        now += f", {status} in {seconds:.1f} s"
    return now


def cancel(service: Service) -> str:
    started = time.monotonic()
    send(service, "DELETE", f"{PROBLEM}/stage")
    while (seconds := time.monotonic() - started) < CANCEL_SECONDS:
        if state(service) in ("ready", "failed"):
            return f"cancelled in {seconds:.2f} s"
        time.sleep(0.02)
    raise Miss("the stage outlasted its cancellation")


def filled(start: bytes, unit: bytes, end: bytes = b"") -> bytes:
    return start + unit * ((BODY_BYTES - len(start) - len(end)) // len(unit)) + end


def bodies() -> Iterator[tuple[str, bytes]]:
    rows, events, result = (
        f"{PROBLEM}/observations",
        f"{PROBLEM}/events",
        f"/v1/jobs/{0:016}-0-1/result",
    )
    header = b"returns,pickups"
    yield result, filled(b'{"outputs":{"objective":[', b"0,", b"0]}}")
    yield result, filled(b'{"outputs":{', b'"a":[],', b'"b":[]}}')
    yield result, filled(b'{"error":"', b"x", b'"}')
    for path in (rows, events):
        yield path, filled(b"[", b"{},", b"{}]")
        yield path, filled(b"{", b'"a":0,', b'"b":0}')
        yield path, filled(b"", b'{"returns":1,"pickups":1}\n')
        yield path, filled(b"", b"[")
        yield path, filled(header, b"\n1,1")
        yield path, filled(header, b"\n" + b"1," * 16_000)
        yield path, filled(header + b'\n"', b"\x80")
        yield path, gzip.compress(b"\n" * (1 << 24)) * 1000
    yield rows, filled(b'{"observations":[],"state":{"a":[', b"0,", b"0]}}")
    yield rows, header + b"\n1,1" * 1_999_990
    yield rows, filled(b"at," + header, b"\n2024-01-01,1,1" + b",abc" * 14)
    yield f"{rows}?sum_by=hour", b"at," + header + b"\n1800-01-01,1,1\n2024-01-01,1,1"
    yield (
        f"{rows}?sum_by=day",
        b"at,kind,n" + b"\n2024-01-01,returns,1\n2024-01-01,pickups,1" * 999_990,
    )
    yield events, b"at,event,level\n1911-01-01,level,1\n2024-01-01,level,1"
    yield events, b"at,event,level" + b"\n2024-01-01,level,1" * 1_999_990


def try_body(service: Service, path: str, body: bytes) -> str:
    """Four at once, as many as the service takes. A refusal is then timed alone."""
    print(path, body[:40], len(body))
    spec = {
        "input": {"series": ["returns", "pickups"]},
        "simulator": {"kind": "bike_rack", "capacity": 9},
    }
    send(service, "PUT", PROBLEM, spec)
    send(service, "PATCH", PROBLEM, {"paused": True})
    with ThreadPoolExecutor(4) as senders:
        answers = list(senders.map(lambda _: send(service, "POST", path, body), range(4)))
    status, answer, seconds = min(answers, key=lambda answer: answer[2])
    if any(other[0] >= 500 for other in answers):
        raise Miss(repr(answer))
    if status >= 400:
        seconds = send(service, "POST", path, body)[2]
    return f"{status} in {seconds:.1f} s"


def passes(trial: Callable[..., str], *arguments: object) -> bool:
    with running_service(memory_cap=MEMORY_CAP) as service:
        try:
            outcome = trial(service, *arguments)
            print(f"  {outcome}; {service.peak_megabytes():.0f} MB", flush=True)
        except (Miss, OSError, http.client.HTTPException, IndexError) as error:
            print(f"  MISSED: {error!r}", flush=True)
            return False
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=[0, 100], metavar=("FROM", "TO"))
    parser.add_argument("--patience", type=float, default=6, help="seconds before cancelling")
    parser.add_argument("--no-bodies", action="store_true")
    options = parser.parse_args()
    outcomes = []
    for seed in range(*options.seeds):
        print(seed, end=" ")
        outcomes.append(passes(try_spec, random.Random(seed), options.patience))
    outcomes += [] if options.no_bodies else [passes(try_body, *body) for body in bodies()]
    print(f"{sum(outcomes)} of {len(outcomes)} passed")
    sys.exit(not all(outcomes))


if __name__ == "__main__":
    main()
