"""A real service on a real database file, and a problem that is quick to simulate."""

import os
import socket
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import regimen

ROOT = Path(__file__).resolve().parents[3]
BINARY = os.environ.get("REGIMEN_BINARY", str(ROOT / "target/debug/regimen"))
TOKEN = "client-test"
INITIAL_POINTS, EVALUATIONS, REPLICATIONS = 6, 12, 4


class Service:
    def __init__(self, folder: Path) -> None:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}"
        self.client = regimen.Client(self.url, TOKEN)
        self.environment = os.environ | {"REGIMEN_URL": self.url, "REGIMEN_TOKEN": TOKEN}
        self._database = folder / "test.db"

    def start(self) -> None:
        options = ["--listen", f"127.0.0.1:{self.port}", "--db", str(self._database)]
        self._process = subprocess.Popen([BINARY, "serve", *options], env=self.environment)
        list(self.client.problems())

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()


def bowl(run: regimen.Run) -> float:
    """Least where x is the mean of the demand."""
    return float((run.decision["x"] - run.sample(400)["demand"].mean()) ** 2)


def bowl_problem(client: regimen.Client) -> regimen.Problem:
    """Its best x is 20."""
    spec = {
        "input": {"series": ["demand"], "family": "poisson", "regimes": 1},
        "simulator": {"kind": "external", "name": "bowl"},
        "decision": [{"name": "x", "min": 0, "max": 50}],
        "budget": {
            "initial_points": INITIAL_POINTS,
            "evaluations": EVALUATIONS,
            "replications": REPLICATIONS,
        },
    }
    problem = client.create("bowl", spec)
    problem.append([16, 20, 24, 18, 22] * 20)
    return problem


def assert_solved_once(problem: regimen.Problem) -> None:
    """The stage ends near the optimum, having stored its budget of results and not one more."""
    decision = problem.decision(wait=90)
    assert not decision["stale"]
    assert abs(decision["decision"]["x"] - 20) < 3
    simulations = list(problem.simulations())
    assert len(simulations) == INITIAL_POINTS + EVALUATIONS
    assert all(simulation.get("outputs") for simulation in simulations)


def wait_until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "waited a minute in vain"
        time.sleep(0.02)
