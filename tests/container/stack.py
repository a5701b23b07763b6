"""The real compose file, under a project name and a port of the test's own."""

import json
import os
import subprocess
import time
import urllib.request
from collections.abc import Callable
from typing import Any

from commands import run

HEALTH_SECONDS = 90
# A proxy from the environment would be asked about its own loopback.
HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Stack:
    def __init__(self, project: str) -> None:
        plugin = subprocess.run(["docker", "compose", "version"], capture_output=True, check=False)
        program = ["docker", "compose"] if plugin.returncode == 0 else ["docker-compose"]
        self.command = [*program, "--file", "docker/compose.yaml", "--project-name", project]
        self.command += ["--profile", "worker"]
        inherited = {
            key: text for key, text in os.environ.items() if not key.startswith("REGIMEN_")
        }
        self.environment = inherited | {"REGIMEN_PORT": "0"}

    def compose(self, *arguments: str, **options: Any) -> str:
        return run(*self.command, *arguments, env=self.environment, **options)

    def build(self, service: str, **arguments: str) -> str:
        """Builds the image and returns the build's log."""
        options = (f"--build-arg={name}={value}" for name, value in arguments.items())
        return self.compose("build", "--force-rm", *options, service, stderr=subprocess.STDOUT)

    def up(self, workers: int = 0, token: str | None = None) -> None:
        """Starts the stack and waits until the image's own health check passes."""
        self.compose("up", "--detach", "--no-build", f"--scale=worker={workers}")
        self.container = self.compose("ps", "--all", "--quiet", "regimen")
        deadline = time.monotonic() + HEALTH_SECONDS
        while (health := self.inspect()["State"]["Health"])["Status"] != "healthy":
            assert time.monotonic() < deadline, f"{health}\n{self.compose('logs')}"
            time.sleep(1)
        self.token = token or self.execute("cat", "/data/admin-token")

    def execute(self, *command: str, **options: Any) -> str:
        return self.compose("exec", "-T", "regimen", *command, **options)

    def inspect(self) -> Any:
        return json.loads(run("docker", "inspect", self.container))[0]

    def request(
        self,
        method: str,
        path: str,
        body: bytes | None = None,
        content_type: str = "application/json",
        token: str | None = None,
    ) -> Any:
        """The JSON answer, through the published port. An error status raises."""
        port = self.inspect()["NetworkSettings"]["Ports"]["8080/tcp"][0]["HostPort"]
        headers = {"Content-Type": content_type, "Authorization": f"Bearer {token or self.token}"}
        url = f"http://127.0.0.1:{port}{path}"
        request = urllib.request.Request(url, body, headers, method=method)
        with HTTP.open(request, timeout=60) as answer:
            return json.load(answer)


def wait_until(condition: Callable[[], object], seconds: float = 180) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"waited {seconds} seconds in vain"
        time.sleep(0.05)
