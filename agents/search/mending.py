"""Mending a plan from the state that really came about: a few cold sweeps over its next stops."""

import math

import numpy as np

from star_gym.agents.search.annealing import softened
from star_gym.agents.search.driving import Driver
from star_gym.agents.search.schedule import STOP
from star_gym.agents.search.trials import Pass
from star_gym.core.compiled import Floats, Records
from star_gym.core.model import CHARGER

_STOPS = 25  # of each robot, whose order may change
_SWEEPS = 3


def mend(driver: Driver, stops: Records, lap: float, effort: float) -> tuple[Records, Floats]:
    """Returns the stops, and how much later than before each robot comes to the end of them."""
    task, stops = driver.task, stops[np.argsort(stops["end"], kind="stable")]
    robots = len(task.team.members)
    until = max(float(stops["end"][_STOPS * robots]) if len(stops) > _STOPS * robots else math.inf, task.time + lap / 4)
    stops, offsets = _swept(driver, stops, Pass(task.goal, until=until), lap)
    outcome = driver.drive(stops)
    if task.goal.work_price and not outcome.late:
        return stops, offsets
    how = Pass(softened(driver, 1.0), math.ceil(16 * min(effort, 4)), 0.0, _STOPS // 2, until=until)
    for _ in range(_SWEEPS):
        changed, more = _swept(driver, stops, how, lap)
        if (tried := driver.drive(changed)).cost < outcome.cost:
            stops, offsets, outcome = changed, offsets + more, tried
    return stops, offsets


def _swept(driver: Driver, stops: Records, how: Pass, lap: float) -> tuple[Records, Floats]:
    """The stops that the sweep does not come to keep their order, and slide as far as the robot's next rest."""
    made = driver.anneal(stops, how, lap).stops
    rest, offsets = driver.undriven()
    rest = rest[np.argsort(rest["end"], kind="stable")]
    for robot in range(len(offsets)):
        own = rest["robot"] == robot
        rested = np.cumsum(own & (rest["vertex"] == CHARGER) & (rest["work"] > 0)) > 0
        rest["end"][own & ~rested] += offsets[robot]
        offsets[robot] *= not rested.any()
    rest = rest[rest["end"] < driver.task.goal.horizon + lap] if driver.padding else rest
    return np.concatenate([made, rest[np.argsort(rest["end"], kind="stable")]], dtype=STOP), offsets
