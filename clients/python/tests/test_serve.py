import json
import signal
import subprocess
import sys

import pytest

import regimen
from harness import BINARY, wait_until

SPEC = {
    "input": {"series": ["demand"], "family": "poisson", "regimes": 1},
    "simulator": {"kind": "newsvendor", "underage_cost": 9, "overage_cost": 1},
}


def answers(url):
    try:
        list(regimen.Client(url, "wrong", retry_seconds=0).problems())
    except regimen.ApiError as error:
        return error.status
    except regimen.Unreachable:
        return None
    return 200


def test_a_private_service_wants_its_token_and_ends_with_the_block(monkeypatch, tmp_path):
    monkeypatch.setenv("REGIMEN_DB", str(tmp_path / "theirs.db"))
    monkeypatch.setenv("REGIMEN_DEMO", "true")
    with regimen.serve(binary=BINARY) as client:
        assert list(client.problems()) == []
        assert answers(client.url) == 401
    assert answers(client.url) is None
    assert list(tmp_path.iterdir()) == []


def test_a_named_file_keeps_the_data_and_serves_one_service_at_a_time(tmp_path):
    with regimen.serve(tmp_path / "kept.db", binary=BINARY) as client:
        client.create("a", SPEC).append([3, 4, 5])
        with (
            pytest.raises(regimen.RegimenError, match=r"did not start.*kept\.db"),
            regimen.serve(tmp_path / "kept.db", binary=BINARY),
        ):
            pass
    with regimen.serve(tmp_path / "kept.db", binary=BINARY) as client:
        assert client.problem("a").info()["observations"] == 3


def test_it_does_not_outlive_a_process_that_is_killed(tmp_path):
    script = f"""import os, regimen
with regimen.serve({str(tmp_path / "a.db")!r}, binary={BINARY!r}) as client:
    print(client.url, flush=True)
    os.kill(os.getpid(), 9)"""
    ended = subprocess.run(
        [sys.executable, "-c", script], check=False, capture_output=True, text=True
    )
    assert ended.returncode == -signal.SIGKILL
    wait_until(lambda: answers(ended.stdout.strip()) is None)


def test_without_a_binary_it_says_where_one_comes_from(monkeypatch):
    monkeypatch.delenv("REGIMEN_BINARY", raising=False)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(regimen.RegimenError, match="install the wheel"), regimen.serve():
        pass


def test_answers_print_as_tables_and_make_frames_and_stay_json(client):
    problem = client.create("a", SPEC)
    problem.append([16, 20, 24, 18, 22] * 20)
    decision, forecast = problem.decision(wait=60), problem.forecast(2, [0.9])
    assert json.loads(json.dumps(decision)) == decision
    quantity = decision["decision"]["quantity"]
    assert str(decision).splitlines()[0].split() == ["quantity", f"{quantity:.4g}"]
    assert str(forecast).splitlines()[0].split() == ["step", "series", "mean", "q0.9"]
    assert list(regimen.frame(forecast)["mean"]) == pytest.approx([20, 20], abs=0.5)
    assert list(regimen.frame(decision)["decision.quantity"]) == [quantity]
    assert regimen.frame(problem.observations())["demand"].sum() == 2000
