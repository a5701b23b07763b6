"""The deployment as an operator meets it: docker/Dockerfile through docker/compose.yaml."""

from urllib.error import HTTPError

import pytest

from commands import ROOT, run

PROBLEM = "/v1/problems/widgets"


def test_the_service_is_not_root(stack):
    _header, *processes = run("docker", "top", stack.inspect()["Id"], "-o", "uid,pid").splitlines()
    assert {process.split()[0] for process in processes} == {"10001"}


def test_the_port_is_published_on_loopback_only(stack):
    ports = stack.inspect()["NetworkSettings"]["Ports"]
    assert [binding["HostIp"] for bindings in ports.values() for binding in bindings] == [
        "127.0.0.1"
    ]


def test_the_token_reaches_the_service(stack):
    assert "problems" in stack.request("GET", "/v1/problems")
    with pytest.raises(HTTPError, match="401"):
        stack.request("GET", "/v1/problems", token="another")


def test_the_health_check_fails_without_the_service(stack):
    container = stack.inspect()
    _form, program, *arguments = container["Config"]["Healthcheck"]["Test"]
    alone = ["--rm", "--network=none", f"--entrypoint={program}", container["Image"]]
    with pytest.raises(AssertionError, match="is not ready"):
        run("docker", "run", *alone, *arguments)


def test_a_recreated_stack_has_everything_and_carries_on(stack):
    history = (ROOT / "examples/demand.csv").read_bytes()
    count = len(history.splitlines()) - 1
    stack.request("PUT", PROBLEM, (ROOT / "examples/inventory.json").read_bytes())
    stack.request("POST", f"{PROBLEM}/observations", history, "text/csv")
    decision = stack.request("GET", f"{PROBLEM}/decision?wait=30")
    assert (decision["observations"], decision["stale"]) == (count, False)
    assert 1 <= decision["decision"]["reorder_point"] < decision["decision"]["order_up_to"] <= 250

    def stored():
        parts = ("observations", "simulations", "decisions")
        return {part: stack.request("GET", f"{PROBLEM}/{part}?limit=1000")[part] for part in parts}

    before = stored()
    assert len(before["observations"]) == count
    assert before["simulations"]

    stack.compose("stop")
    stopped = stack.inspect()
    assert stopped["State"]["ExitCode"] == 0, "SIGTERM should end the service in good order"
    stack.compose("down")
    stack.up()

    assert stack.inspect()["Id"] != stopped["Id"]
    assert stored() == before
    assert stack.request("GET", f"{PROBLEM}/decision") == decision
    stack.request("POST", f"{PROBLEM}/observations", b'{"at": "2025-04-11", "demand": 23.5}')
    following = stack.request("GET", f"{PROBLEM}/decision?wait=30")
    assert (following["observations"], following["stage"]) == (count + 1, decision["stage"] + 1)
