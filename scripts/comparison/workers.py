"""Running jobs here, on this machine's cores, or on a Dask cluster. Each yields outcomes as they finish."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from typing import Any

import loky

from star_gym.errors import ScenarioError, require
from star_gym.scripts.comparison.mission import Job, Key, failure, run_job

Outcomes = Iterator[tuple[Key, dict[str, Any]]]

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CRASHED = "its worker process died"


def on_cores(jobs: Sequence[Job], workers: int) -> Outcomes:
    """A job that kills its process takes the pool with it, so the jobs under way are then run one by one."""
    waiting = deque(jobs)
    while waiting:
        suspects: list[Job] = []
        yield from _until_broken(waiting, workers, suspects)
        alone = deque(suspects)
        while alone:
            guilty: list[Job] = []
            yield from _until_broken(alone, 1, guilty)
            yield from (failure(job, _CRASHED) for job in guilty)


def _until_broken(waiting: deque[Job], workers: int, lost: list[Job]) -> Outcomes:
    pool = loky.ProcessPoolExecutor(workers, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD)
    running: dict[Any, Job] = {}
    try:
        while waiting or running:
            while waiting and len(running) < 2 * workers - 1:
                running[pool.submit(run_job, waiting[0])] = waiting[0]
                waiting.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield future.result()
                del running[future]
    except BrokenExecutor:
        lost += running.values()
    finally:
        pool.shutdown(kill_workers=bool(running))


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def on_cluster(jobs: Sequence[Job], scheduler: str) -> Outcomes:
    """Dask runs a dead worker's jobs again elsewhere."""
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ScenarioError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        waiting, running, finished = deque(jobs), dict[str, Job](), distributed.as_completed(loop=client.loop)
        while waiting or running:
            room = 4 * max(sum(client.nthreads().values()), 1) if len(running) % 16 == 0 else len(running) + 1
            while waiting and len(running) < room:
                job = waiting.popleft()
                future = client.submit(_Call(job), pure=False)
                running[future.key] = job
                finished.add(future)
            future = next(finished)
            job = running.pop(future.key)
            try:
                yield future.result()
            except distributed.KilledWorker:
                yield failure(job, _CRASHED)
            except Exception as error:
                raise ScenarioError(
                    f"the cluster at {scheduler} failed ({type(error).__name__}: {error}); its scheduler and workers "
                    "need this release of star-gym. Finished missions are saved"
                ) from None


class _Call:
    """Hides a job's tuples from Dask, which would read them as a task graph."""

    def __init__(self, job: Job) -> None:
        self.job = job

    def __call__(self) -> tuple[Key, dict[str, Any]]:
        return run_job(self.job)
