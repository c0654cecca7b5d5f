"""Saving the moment of a mission, and going back to it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from star_gym.core.lanes import WIDTH
from star_gym.envs.engine.missions import Missions, Start
from star_gym.errors import ScenarioError
from star_gym.scenarios.scenario import Scenario


@dataclass(eq=False, slots=True)
class Snapshot:
    """A moment of a mission, with its site and its luck. An env's `snapshot` makes one, and its `restore` takes it.

    It can be restored any number of times, also in another env with the same spaces. It can be pickled for a worker,
    but is no file format: only the same release takes it.

    Attributes:
        scenario: The mission's site.

    Examples:
        >>> env = gym.make("Star-v1", scenario="paper-4").unwrapped
        >>> observation, info = env.reset(seed=0)
        >>> kept = env.snapshot()
        >>> reward = env.step(2)[1]
        >>> env.restore(kept)
        >>> env.step(2)[1] == reward
        True
    """

    scenario: Scenario
    luck: int = field(repr=False)
    site: int = field(repr=False)  # its number in the batch
    is_fleet: bool = field(repr=False)
    arrays: list[NDArray[Any]] = field(repr=False)  # the mission's part of all that a step writes to
    shell: dict[str, Any] = field(repr=False)  # what the env keeps in Python


class Saver:
    """Saves and restores the missions of a batch."""

    def __init__(self, missions: Missions) -> None:
        self._missions = missions
        self._viewed: object = None  # the batch
        self._views: dict[int, list[NDArray[Any]]] = {}  # by mission

    def __reduce__(self) -> tuple[Any, ...]:
        return Saver, (self._missions,)  # a copy needs views of its own

    def save(self, index: int, shell: dict[str, Any]) -> Snapshot:
        missions = self._missions
        return Snapshot(
            scenario=missions.scenario(index),
            luck=missions.luck(index),
            site=missions.site(index),
            is_fleet=missions.fleets is not None,
            arrays=[view.copy() for view in self._views_of(index)],
            shell=shell,
        )

    def restore(self, index: int, snapshot: Snapshot) -> bool:
        """Return whether the mission has changed its site."""
        missions = self._missions
        if not isinstance(snapshot, Snapshot):
            raise ScenarioError(f"restore takes what snapshot() returned (got {type(snapshot).__name__})")
        if snapshot.is_fleet != (missions.fleets is not None):
            raise ScenarioError("a fleet's env and a lone robot's cannot restore each other's snapshots")
        is_elsewhere = not missions.keeps_site(index, snapshot.scenario, snapshot.luck)
        if is_elsewhere:
            self._check_site(snapshot.scenario)
            missions.begin(index, Start(snapshot.luck, snapshot.scenario))
        for view, kept in zip(self._views_of(index), snapshot.arrays, strict=True):
            view[:] = kept
        if missions.site(index) != snapshot.site:  # the lane points into the distances of that number
            state = missions.state(index)
            missions.place(index, state.location, state.battery)
        return is_elsewhere

    def _check_site(self, scenario: Scenario) -> None:
        self._missions.sites.check_size(scenario)
        if scenario.settings.uncertainty.delay_spread and not self._missions.batch.random_delays:
            raise ScenarioError("the snapshot's site has random delays, and this env was made without them")

    def _views_of(self, index: int) -> list[NDArray[Any]]:
        if self._viewed is not self._missions.batch:
            self._viewed = self._missions.batch
            self._views = {}
        if index not in self._views:
            self._views[index] = _new_views(self._missions, index)
        return self._views[index]


def _new_views(missions: Missions, index: int) -> list[NDArray[Any]]:
    batch = missions.batch
    block, lane = divmod(index, WIDTH)
    own = slice(index, index + 1)
    views = [batch.missions["luck"][own], batch.missions["location"][own], batch.masks[index]]
    for array in (batch.progress, batch.areas, batch.extras, batch.placements):
        first = min(block, len(array) - 1)  # blocks may share one
        bits = np.asarray(array[first : first + 1]).view(np.int64)  # every field has eight bytes in each lane
        views.append(bits.reshape(-1, WIDTH)[:, lane])
    if fleets := missions.fleets:
        views += [fleets.members[index], fleets.slots[index], fleets.notes[index], fleets.deciders[own]]
    return views
