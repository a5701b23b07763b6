import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import partial

import pytest
from distributed import Client as DaskClient
from distributed import LocalCluster

import regimen
from harness import (
    EVALUATIONS,
    INITIAL_POINTS,
    REPLICATIONS,
    TOKEN,
    assert_solved_once,
    bowl,
    bowl_problem,
    wait_until,
)
from regimen import Worker

SPAWN = multiprocessing.get_context("spawn")


def test_a_function_solves_a_problem(client):
    with Worker("bowl", bowl, client=client).running():
        assert_solved_once(bowl_problem(client))


def test_jobs_run_side_by_side_up_to_the_concurrency(client):
    inside, counts = set(), []

    def simulate(run):
        inside.add(run)
        counts.append(len(inside))
        time.sleep(0.05)
        inside.remove(run)
        return bowl(run)

    with Worker("bowl", simulate, client=client, concurrency=3).running():
        assert_solved_once(bowl_problem(client))
    assert max(counts) == 3


def test_heartbeats_keep_a_job_that_outlasts_its_lease(client):
    calls = []

    def simulate(run):
        calls.append(run)
        time.sleep(5 if run is calls[0] else 0)
        return bowl(run)

    with Worker("bowl", simulate, client=client, concurrency=2, lease_seconds=2).running():
        assert_solved_once(bowl_problem(client))
    assert len(calls) == (INITIAL_POINTS + EVALUATIONS) * REPLICATIONS


@pytest.mark.parametrize(
    ("simulate", "options", "reason"),
    [
        (lambda run: run.decision["y"], {}, "KeyError: 'y'"),
        (lambda run: time.sleep(0.02) or 1, {"timeout": 0.01}, "more than 0.01 seconds"),
    ],
)
def test_a_simulator_that_always_fails_is_quoted(client, simulate, options, reason):
    worker = Worker("bowl", simulate, client=client, **options)
    with worker.running(), pytest.raises(regimen.NoDecision, match=reason):
        bowl_problem(client).decision(wait=60)


def test_a_wrong_token_ends_the_worker(service):
    with pytest.raises(regimen.ApiError, match="401"):
        Worker("bowl", bowl, client=regimen.Client(service.url, "another")).run()


def crash(run):
    os._exit(1)


def test_a_broken_executor_ends_the_worker_and_another_takes_over(client):
    problem = bowl_problem(client)
    with ProcessPoolExecutor(1, SPAWN) as pool, pytest.raises(BrokenExecutor):
        Worker("bowl", crash, client=client, executor=pool, lease_seconds=2).run()
    with (
        ProcessPoolExecutor(1, SPAWN) as pool,
        Worker("bowl", bowl, client=client, executor=pool).running(),
    ):
        assert_solved_once(problem)


def test_sigterm_lets_the_job_in_hand_finish(client):
    problem, calls = bowl_problem(client), []

    def simulate(run):
        calls.append(run)
        if len(calls) == 1:
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(0.3)
        return bowl(run)

    Worker("bowl", simulate, client=client).run()
    assert len(calls) == REPLICATIONS
    with Worker("bowl", simulate, client=client).running():
        assert_solved_once(problem)
    assert len(calls) == (INITIAL_POINTS + EVALUATIONS) * REPLICATIONS


def test_a_result_waits_for_the_service_to_come_back(service):
    calls, restart = [], threading.Timer(1, service.start)

    def simulate(run):
        calls.append(run)
        if len(calls) == (INITIAL_POINTS + 3) * REPLICATIONS:
            service.kill()
            restart.start()
        return bowl(run)

    with Worker("bowl", simulate, client=service.client).running():
        assert_solved_once(bowl_problem(service.client))
    restart.join()
    assert len(calls) == (INITIAL_POINTS + EVALUATIONS) * REPLICATIONS


def bowl_that_hangs_once(folder, run):
    """Logs each call. One call after the first design hangs, and leaves its process's id."""
    with (folder / "calls").open("a") as calls:
        print(run.seed, run.decision["x"], file=calls)
    if len((folder / "calls").read_text().splitlines()) > (INITIAL_POINTS + 3) * REPLICATIONS:
        try:
            (folder / "victim").symlink_to(f"{os.getpid()} {run.seed} {run.decision['x']}")
        except FileExistsError:
            return bowl(run)
        time.sleep(120)
    return bowl(run)


def test_a_stage_survives_the_death_of_a_dask_worker(client, tmp_path):
    shape = {"n_workers": 2, "threads_per_worker": 1, "processes": True}
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with LocalCluster(**shape, **local) as cluster, DaskClient(cluster) as dask:
        cluster_pids = dask.run(os.getpid).values()
        simulate = partial(bowl_that_hangs_once, tmp_path)
        executor = dask.get_executor(pure=False)
        with Worker("bowl", simulate, client=client, executor=executor, concurrency=2).running():
            problem = bowl_problem(client)
            wait_until((tmp_path / "victim").is_symlink)
            pid, call = os.readlink(tmp_path / "victim").split(" ", 1)
            assert problem.info()["status"]["state"] != "ready"
            assert int(pid) in cluster_pids
            os.kill(int(pid), signal.SIGKILL)
            assert_solved_once(problem)
    assert (tmp_path / "calls").read_text().splitlines().count(call) >= 2


def bowl_that_is_slow_once(folder, run):
    if not (folder / "slow").exists():
        (folder / "slow").touch()
        time.sleep(7)
    return bowl(run)


def test_a_timed_out_dask_task_keeps_its_place_until_it_ends(client, tmp_path, caplog):
    shape = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "dashboard_address": None}
    with LocalCluster(**shape) as cluster, DaskClient(cluster) as dask:
        simulate, executor = (
            partial(bowl_that_is_slow_once, tmp_path),
            dask.get_executor(pure=False),
        )
        with Worker("bowl", simulate, client=client, executor=executor, timeout=2).running():
            assert_solved_once(bowl_problem(client))
    assert caplog.text.count("took more than 2 seconds") == 1


def test_a_token_from_a_file_can_cancel_a_stage_that_has_no_worker(service, tmp_path, monkeypatch):
    (tmp_path / "token").write_text(f"{TOKEN}\n")
    monkeypatch.delenv("REGIMEN_TOKEN", raising=False)
    monkeypatch.setenv("REGIMEN_TOKEN_FILE", str(tmp_path / "token"))
    problem = bowl_problem(regimen.Client(service.url))
    assert problem.cancel()
    wait_until(lambda: problem.info()["status"]["state"] == "failed")
    assert not problem.cancel()
