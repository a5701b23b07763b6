"""The service under load, on loopback and with a token. The requests come from wrk."""

import os
import re
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import inventory
from service import Service, running_service

SECONDS = 5
READERS, WRITERS, PROBLEMS = 16, 64, 2000
CORES = len(os.sched_getaffinity(0))
MILLISECONDS = {"us": 1e-3, "ms": 1.0, "s": 1e3}
ROW = """wrk.method = "POST"
wrk.body = '{"demand": 12.5}'
"""


@dataclass
class Load:
    rate: float
    p99_milliseconds: float


def wrk(service: Service, path: str, connections: int, script: str = "") -> Load:
    with tempfile.NamedTemporaryFile("w") as file:
        file.write(script)
        file.flush()
        options = ["-t1", f"-c{connections}", f"-d{SECONDS}", "--latency", "-s", file.name]
        header = ["-H", f"Authorization: Bearer {service.token}"]
        text = subprocess.check_output(["wrk", *options, *header, service.url + path], text=True)
    rate, tail = re.search(r"Requests/sec:\s+(\S+)", text), re.search(r"99%\s+([\d.]+)(\w+)", text)
    if not (rate and tail) or "Non-2xx" in text or "Socket errors" in text:
        raise RuntimeError(text)
    return Load(float(rate[1]), float(tail[1]) * MILLISECONDS[tail[2]])


def create(service: Service, name: str, seed: int) -> None:
    service.call("PUT", f"/v1/problems/{name}", inventory.spec(seed))
    rows = [{"demand": demand} for demand in inventory.demands(100, seed)]
    service.call("POST", f"/v1/problems/{name}/observations", rows)


def reads(service: Service) -> None:
    create(service, "read", 0)
    path = "/v1/problems/read/decision"
    service.call("GET", f"{path}?wait=60")
    probe, idle = wrk(service, "/healthz", READERS), wrk(service, path, READERS)
    print(f"decision {idle.rate:.0f}/s, /healthz {probe.rate:.0f}/s: {idle.rate / probe.rate:.2f}")
    endless = inventory.spec(0) | {"budget": {"evaluations": 50_000, "replications": 1000}}
    for core in range(CORES):
        service.call("PUT", f"/v1/problems/busy-{core}", endless)
        rows = [{"demand": demand} for demand in inventory.demands(100, core)]
        service.call("POST", f"/v1/problems/busy-{core}/observations", rows)
    busy = wrk(service, path, READERS)
    for core in range(CORES):
        if service.call("GET", f"/v1/problems/busy-{core}")["status"]["state"] != "running":
            raise RuntimeError("a stage that should keep its core busy has ended")
        service.call("DELETE", f"/v1/problems/busy-{core}")
    print(
        f"p99 {idle.p99_milliseconds:.2f} ms idle, {busy.p99_milliseconds:.2f} ms with "
        f"{CORES} stages running: {busy.p99_milliseconds / idle.p99_milliseconds:.1f} times"
    )


def writes(service: Service) -> None:
    create(service, "written", 0)
    path = "/v1/problems/written/observations"
    one, many = (wrk(service, path, writers, ROW).rate for writers in (1, WRITERS))
    print(f"1 writer {one:.0f} rows/s, {WRITERS} writers {many:.0f}: {many / one:.1f} times")
    service.call("DELETE", "/v1/problems/written")


def many_problems(service: Service) -> None:
    names = [f"p{number}" for number in range(1, PROBLEMS + 1)]
    for seed, name in enumerate(names):
        create(service, name, seed)
    for name in names:
        service.call("GET", f"/v1/problems/{name}/decision?wait=100")

    started = time.perf_counter()
    for name in names:
        service.call("POST", f"/v1/problems/{name}/observations", {"demand": 12.5})
    decisions = [service.call("GET", f"/v1/problems/{name}/decision?wait=100") for name in names]
    elapsed = time.perf_counter() - started
    if any(decision["stale"] or decision["stage"] != 2 for decision in decisions):
        raise RuntimeError("a problem was not decided")
    ideal = sum(sum(decision["timing"].values()) for decision in decisions) / CORES
    peak = service.peak_megabytes()
    stored = Path(service.database).stat().st_size
    print(
        f"{PROBLEMS} problems decided in {elapsed:.1f} s; stage times over cores {ideal:.1f} s: "
        f"{elapsed / ideal:.2f} times; peak {peak:.0f} MB; database {stored / 1e6:.0f} MB"
    )


def main() -> None:
    with running_service() as service:
        make = ["token", "create", "load", "--role", "admin", "--db", service.database]
        binary = os.environ["REGIMEN_BINARY"]
        service.token = subprocess.check_output([binary, *make], text=True).strip()
        for part in (reads, writes, many_problems):
            part(service)


if __name__ == "__main__":
    main()
