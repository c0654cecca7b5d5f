"""Sharing a batch's step among threads."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from star_gym.core.compiled import HAS_ATOMICS, Ints, bind
from star_gym.core.lanes import WIDTH
from star_gym.envs.engine.batch import NO, only_timed
from star_gym.envs.engine.missions import Missions
from star_gym.envs.engine.sweep import CHUNK, Outputs, sweep

_AREAS_PER_THREAD = 18_000  # with less to do in a step, waking a thread costs more than it saves
_NO_CLAIMS = np.zeros(0, np.int64)


class Sweeper:
    """The calling thread begins at once, and takes whatever the others do not, so nobody waits for a late one."""

    def __init__(self, missions: int, areas: int, limit: int) -> None:
        self._chunks, self._limit = -(-missions // (CHUNK * WIDTH)), limit
        most = min(_cores(), self._chunks) if HAS_ATOMICS else 1
        self._threads = max(min(most, missions * areas // _AREAS_PER_THREAD), 1)
        self._sweep: Any = None
        self._backwards = False
        self._workers: tuple[int, ThreadPoolExecutor] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_sweep": None, "_workers": None}

    def __call__(self, missions: Missions, task: int, actions: Ints, outputs: Outputs) -> None:
        claims = np.zeros(self._chunks, np.int64) if self._threads > 1 else _NO_CLAIMS
        batch, hint = missions.batch, NO if missions.crews else only_timed(missions.batch)
        arguments: Any = (batch, missions.draws, missions.crews, task, self._limit, actions, outputs, hint, claims)
        self._sweep = self._sweep or bind(sweep, *arguments, 0, False)
        if self._threads > 1:
            if not self._workers or self._workers[0] != os.getpid():  # threads do not survive a fork
                self._workers = os.getpid(), ThreadPoolExecutor(self._threads - 1)
            for thread in range(1, self._threads):
                self._workers[1].submit(partial(self._sweep, *arguments, thread * self._chunks // self._threads, False))
        self._backwards = self._threads == 1 and not self._backwards
        self._sweep(*arguments, 0, self._backwards)

    def close(self) -> None:
        if self._workers:
            self._workers[1].shutdown(wait=False)
        self._workers = None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
