"""A batch's missions as the states that agents take, and the visits that scores take."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from star_gym.core.compiled import Mask
from star_gym.core.fleet_rules import IDLE
from star_gym.core.lanes import WIDTH
from star_gym.core.state import FleetState, State
from star_gym.envs.engine.batch import Batch
from star_gym.envs.engine.fleet import expected_arrival
from star_gym.envs.engine.missions import Missions
from star_gym.evaluation.scores import Visit


class States(Sequence[State]):
    """A snapshot of lone robots' missions, which makes each `State` only when asked for it."""

    def __init__(self, batch: Batch) -> None:
        self._count = len(batch.missions)
        self._elapsed = batch.areas["elapsed"].copy()
        self._moments = [batch.progress[field].ravel().copy() for field in ("time", "location", "battery")]
        self._estimates = batch.extras["estimate"].copy() if batch.cautious else None

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, int | np.integer):
            return [self[one] for one in np.arange(len(self))[index]]
        index = range(self._count)[int(index)]
        block = index // WIDTH
        lane = index % WIDTH
        time, location, battery = (values[index] for values in self._moments)
        known = self._estimates
        return State(
            time, location, battery, self._elapsed[block, :, lane], None if known is None else known[block, :, lane]
        )


def fleet_state(missions: Missions, index: int, robot: int, mask: Mask) -> FleetState:
    assert missions.fleets
    members = missions.fleets.members[index]
    notes = missions.fleets.notes[index]
    shared = missions.state(index)
    return FleetState(
        time=shared.time,
        robot=int(robot),
        locations=members["location"].copy(),
        batteries=notes["expected_battery"].copy(),
        goals=members["goal"].copy(),
        arrivals=expected_arrival(members, notes),
        elapsed=shared.elapsed,
        decay_rates=shared.decay_rates,
        action_mask=mask.astype(np.bool_),
    )


def finished_visits(missions: Missions, with_unfinished: bool) -> list[Visit]:
    """Of a fleet's last event, in a batch of one, in the order of their ends."""
    assert missions.fleets
    now = missions.state(0).time
    profiles = missions.scenario(0).profiles
    visits = []
    for robot, (member, notes) in enumerate(zip(missions.fleets.members[0], missions.fleets.notes[0], strict=True)):
        if notes.ended or (with_unfinished and member["goal"] != IDLE):
            target, end = (member["location"], now) if notes.ended else (member["goal"], now + member["remaining"])
            numbers = (notes.departure, end, member["battery"], profiles.metres_of(robot)[notes.origin, target])
            visits.append(Visit(robot, int(notes.origin), int(target), *map(float, numbers)))
    return sorted(visits, key=lambda visit: visit.end)
