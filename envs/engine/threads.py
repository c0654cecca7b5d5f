"""Sharing a batch's step among threads."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from star_gym.core.compiled import HAS_ATOMICS, Ints, bind
from star_gym.core.lanes import WIDTH
from star_gym.envs.engine.batch import NO, is_only_timed
from star_gym.envs.engine.missions import Missions
from star_gym.envs.engine.step import CHUNK, Outputs, step_batch

_AREAS_PER_THREAD = 18_000  # with less to do in a step, waking a thread costs more than it saves
_UNSHARED = np.zeros(0, np.int64)


class Stepper:
    """Runs `step_batch`. The calling thread takes what the others leave, so nobody waits for a late one."""

    def __init__(self, missions: Missions, most_steps: int) -> None:
        count = len(missions.batch.missions)
        areas = missions.sites.first.n_areas
        self._chunks = math.ceil(count / (CHUNK * WIDTH))
        self._only_timed = NO if missions.fleets else is_only_timed(missions.batch)
        self._most_steps = most_steps
        most_threads = min(_cores(), self._chunks) if HAS_ATOMICS else 1
        self._threads = max(min(most_threads, count * areas // _AREAS_PER_THREAD), 1)
        self._kernel: Any = None
        self._backwards = False
        self._workers: ThreadPoolExecutor | None = None
        self._process = 0  # that started the workers

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kernel": None, "_workers": None}

    def __call__(self, missions: Missions, task: int, actions: Ints, outputs: Outputs) -> None:
        arguments: Any = (
            missions.batch,
            missions.draws,
            missions.fleets,
            task,
            self._most_steps,
            actions,
            outputs,
            self._only_timed,
            np.zeros(self._chunks, np.int64) if self._threads > 1 else _UNSHARED,
        )
        self._kernel = self._kernel or bind(step_batch, *arguments, 0, False)
        for thread in range(1, self._threads):
            first_chunk = thread * self._chunks // self._threads
            self._pool().submit(partial(self._kernel, *arguments, first_chunk, False))
        self._backwards = self._threads == 1 and not self._backwards
        self._kernel(*arguments, 0, self._backwards)

    def close(self) -> None:
        if self._workers:
            self._workers.shutdown(wait=False)
        self._workers = None

    def _pool(self) -> ThreadPoolExecutor:
        if not self._workers or self._process != os.getpid():  # threads do not survive a fork
            self._workers = ThreadPoolExecutor(self._threads - 1)
            self._process = os.getpid()
        return self._workers


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
