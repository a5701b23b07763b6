"""A throwaway Regimen service for benchmarks."""

import http.client
import json
import os
import resource
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class Service:
    def __init__(self, port: int, pid: int, database: str) -> None:
        self.port = port
        self.url = f"http://127.0.0.1:{port}"
        self.pid = pid
        self.database = database
        self.token = ""
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)

    def call(self, method: str, path: str, body: Any = None) -> Any:
        payload = None if body is None else json.dumps(body).encode()
        headers = {"Content-Type": "application/json", "Authorization": f"Bearer {self.token}"}
        self._connection.request(method, path, payload, headers)
        response = self._connection.getresponse()
        text = response.read().decode()
        if response.status >= 400:
            raise RuntimeError(f"{method} {path}: {response.status} {text}")
        return json.loads(text) if text else None

    def decide(self, problem: str, demands: Sequence[float]) -> tuple[Any, float]:
        """Posts rows. Returns the fresh decision, and the seconds it took less the simulator's."""
        rows = [{"demand": demand} for demand in demands]
        started = time.perf_counter()
        self.call("POST", f"/v1/problems/{problem}/observations", rows)
        decision = self.call("GET", f"/v1/problems/{problem}/decision?wait=60")
        elapsed = time.perf_counter() - started
        if decision["stale"]:
            raise RuntimeError("no fresh decision within a minute")
        return decision, elapsed - decision["timing"]["simulation_seconds"]

    def resident_megabytes(self) -> float:
        pages = int(Path(f"/proc/{self.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


@contextmanager
def running_service(binary: str | None = None, memory_cap: int | None = None) -> Iterator[Service]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        database = f"{folder}/regimen.db"
        options = ["--listen", f"127.0.0.1:{port}", "--db", database, "--log", "warn"]
        process = subprocess.Popen([binary or os.environ["REGIMEN_BINARY"], "serve", *options])
        try:
            if memory_cap:
                resource.prlimit(process.pid, resource.RLIMIT_AS, (memory_cap, memory_cap))
            _wait_until_listening(port)
            yield Service(port, process.pid, database)
        finally:
            process.terminate()
            process.wait()


def _wait_until_listening(port: int) -> None:
    for _ in range(200):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.05)
    raise RuntimeError("the service did not start")
