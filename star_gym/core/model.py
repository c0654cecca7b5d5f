"""The STAR model (Docena and Quattrini Li), written once. Every env and planner calls these functions.
`feasibility` says which visits may be made.

Vertex 0 is the charger and vertices 1..n are the areas; arrays over areas start at area 1. An
area's *age* is δ·t, and its *drop* is the share of the way from F0 to F∞ that its level has gone.
Working in drops makes rising and falling properties the same. An area's `elapsed` runs on its own
clock, which stops outside the hours in which it is in use.

The functions that take values and no area's number also serve several missions at once, as `lanes`.
"""

import math
from typing import NamedTuple

import numpy as np

from star_gym.core import hours
from star_gym.core.compiled import Bools, Floats, Records, inlined
from star_gym.core.lanes import any_of, where
from star_gym.core.records import replacer
from star_gym.core.robot import Robot

CHARGER = 0
AN_AREA = 1  # as a target, where it matters only that it is not the charger

_SMALL_AGE = 2e-3  # below it, the closed form of the loss's integral cancels
_NEARLY_FULL = 1.0 - 1e-12  # a share of the battery that is full but for rounding

TRAITS = np.dtype(
    [
        ("threshold_age", "f8"),  # the age at which its level reaches z
        ("span", "f8"),  # its |F0 − F∞| over the scenario's
        ("service", "f8"),  # the fixed part of its work, in seconds
        ("use_first", "i4"),  # the rows of the windows that hold its hours of use
        ("use_last", "i4"),
        ("access_first", "i4"),  # and those that hold its access hours
        ("access_last", "i4"),
    ]
)


class Rules(NamedTuple):
    """How areas decay and what that costs."""

    linear: bool  # the decay law: linear, or else exponential
    convex: bool  # the loss: ((F0 − F∞)·δt)², or else (F0 − F)²
    loss_scale: float  # (F0 − F∞)²
    delay: float  # ε
    duration: float
    cautious: bool  # levels are only estimated, so keep battery for a full restoration
    dock_step: float  # the seconds of one stay at the charger; with 0 a stay lasts until the battery is full
    start: float  # seconds from Monday's midnight to the mission's start
    timed: bool  # the scenario has a `start`, a `dock_step`, service times, hours or areas with their own levels


class Problem(NamedTuple):
    """A scenario as the kernels see it, for one of its robots.

    Robots with the same dock, ways and areas have the same *profile*. Vertex 0 is that profile's dock.
    """

    rules: Rules
    robot: Robot
    distances: Floats  # H, of its profile. A ride or a wait counts as the metres that the robot would drive meanwhile.
    rates: Floats  # δ
    weights: Floats  # times the square of the area's `span`
    traits: Records  # TRAITS of each area
    windows: Floats  # of all areas' hours
    profile: int  # the robot's
    all_distances: Floats  # by profile
    serves: Bools  # by profile and vertex: whether it may go there, and has a way there and back


class Moment(NamedTuple):
    """A robot between two visits."""

    location: int
    battery: float
    time: float


_with_robot = replacer(Problem, "robot", "profile", "distances")


@inlined
def with_robot(problem: Problem, robot: Robot, profile: int) -> Problem:
    """Return the problem as another robot meets it."""
    theirs: Problem = _with_robot(problem, robot, profile, problem.all_distances[profile])
    return theirs


# An area's hours.


@inlined
def own_clock(problem: Problem, area: int, time: float) -> float:
    """What the area's own clock shows at a time of the mission."""
    if not len(problem.windows):
        return time
    return hours.clock(problem.windows, problem.traits[area]["use_first"], problem.traits[area]["use_last"], time)


@inlined
def ageing(problem: Problem, area: int, now: float, seconds: float) -> float:
    """How much an area's `elapsed` grows in the `seconds` from `now`."""
    if not len(problem.windows) or problem.traits[area]["use_first"] == problem.traits[area]["use_last"]:
        return seconds
    return max(own_clock(problem, area, now + seconds) - own_clock(problem, area, now), 0.0)


# Decay and loss of one area.


@inlined
def drop_at(rules: Rules, age: float) -> float:
    """Return the drop at an age: the decay law."""
    return min(age, 1.0) if rules.linear else 1.0 - math.exp(-age)


def age_at(linear: bool, drop: float) -> float:
    """The inverse of `drop_at`."""
    return drop if linear else -math.log1p(-drop)


@inlined
def unit_loss(rules: Rules, age: float, drop: float) -> float:
    """L / (F0 − F∞)² for an area of weight 1."""
    return age * age if rules.convex else drop * drop


@inlined
def unit_loss_integral(rules: Rules, age: float, drop: float) -> float:
    """The integral of `unit_loss` over ages from 0."""
    third = 1.0 / 3.0
    if rules.convex:
        return age * age * age * third
    if rules.linear:
        return drop * drop * drop * third + (age - drop)
    integral = age - drop - 0.5 * drop * drop
    if any_of(age < _SMALL_AGE):  # its series
        integral = where(age < _SMALL_AGE, age * age * age * (third - age * (0.25 - age * (7.0 / 60.0))), integral)
    return integral


@inlined
def past(age: float, threshold_age: float) -> float:
    """Return by how much an age exceeds that at the threshold."""
    return max(age - threshold_age, 0.0)


@inlined
def age_past_threshold(problem: Problem, area: int, age: float) -> float:
    return float(past(age, problem.traits[area]["threshold_age"]))


@inlined
def area_drop(problem: Problem, area: int, elapsed: float) -> float:
    return drop_at(problem.rules, problem.rates[area] * elapsed)


@inlined
def drop_integral(problem: Problem, area: int, elapsed: float) -> float:
    """The integral of an area's drop over the seconds since it was restored."""
    rate = problem.rates[area]
    drop = area_drop(problem, area, elapsed)
    return float(elapsed - (drop - 0.5 * drop * drop if problem.rules.linear else drop) / rate)


@inlined
def area_loss(problem: Problem, area: int, elapsed: float) -> float:
    """L of the area at index `area`, `elapsed` seconds after it was restored."""
    rules = problem.rules
    age = problem.rates[area] * elapsed
    return float(rules.loss_scale * problem.weights[area] * unit_loss(rules, age, drop_at(rules, age)))


@inlined
def area_scores(problem: Problem, area: int, elapsed: float) -> tuple[float, float]:
    """The total loss and the time below that an area has run up since it was restored."""
    rules = problem.rules
    rate = problem.rates[area]
    age = rate * elapsed
    seconds = 1.0 / rate
    integral = unit_loss_integral(rules, age, drop_at(rules, age))
    return (
        rules.loss_scale * problem.weights[area] * integral * seconds,
        age_past_threshold(problem, area, age) * seconds,
    )


# One visit. `drop` is the target's when the robot sets off; the charger ignores it.


@inlined
def travel_time(problem: Problem, origin: int, target: int) -> float:
    return float(problem.distances[origin, target] * problem.robot.pace)


@inlined
def restoring_time(robot: Robot, service: float, span: float, drop: float) -> float:
    """Return the seconds of work in an area."""
    return service + drop * robot.restore_time * span


@inlined
def charging_time(rules: Rules, robot: Robot, battery: float) -> float:
    """Return the seconds of one stay at the charger."""
    return where(rules.dock_step > 0.0, rules.dock_step, (robot.capacity - battery) / robot.charge_rate)


@inlined
def work_time(problem: Problem, target: int, battery: float, drop: float) -> float:
    if target == CHARGER:
        return charging_time(problem.rules, problem.robot, battery)
    traits = problem.traits[target - 1]
    return float(restoring_time(problem.robot, traits["service"], traits["span"], drop))


@inlined
def visit_time(rules: Rules, target: float, travel: float, work: float, delay: float) -> float:
    """Return a visit's duration. A stay of `dock_step` is never delayed."""
    exact = (target == CHARGER) & (rules.dock_step > 0.0)
    return where(exact, travel * (1.0 + delay) + work, (travel + work) * (1.0 + delay))


@inlined
def battery_use(robot: Robot, target: float, travel: float, work: float) -> float:
    """Return the battery that a visit takes (Eq. 1)."""
    return robot.travel_drain * travel + where(target == CHARGER, 0.0, robot.restore_drain * work)


@inlined
def battery_left(rules: Rules, robot: Robot, target: float, battery: float, use: float) -> float:
    """Return the battery after a visit that took `use`."""
    charged = battery - use + robot.charge_rate * rules.dock_step
    partly = (rules.dock_step > 0.0) & (charged < robot.capacity * _NEARLY_FULL)
    return where(target == CHARGER, where(partly, charged, robot.capacity), battery - use)


@inlined
def battery_after(problem: Problem, target: int, battery: float, use: float) -> float:
    return battery_left(problem.rules, problem.robot, target, battery, use)


@inlined
def visit(problem: Problem, origin: int, target: int, battery: float, drop: float, delay: float) -> tuple[float, float]:
    """A visit's duration and battery use."""
    travel = travel_time(problem, origin, target)
    work = work_time(problem, target, battery, drop)
    return visit_time(problem.rules, target, travel, work, delay), battery_use(problem.robot, target, travel, work)


@inlined
def way_home(problem: Problem, origin: int) -> float:
    """The battery needed to reach the charger."""
    return battery_use(problem.robot, CHARGER, travel_time(problem, origin, CHARGER), 0.0)


@inlined
def is_topping_up(problem: Problem, location: int, battery: float) -> bool:
    """Whether the robot is at the charger, where more stays would fill it further."""
    return problem.rules.dock_step > 0.0 and location == CHARGER and battery < problem.robot.capacity


@inlined
def topping_up(problem: Problem, location: int, battery: float) -> tuple[float, float]:
    """The seconds of those further stays, and the battery after them."""
    seconds = 0.0
    while is_topping_up(problem, location, battery):
        seconds += problem.rules.dock_step
        battery = battery_after(problem, CHARGER, battery, 0.0)
    return seconds, battery


@inlined
def target_drop(drops: Floats, target: int) -> float:
    return 0.0 if target == CHARGER else float(drops[target - 1])


# All areas at once.


@inlined
def fill_drops(problem: Problem, elapsed: Floats, drops: Floats) -> None:
    for area in range(len(elapsed)):
        drops[area] = area_drop(problem, area, elapsed[area])


@inlined
def grow_older(problem: Problem, elapsed: Floats, now: float, seconds: float) -> None:
    for area in range(len(elapsed)):
        elapsed[area] += ageing(problem, area, now, seconds)


@inlined
def restore(elapsed: Floats, drops: Floats, target: int) -> None:
    if target != CHARGER:
        elapsed[target - 1] = 0.0
        drops[target - 1] = 0.0


@inlined
def opportunity_cost(problem: Problem, elapsed: Floats, drops: Floats) -> float:
    """q (Eq. 3), for the state that a visit leaves behind."""
    total = 0.0
    for area in range(len(elapsed)):
        age = problem.rates[area] * elapsed[area]
        total += problem.weights[area] * unit_loss(problem.rules, age, drops[area])
    return problem.rules.loss_scale * total
