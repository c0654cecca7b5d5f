"""The graph observation's travel times. They are areas² numbers that seldom change, so they are kept as tables."""

from typing import NamedTuple

import numpy as np

from star_gym.core.compiled import Floats, Ints, Records, Singles, copy, inlined, kernel
from star_gym.core.observation import SECONDS_SCALE, squash
from star_gym.envs.engine.missions import Missions

_STALE = 0  # as an edition


class _Tables(NamedTuple):
    """By site, and by each robot that is the first `alike`. A table is worked out when it is first shown."""

    times: Singles
    editions: Ints  # a new number whenever a table is worked out
    last_edition: Ints  # one number


class _Shown(NamedTuple):
    """By mission."""

    times: Singles
    editions: Ints  # of the table that each holds


class TravelTimes:
    """With `reuses`, every batch gets the same read-only array, in which only what has changed is written again."""

    def __init__(self, missions: Missions, reuses: bool) -> None:
        self._missions = missions
        self._shape = missions.batch.distances.shape[-2:]
        self._tables = self._new_tables((0, 0), last_edition=np.zeros(1, np.int64))
        self._reused = self._new_shown(len(missions.batch.missions)) if reuses else None

    def of_one(self, index: int, robot: int) -> Singles:
        """Return those of a robot of one mission."""
        return self._show(index, np.array([robot], np.int64), self._new_shown(1))[0]  # type: ignore[no-any-return]

    def of_all(self, robots: Ints) -> Singles:
        """Return those of a robot of each mission."""
        if not self._reused:
            return self._show(0, robots, self._new_shown(len(robots)))
        view = self._show(0, robots, self._reused).view()
        view.flags.writeable = False
        return view

    def _new_tables(self, count: tuple[int, int], last_edition: Ints) -> _Tables:
        return _Tables(np.empty(count + self._shape, np.float32), np.zeros(count, np.int64), last_edition)

    def _new_shown(self, count: int) -> _Shown:
        return _Shown(np.empty((count, *self._shape), np.float32), np.zeros(count, np.int64))

    def _show(self, first: int, robots: Ints, shown: _Shown) -> Singles:
        batch = self._missions.batch
        sites, kinds, _ = batch.constant_columns.shape
        if self._tables.editions.shape != (sites, kinds):
            self._tables = self._new_tables((sites, kinds), self._tables.last_edition)
        teams = self._missions.draws.robots
        _copy_tables(batch.missions[first:], batch.sites, batch.distances, teams, robots, self._tables, shown)
        return shown.times


@kernel
def _copy_tables(
    missions: Records, sites: Records, distances: Floats, teams: Records, robots: Ints, tables: _Tables, shown: _Shown
) -> None:
    for index in range(len(robots)):
        site = missions[index].site
        if sites[site].has_new_ways:
            sites[site].has_new_ways = False
            for kind in range(tables.editions.shape[1]):
                tables.editions[site, kind] = _STALE

        robot = teams[site, robots[index]]
        kind = robot["alike"]
        table = tables.times[site, kind]
        if tables.editions[site, kind] == _STALE:
            _work_out(distances[site, robot["profile"]], robot["pace"], table)
            tables.last_edition[0] += 1
            tables.editions[site, kind] = tables.last_edition[0]

        if shown.editions[index] != tables.editions[site, kind]:
            shown.editions[index] = tables.editions[site, kind]
            for origin in range(len(table)):  # on some processors, one long copy is several times slower
                copy(table[origin], shown.times[index, origin])


@inlined
def _work_out(distances: Floats, pace: float, table: Singles) -> None:
    for origin in range(len(table)):
        for target in range(len(table)):
            seconds = np.float32(distances[origin, target] * pace)
            table[origin, target] = squash(seconds, np.float32(SECONDS_SCALE))  # type: ignore[arg-type]
