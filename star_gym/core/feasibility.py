"""Which visits a robot may make (Eq. 2). Every env and planner asks here.

The rule is `may_restore` for an area and `may_charge` for the charger. Both take plain values, so the engine applies
them to `lanes`. The other functions look those values up in a `Problem`.
"""

import math
from typing import NamedTuple

from star_gym.core import hours, model
from star_gym.core.compiled import Bools, Floats, Mask, inlined, kernel
from star_gym.core.lanes import where
from star_gym.core.model import CHARGER, Problem, Rules
from star_gym.core.robot import Robot

NO_AREA = -1


class Trip(NamedTuple):
    """The seconds that it takes to reach an area, work there, and get back to the charger, without delay."""

    travel: float
    work: float
    way_home: float


@inlined
def may_restore(robot: Robot, battery: float, trip: Trip, is_open: bool) -> bool:
    """Return whether the area is elsewhere, is open, and leaves the robot its reserve after the way home."""
    return (trip.travel > 0.0) & is_open & (battery - robot.reserve > trip_use(robot, trip))


@inlined
def may_charge(rules: Rules, origin: float, has_other_action: bool) -> bool:
    """Return whether action 0 is feasible. At the charger it takes `dock_step`, or having nothing else to do."""
    return (origin != CHARGER) | (rules.dock_step > 0.0) | (where(has_other_action, 0.0, 1.0) > 0.0)


@inlined
def trip_use(robot: Robot, trip: Trip) -> float:
    """Return the battery that a trip takes."""
    there = model.battery_use(robot, model.AN_AREA, trip.travel, trip.work)
    return there + model.battery_use(robot, CHARGER, trip.way_home, 0.0)


@inlined
def planned_drop(rules: Rules, drop: float) -> float:
    """Return the drop that a visit must allow for: all of it, where levels are only estimated."""
    return 1.0 if rules.cautious else drop


# One visit on a site. `drop` is the target's when the robot sets off.


@inlined
def planned_work(problem: Problem, target: int, drop: float) -> float:
    """Return the seconds of work that a visit to an area must allow for."""
    return model.work_time(problem, target, 0.0, planned_drop(problem.rules, drop))


@inlined
def trip_to(problem: Problem, origin: int, target: int, drop: float) -> Trip:
    return Trip(
        travel=model.travel_time(problem, origin, target),
        work=planned_work(problem, target, drop),
        way_home=model.travel_time(problem, target, CHARGER),
    )


@inlined
def battery_needed(problem: Problem, origin: int, target: int, drop: float) -> float:
    """Return the battery that it takes to restore an area and then reach the charger."""
    return trip_use(problem.robot, trip_to(problem, origin, target, drop))


@inlined
def may_serve(problem: Problem, target: int) -> bool:
    """Return whether an area is one of the robot's own, at any time."""
    return bool(problem.serves[problem.profile, target])


@inlined
def accessible(problem: Problem, origin: int, target: int, drop: float, now: float) -> bool:
    """Return whether the robot may serve an area, and the work, with the mean delay, would lie within its hours."""
    if not may_serve(problem, target):
        return False
    if not len(problem.windows):
        return True
    traits = problem.traits[target - 1]
    stretch = 1.0 + problem.rules.delay
    begin = now + model.travel_time(problem, origin, target) * stretch
    end = begin + planned_work(problem, target, drop) * stretch
    return hours.cover(problem.windows, traits["access_first"], traits["access_last"], begin, end)


@inlined
def can_restore(problem: Problem, origin: int, target: int, battery: float, drop: float, now: float) -> bool:
    """Return whether a visit to an area is feasible."""
    is_open = accessible(problem, origin, target, drop, now)
    return may_restore(problem.robot, battery, trip_to(problem, origin, target, drop), is_open)


def can_serve(problem: Problem, target: int) -> bool:
    """Return whether a full robot could leave the charger for an area, however far its level has gone."""
    trip = trip_to(problem, CHARGER, target, 1.0)
    return may_restore(problem.robot, problem.robot.capacity, trip, may_serve(problem, target))


# All visits at once.


@inlined
def fill_mask(problem: Problem, origin: int, battery: float, now: float, drops: Floats, mask: Bools) -> None:
    """Write a lone robot's action mask."""
    has_area = False
    for area in range(len(drops)):
        allowed = can_restore(problem, origin, area + 1, battery, drops[area], now)
        mask[area + 1] = allowed
        has_area |= allowed
    mask[CHARGER] = may_charge(problem.rules, origin, has_area)


@kernel
def survey(
    problem: Problem, origin: int, battery: float, now: float, elapsed: Floats, drops: Floats, mask: Bools
) -> None:
    """Write the areas' drops, and the action mask that follows from them."""
    model.fill_drops(problem, elapsed, drops)
    fill_mask(problem, origin, battery, now, drops, mask)


@inlined
def nearest_area(problem: Problem, origin: int, mask: Mask) -> int:
    """Return the nearest area that `mask` allows, or `NO_AREA`."""
    nearest = NO_AREA
    shortest = math.inf
    for target in range(1, len(problem.distances)):
        if mask[target] and problem.distances[origin, target] < shortest:
            nearest = target
            shortest = problem.distances[origin, target]
    return nearest


@inlined
def replacement(problem: Problem, origin: int, mask: Mask) -> int:
    """Return what a lone robot does in place of an infeasible visit."""
    return CHARGER if mask[CHARGER] else nearest_area(problem, origin, mask)
