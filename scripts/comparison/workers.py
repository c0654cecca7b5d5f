"""Running jobs here, on this machine's cores, or on a Dask cluster. Each yields outcomes as they finish."""

import sys
import threading
import time
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

from star_gym.errors import ScenarioError, require
from star_gym.scripts.comparison.mission import Job, Outcome, failure, run_job, warm_up
from star_gym.scripts.comparison.sandbox import CRASHED, Sandbox

Outcomes = Generator[Outcome, None, None]

_PATIENCE = 2.0  # seconds without a result before looking for a cluster's workers
_ON_THIS_THREAD = threading.local()


def run_jobs(jobs: Sequence[Job], workers: int, scheduler: str | None) -> Outcomes:
    if scheduler and jobs:
        yield from on_cluster(jobs, scheduler)
    elif min(workers, len(jobs)) > 1 or any(job.timeout or not job.built_in for job in jobs):
        yield from on_cores(jobs, min(workers, len(jobs)))
    else:
        for job in jobs:
            warm_up(job)
            yield run_job(job)


def on_cores(jobs: Sequence[Job], workers: int) -> Outcomes:
    waiting = deque(jobs)
    sandboxes = [Sandbox() for _ in range(workers)]
    threads = ThreadPoolExecutor(workers)
    running: dict[Future[Outcome], Sandbox] = {}
    try:
        running |= {threads.submit(sandbox.run, waiting.popleft()): sandbox for sandbox in sandboxes}
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                sandbox = running.pop(future)
                if waiting:
                    running[threads.submit(sandbox.run, waiting.popleft())] = sandbox
                yield future.result()
    finally:
        for sandbox in sandboxes:
            sandbox.kill()
        threads.shutdown()
        for sandbox in sandboxes:
            sandbox.close()


def on_cluster(jobs: Sequence[Job], scheduler: str) -> Outcomes:
    """Dask runs a dead worker's jobs again elsewhere."""
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ScenarioError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        waiting = deque(jobs)
        running = dict[str, Job]()
        finished = distributed.as_completed(loop=client.loop)
        while waiting or running:
            room = 4 * max(sum(client.nthreads().values()), 1) if len(running) % 16 == 0 else len(running) + 1
            while waiting and len(running) < room:
                job = waiting.popleft()
                future = client.submit(_Call(job), pure=False)
                running[future.key] = job
                finished.add(future)
            _await_result(client, finished, scheduler)
            future = next(finished)
            job = running.pop(future.key)
            try:
                yield future.result()
            except distributed.KilledWorker:
                yield failure(job, CRASHED)
            except Exception as error:
                raise ScenarioError(
                    f"the cluster at {scheduler} failed ({type(error).__name__}: {error}); its scheduler and workers "
                    "need this release of star-gym. Finished missions are saved"
                ) from None


def _await_result(client: Any, finished: Any, scheduler: str) -> None:
    look_at = time.monotonic() + _PATIENCE
    while not finished.has_ready():
        time.sleep(0.005)
        if time.monotonic() > look_at:
            if not client.nthreads():
                print(
                    f"Waiting for a worker: the cluster has none. Start one with: dask worker {scheduler}",
                    file=sys.stderr,
                )
                return
            look_at += _PATIENCE


class _Call:
    """Hides a job's tuples from Dask, which would read them as a task graph."""

    def __init__(self, job: Job) -> None:
        self.job = job

    def __call__(self) -> Outcome:
        return _this_threads_sandbox().run(self.job)


def _this_threads_sandbox() -> Sandbox:
    if not hasattr(_ON_THIS_THREAD, "sandbox"):
        _ON_THIS_THREAD.sandbox = Sandbox()
    sandbox: Sandbox = _ON_THIS_THREAD.sandbox
    return sandbox
