"""The deployment as an operator meets it: docker/Dockerfile through docker/compose.yaml."""

import json
import subprocess
from urllib.error import HTTPError
from urllib.request import Request

import pytest

from commands import ROOT, run
from stack import HTTP, wait_until

PROBLEM = "/v1/problems/widgets"


def test_the_service_is_not_root(stack):
    _header, *processes = run("docker", "top", stack.inspect()["Id"], "-o", "uid,pid").splitlines()
    assert {process.split()[0] for process in processes} == {"10001"}


def test_the_port_is_published_on_loopback_only(stack):
    ports = stack.inspect()["NetworkSettings"]["Ports"]
    assert [binding["HostIp"] for bindings in ports.values() for binding in bindings] == [
        "127.0.0.1"
    ]


def test_the_first_start_makes_a_token_and_says_how_to_read_it(stack):
    log = run("docker", "logs", stack.container, stderr=subprocess.STDOUT)
    messages = [json.loads(line)["message"] for line in log.splitlines()]
    assert any("cat /data/admin-token" in message for message in messages)
    assert stack.token not in log
    with pytest.raises(HTTPError, match="403"):
        stack.request("GET", "/v1/problems", token=stack.execute("cat", "/worker/token"))
    assert "problems" in stack.request("GET", "/v1/problems")
    with pytest.raises(HTTPError, match="401"):
        stack.request("GET", "/v1/problems", token="another")


def test_the_health_check_fails_without_the_service(stack):
    container = stack.inspect()
    _form, program, *arguments = container["Config"]["Healthcheck"]["Test"]
    alone = ["--rm", "--network=none", f"--entrypoint={program}", container["Image"]]
    with pytest.raises(AssertionError, match="is not ready"):
        run("docker", "run", *alone, *arguments)


def test_a_backup_brings_everything_back_on_a_new_volume(new_stack, tmp_path):
    stack = new_stack
    stack.up()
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

    with (tmp_path / "backup").open("wb") as backup:
        stack.execute("regimen", "backup", "-", stdout=backup)
    token = stack.token
    stack.compose("stop")
    stopped = stack.inspect()
    assert stopped["State"]["ExitCode"] == 0, "SIGTERM should end the service in good order"
    stack.compose("down", "--volumes")
    stack.compose("up", "--no-start", "--no-build", "regimen")
    with (tmp_path / "backup").open("rb") as backup:
        stack.compose("run", "--rm", "-T", "regimen", "restore", "-", stdin=backup)
    stack.up(token=token)

    assert stack.inspect()["Id"] != stopped["Id"]
    assert stored() == before
    assert stack.request("GET", f"{PROBLEM}/decision") == decision
    stack.request("POST", f"{PROBLEM}/observations", b'{"at": "2025-04-11", "demand": 23.5}')
    following = stack.request("GET", f"{PROBLEM}/decision?wait=30")
    assert (following["observations"], following["stage"]) == (count + 1, decision["stage"] + 1)


def test_a_lost_worker_and_a_killed_service_lose_nothing(new_stack):
    stack, clinic = new_stack, "/v1/problems/clinic"
    stack.up(workers=2)
    spec = json.loads((ROOT / "examples/clinic/spec.json").read_text())
    spec["budget"] = {"initial_points": 4, "evaluations": 8, "replications": 5}
    stack.request("PUT", clinic, json.dumps(spec).encode())
    arrivals = (ROOT / "examples/clinic/arrivals.csv").read_bytes()
    count = stack.request("POST", f"{clinic}/observations", arrivals, "text/csv")["observations"]
    first = stack.request("GET", f"{clinic}/decision?wait=50")
    assert (first["observations"], first["stale"]) == (count, False)

    def progress():
        return stack.request("GET", clinic)["status"].get("progress", {})

    def listed(part):
        return stack.request("GET", f"{clinic}/{part}?limit=1000")[part]

    # Jobs long enough that both workers hold one when the cable is cut.
    stack.request("PATCH", clinic, b'{"budget": {"replications": 300}}')
    stack.request("POST", f"{clinic}/observations", b'{"arrivals": 120}')
    wait_until(lambda: progress().get("jobs_out") == 2)
    worker = stack.compose("ps", "--quiet", "worker").split()[0]
    (network,) = stack.inspect()["NetworkSettings"]["Networks"]
    run("docker", "network", "disconnect", network, worker)
    cut_at = progress()["calls_done"]
    wait_until(lambda: progress()["calls_done"] >= cut_at + 2)

    before = {part: listed(part) for part in ("observations", "decisions", "simulations")}
    token, killed = stack.token, stack.container
    run("docker", "kill", killed)
    stack.compose("down", "--timeout=0")
    stack.up(workers=2)
    assert (stack.token == token, stack.container == killed) == (True, False)
    assert progress()["calls_done"] >= cut_at + 2

    wait_until(lambda: stack.request("GET", clinic)["stage"] == 2)
    for part, items in before.items():
        assert listed(part)[: len(items)] == items
    second = stack.request("GET", f"{clinic}/decision")
    assert (second["observations"], second["stale"]) == (count + 1, False)
    calls = [call for call in listed("simulations") if call["stage"] == 2]
    assert sorted(call["evaluation"] for call in calls) == list(range(8))
    assert all(call["outputs"] for call in calls)


def test_an_open_service_answers_only_to_the_names_in_use(new_stack, monkeypatch):
    stack = new_stack
    monkeypatch.setitem(stack.environment, "REGIMEN_NO_AUTH", "true")
    monkeypatch.setitem(stack.environment, "REGIMEN_ALLOW_HOST", "shop.example")
    stack.up(token="unused")
    url = f"http://{run('docker', 'port', stack.container, '8080')}/v1/problems"
    for host in ("localhost:8080", "regimen:8080", "shop.example"):
        HTTP.open(Request(url, headers={"Host": host}), timeout=60).close()
    with pytest.raises(HTTPError, match="403"):
        HTTP.open(Request(url, headers={"Host": "other.example"}), timeout=60)


def test_a_full_disk_is_named_and_writing_resumes_when_there_is_room(stack):
    small_disk = ["--tmpfs=/data:size=16m,uid=10001", "--publish=127.0.0.1::8080"]
    image = stack.inspect()["Image"]
    container = run("docker", "run", "--detach", *small_disk, image, "serve", "--token=t")
    try:
        url = f"http://{run('docker', 'port', container, '8080')}{PROBLEM}"

        def call(method, path, body=None):
            request = Request(url + path, body, {"Authorization": "Bearer t"}, method=method)
            with HTTP.open(request, timeout=60) as answer:
                return json.load(answer)

        log = ["docker", "logs", container]
        wait_until(lambda: "listening" in run(*log, stderr=subprocess.STDOUT))
        call("PUT", "", (ROOT / "examples/inventory.json").read_bytes())
        call("POST", "/observations", (ROOT / "examples/demand.csv").read_bytes())
        decision = call("GET", "/decision?wait=30")

        run("docker", "exec", container, "sh", "-c", "cat /dev/zero > /data/filler || true")
        with pytest.raises(HTTPError, match="503") as refusal:
            call("POST", "/observations", b'{"demand": 5}')
        assert "the disk is full" in json.load(refusal.value)["detail"]
        assert call("GET", "/decision") == decision

        run("docker", "exec", container, "rm", "/data/filler")
        receipt = call("POST", "/observations", b'{"demand": 5}')
        assert receipt["observations"] == decision["observations"] + 1
        assert call("GET", "/decision?wait=30")["stage"] == 2
    finally:
        run("docker", "rm", "--force", "--volumes", container)
