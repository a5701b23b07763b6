"""A throwaway Regimen service for benchmarks."""

import http.client
import json
import os
import resource
import select
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any


class Service:
    def __init__(self, binary: str, port: int, database: str, memory_cap: int | None) -> None:
        self.port = port
        self.url = f"http://127.0.0.1:{port}"
        self.database = database
        self.token = ""
        options = ["--listen", f"127.0.0.1:{port}", "--db", database, "--log", "warn"]
        self._command = [binary, "serve", *options]
        self._memory_cap = memory_cap

    def start(self) -> None:
        self._process = subprocess.Popen(self._command)
        self.pid = self._process.pid
        if self._memory_cap:
            resource.prlimit(self.pid, resource.RLIMIT_AS, (self._memory_cap, self._memory_cap))
        _wait_until_listening(self.port)
        self._connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)

    def kill(self, how: signal.Signals = signal.SIGKILL) -> None:
        self._process.send_signal(how)
        self._process.wait()

    def call(self, method: str, path: str, body: Any = None) -> Any:
        payload = None if body is None else json.dumps(body).encode()
        return self.upload(method, path, payload, "application/json")

    def upload(self, method: str, path: str, body: bytes | None, form: str = "text/csv") -> Any:
        headers = {"Content-Type": form, "Authorization": f"Bearer {self.token}"}
        # The service closes a connection that has been idle.
        if self._connection.sock and select.select([self._connection.sock], [], [], 0)[0]:
            self._connection.close()
        self._connection.request(method, path, body, headers)
        response = self._connection.getresponse()
        text = response.read().decode()
        if response.status >= 400:
            raise RuntimeError(f"{method} {path}: {response.status} {text}")
        return json.loads(text) if text else None

    def order_list(self, path: str, limit: int = 10_000) -> Any:
        """Waits for one on all that is stored, however long a round takes."""
        while self.call("GET", path)["status"]["state"] in ("queued", "running"):
            with suppress(RuntimeError):
                self.call("GET", f"{path}/decisions?wait=100&limit=1")
        return self.call("GET", f"{path}/decisions?wait=100&limit={limit}")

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

    def peak_megabytes(self) -> float:
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) / 1e3

    def resident_megabytes(self) -> float:
        pages = int(Path(f"/proc/{self.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


@contextmanager
def running_service(binary: str | None = None, memory_cap: int | None = None) -> Iterator[Service]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        service = Service(
            binary or os.environ["REGIMEN_BINARY"], port, f"{folder}/regimen.db", memory_cap
        )
        try:
            service.start()
            yield service
        finally:
            service.kill(signal.SIGTERM)


def _wait_until_listening(port: int) -> None:
    for _ in range(200):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.05)
    raise RuntimeError("the service did not start")
