"""Repairing a plan from the state that really came about: a few cold sweeps over its next stops."""

import math
from typing import NamedTuple

import numpy as np

from star_gym.agents.search.annealing import softened
from star_gym.agents.search.candidates import SweepSettings
from star_gym.agents.search.schedule import STOP
from star_gym.agents.search.simulation import Simulator
from star_gym.core.compiled import Floats, Records

_STOPS = 25  # of each robot, whose order may change
_LEAST_LAPS = 0.25  # that those stops must cover
_SWEEPS = 3
_TRIALS = 16  # at each stop, at effort 1
_MOST_EFFORT = 4


class Repaired(NamedTuple):
    stops: Records
    offsets: Floats  # how much later than before each robot comes to the end of them


def repair(simulator: Simulator, stops: Records, lap: float, effort: float) -> Repaired:
    """Retime the next stops from the simulator's state, and improve them."""
    task = simulator.task
    stops = _by_end(stops)
    near = _STOPS * len(task.team.members)
    until = max(float(stops["end"][near]) if len(stops) > near else math.inf, task.time + _LEAST_LAPS * lap)
    best = _sweep_front(simulator, stops, SweepSettings(task.objective, until=until), lap)
    outcome = simulator.evaluate(best.stops)
    if task.objective.work_price and not outcome.late_gap:
        return best
    trials = math.ceil(_TRIALS * min(effort, _MOST_EFFORT))
    settings = SweepSettings(softened(simulator, 1.0), trials, lookahead=_STOPS // 2, until=until)
    for _ in range(_SWEEPS):
        changed = _sweep_front(simulator, best.stops, settings, lap)
        tried = simulator.evaluate(changed.stops)
        if tried.rank < outcome.rank:
            best = Repaired(changed.stops, best.offsets + changed.offsets)
            outcome = tried
    return best


def _sweep_front(simulator: Simulator, stops: Records, settings: SweepSettings, lap: float) -> Repaired:
    """The stops that the sweep does not come to keep their order, and shift as far as the robot's next rest."""
    front = simulator.anneal(stops, settings, lap).stops
    tail, offsets = simulator.unreached()
    tail = _by_end(tail)
    for robot in range(len(offsets)):
        is_own = tail["robot"] == robot
        has_rested = np.cumsum(is_own & (tail["rested"] > 0)) > 0
        tail["end"][is_own & ~has_rested] += offsets[robot]
        if has_rested.any():
            offsets[robot] = 0.0
    if simulator.padding:  # or else it would pile up
        tail = tail[tail["end"] < simulator.task.objective.horizon + lap]
    return Repaired(np.concatenate([front, _by_end(tail)], dtype=STOP), offsets)


def _by_end(stops: Records) -> Records:
    return stops[np.argsort(stops["end"], kind="stable")]
