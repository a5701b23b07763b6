"""What eight workers gain in time over one, and what they lose in regret."""

import argparse
import statistics
import time
from collections import deque
from contextlib import ExitStack
from typing import Any

import inventory
import regimen
from service import Service, running_service

HISTORY = 100
WORKERS = 8
JOB_SECONDS = 0.2
REPLICATIONS = 10
TIMED_STAGES = 4


def sleepy(run: regimen.Run) -> float:
    """Sleeps in place of computing, so that eight workers need no eight cores."""
    time.sleep(JOB_SECONDS / REPLICATIONS)
    low, high = (run.decision[name] for name in inventory.BOUNDS)
    exact = inventory.cost(low, high, run.parameters["demand"]["mean"])
    return exact * run.rng.normal(1, 0.05)


def stage_seconds(client: regimen.Client, workers: int) -> float:
    """From a new row to its decision, in the stages after the first."""
    problem = client.create(f"timed-{workers}", inventory.external_spec(seed=0))
    seconds = []
    with ExitStack() as stack:
        fleet = [regimen.Worker("inventory", sleepy, client=client) for _ in range(workers)]
        for worker in fleet:
            stack.enter_context(worker.running())
        for _, new_rows in inventory.stream(HISTORY, 1 + TIMED_STAGES, seed=0):
            started = time.perf_counter()
            problem.append(new_rows)
            decision = problem.decision(wait=120)
            seconds.append(time.perf_counter() - started)
            assert not decision["stale"]
        for worker in fleet:
            worker.stop()
    return statistics.median(seconds[1:])


def work_off_stage(service: Service, problem: regimen.Problem, workers: int) -> list[int]:
    """Plays equally slow workers: all claim, then the oldest job ends and its worker claims again.

    Returns how many jobs were out as each result was handed in.
    """
    held: deque[Any] = deque()
    pending = []
    while held or problem.info()["status"]["state"] != "ready":
        claim = {"simulator": "inventory", "max": workers - len(held), "wait": 0}
        held += service.call("POST", "/v1/jobs/claim", claim)["jobs"]
        if held:
            pending.append(len(held))
            job = held.popleft()
            result = regimen.run_job(inventory.simulate, job)
            service.call("POST", f"/v1/jobs/{job['id']}/result", result)
        else:
            time.sleep(0.002)
    return pending


def stream_regret(service: Service, workers: int, seed: int, stages: int) -> tuple[float, float]:
    """The regret summed over one stream, and the median number of jobs out."""
    problem = regimen.Client(service.url).create("stream", inventory.external_spec(seed))
    regret, pending = 0.0, []
    for history, new_rows in inventory.stream(HISTORY, stages, seed):
        problem.append(new_rows)
        pending += work_off_stage(service, problem, workers)
        regret += inventory.regret(problem.decision()["decision"], history)
    problem.delete()
    return regret, statistics.median(pending)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--streams", type=int, default=20)
    parser.add_argument("--stages", type=int, default=10)
    options = parser.parse_args()
    with running_service() as service:
        one, many = (stage_seconds(regimen.Client(service.url), count) for count in (1, WORKERS))
    print(f"a stage: 1 worker {one:.2f} s, {WORKERS} {many:.2f} s: {one / many:.2f} times faster")

    pairs = []
    with running_service() as service:
        for seed in range(options.streams):
            together, pending = stream_regret(service, WORKERS, seed, options.stages)
            assert pending == WORKERS, f"only {pending} jobs were out at a time"
            pairs.append((together, stream_regret(service, 1, seed, options.stages)[0]))
    print(f"regret, {WORKERS} workers over 1:", inventory.compare(pairs))


if __name__ == "__main__":
    main()
