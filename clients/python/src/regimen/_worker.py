"""Claims jobs, keeps their leases while an executor runs them, and hands in the results."""

import logging
import math
import os
import signal
import threading
import time
import uuid
from collections.abc import Iterator
from concurrent import futures
from contextlib import ExitStack, contextmanager
from urllib.parse import quote

from regimen._answers import Json
from regimen._client import Client
from regimen._errors import RegimenError
from regimen._run import Simulator, run_job
from regimen._transport import is_passing, json_body

log = logging.getLogger("regimen")

# Also the longest that an idle worker takes to stop.
CLAIM_WAIT = 2
RECONNECT_PAUSE = 1.0
MOST_PER_CLAIM = 1000
HEARTBEATS_PER_LEASE = 3


class Worker:
    """Serves `simulate` as the external simulator called `name`.

    It holds up to `concurrency` jobs, and runs each as one task of `executor`: threads by default.
    An executor that you pass stays yours to shut down. A job that takes more than `timeout` seconds
    is reported as failed.
    """

    def __init__(
        self,
        name: str,
        simulate: Simulator,
        *,
        client: Client | None = None,
        executor: futures.Executor | None = None,
        concurrency: int = 1,
        lease_seconds: float = 30,
        timeout: float | None = None,
    ) -> None:
        if concurrency < 1:
            raise ValueError(f"concurrency must be at least 1, not {concurrency}")
        self._name = name
        self._identity = uuid.uuid4().hex
        self._simulate = simulate
        self._transport = (client or Client())._transport
        self._executor = executor
        self._concurrency = concurrency
        self._lease_seconds = lease_seconds
        self._timeout = math.inf if timeout is None else timeout
        self._stopping = False
        self._connected = True

    def run(self) -> None:
        """Works until `stop`, Ctrl-C or SIGTERM, then finishes the jobs in hand.

        It outlasts any outage of the service. It raises if the service refuses its claims, as for a
        wrong token, or if the executor breaks.
        """
        with ExitStack() as stack:
            stack.enter_context(self._stopping_on_signals())
            executor = self._executor or stack.enter_context(self._threads())
            attendants = stack.enter_context(self._threads())
            stack.callback(self.stop)
            held: set[futures.Future[None]] = set()
            while not self._stopping:
                patience = CLAIM_WAIT if len(held) == self._concurrency else 0
                done, held = futures.wait(held, patience, futures.FIRST_COMPLETED)
                for attended in done:
                    attended.result()
                if not self._stopping and len(held) < self._concurrency:
                    jobs = self._claim(self._concurrency - len(held))
                    held |= {attendants.submit(self._attend, job, executor) for job in jobs}
            for attended in held:
                attended.result()

    def stop(self) -> None:
        """Asks `run` to claim no more. It may be called from any thread."""
        self._stopping = True

    @contextmanager
    def running(self) -> Iterator[None]:
        """Runs in the background for the length of a `with` block, as in a notebook."""
        self._stopping = False
        with futures.ThreadPoolExecutor(1) as background:
            outcome = background.submit(self.run)
            try:
                yield
            finally:
                self.stop()
                outcome.result()

    def _threads(self) -> futures.Executor:
        return futures.ThreadPoolExecutor(self._concurrency, thread_name_prefix="regimen")

    def _claim(self, count: int) -> list[Json]:
        claim = {
            "simulator": self._name,
            "worker": self._identity,
            "max": min(count, MOST_PER_CLAIM),
            "wait": CLAIM_WAIT,
            "lease_seconds": self._lease_seconds,
        }
        try:
            answer = self._transport.request(
                "POST", "/v1/jobs/claim", json_body(claim), wait=CLAIM_WAIT, retry=False
            )
        except RegimenError as error:
            if not is_passing(error):
                raise
            if self._connected:
                log.warning("waiting for the service: %s", error)
            self._connected = False
            time.sleep(RECONNECT_PAUSE)
            return []
        if not self._connected:
            log.warning("connected to the service")
        self._connected = True
        return list(answer["jobs"])

    def _attend(self, job: Json, executor: futures.Executor) -> None:
        task = executor.submit(run_job, self._simulate, job)
        if result := self._await(job, task):
            if "error" in result:
                log.warning("job %s at %s failed: %r", job["id"], job["decision"], result["error"])
            self._hand_in(job, result)
        # A task that has begun fills its place until it ends. Only Python's own pools tell whether
        # it has: Dask's futures never report running, and "cancel" a task that goes on.
        if isinstance(executor, futures.ThreadPoolExecutor | futures.ProcessPoolExecutor):
            task.cancel()
        while not (task.done() or self._stopping):
            futures.wait([task], CLAIM_WAIT)
        task.cancel()

    def _await(self, job: Json, task: futures.Future[Json]) -> Json | None:
        """The result, or None if the job is better left to another worker."""
        deadline = time.monotonic() + self._timeout
        interval = job["lease_seconds"] / HEARTBEATS_PER_LEASE
        while True:
            try:
                failure = task.exception(min(interval, max(deadline - time.monotonic(), 0)))
                break
            except futures.CancelledError:
                return None
            except TimeoutError:
                if time.monotonic() >= deadline:
                    return {"error": f"the simulator took more than {self._timeout:g} seconds"}
                if not self._heartbeat(job):
                    return None
        if failure is None:
            return task.result()
        # Neither says anything of this decision, so the optimizer must not learn to avoid it.
        if isinstance(failure, KeyboardInterrupt) or (
            self._stopping and isinstance(failure, futures.BrokenExecutor)
        ):
            return None
        if isinstance(failure, futures.BrokenExecutor):
            raise failure
        return {"error": f"the executor failed: {type(failure).__name__}: {failure}"}

    def _heartbeat(self, job: Json) -> bool:
        """Whether the job may still be ours."""
        try:
            self._transport.request("POST", _path(job, "heartbeat"), json_body({}), retry=False)
        except RegimenError as error:
            log.warning("the lease of job %s was not renewed: %s", job["id"], error)
            return is_passing(error)
        return True

    def _hand_in(self, job: Json, result: Json) -> None:
        """Tries for as long as the worker runs: a result may be hours of work, and counts once."""
        while True:
            try:
                self._transport.request("POST", _path(job, "result"), json_body(result))
                return
            except RegimenError as error:
                log.warning("the result of job %s was not taken: %s", job["id"], error)
                if self._stopping or not is_passing(error):
                    return
                time.sleep(RECONNECT_PAUSE)

    @contextmanager
    def _stopping_on_signals(self) -> Iterator[None]:
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        numbers, pid = (signal.SIGINT, signal.SIGTERM), os.getpid()

        def stop(received: int, _frame: object) -> None:
            for number in numbers:
                signal.signal(number, signal.SIG_DFL)
            if os.getpid() == pid:
                self.stop()
                log.warning("finishing the jobs in hand; a second signal ends the process at once")
            elif received == signal.SIGTERM:
                # A pool's forked child inherits this handler, and the pool must be able to end it.
                signal.raise_signal(received)

        earlier = {number: signal.signal(number, stop) for number in numbers}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)


def _path(job: Json, action: str) -> str:
    return f"/v1/jobs/{quote(str(job['id']), safe='')}/{action}"
