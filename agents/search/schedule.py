"""A schedule as the search holds it, and the one rule by which a robot follows it.

A schedule is an array of stops in the order of departure. While a sweep runs, the stops still to
come are linked twice: along each robot's route, and along each area's visits.
"""

import math
from typing import NamedTuple

import numpy as np

from star_gym.agents.search.goals import Goal
from star_gym.core import model
from star_gym.core.compiled import Floats, Ints, Records, inlined
from star_gym.core.fleet_rules import Team
from star_gym.core.model import CHARGER

NONE = -1
UNTIL_FULL = -1.0

STOP = np.dtype(
    [
        ("vertex", "i8"),
        ("robot", "i8"),
        ("until", "f8"),  # with `dock_step`: rest until this time, or UNTIL_FULL. It charges for its next trip anyway.
        # What happened when it was last driven.
        ("stays", "i8"),  # NONE while the record is unused
        ("end", "f8"),
        ("work", "f8"),  # seconds that a visit must allow for; at the charger, 1 if the robot rested
        ("battery", "f8"),
        # Links.
        ("next", "i8"),
        ("previous", "i8"),
        ("later", "i8"),  # the area's next visit, by any robot
        ("earlier", "i8"),
        # What the future makes of the state after it.
        ("need", "f8"),  # the least battery with which the robot gets through to its next charge
        ("time_price", "f8"),  # of reaching all later stops a second later
        ("far_price", "f8"),  # the part of that which is not in the gaps now open
        ("stiffness", "f8"),  # how fast that price rises, through the areas that it shares with other robots
        ("battery_price", "f8"),
        ("slope", "f8"),  # of the cost of the gap that it closes
        ("work_value", "f8"),  # of a second of work in this visit
    ],
)
AREA = np.dtype(
    [
        ("restored", "f8"),  # on its own clock, counting a visit that is under way
        ("busy", "f8"),  # when that visit ends
        ("first", "i8"),  # its next stop
        ("keeper", "i8"),  # the robot that makes all its visits, or NONE
        # While a route is valued.
        ("stamp", "i8"),
        ("latest", "f8"),
        ("base", "f8"),
        ("cursor", "i8"),
    ]
)
ROBOT = np.dtype(
    [
        ("first", "i8"),  # its next stop
        ("last", "i8"),  # its latest stop in the schedule being written
        ("stays", "i8"),  # that it has yet to make there
        ("offset", "f8"),  # how much later it is than its stops say
        ("rate", "f8"),  # its mean loss a second
        # While prices are set.
        ("far", "f8"),
        ("open", "f8"),
        ("stiffness", "f8"),
        ("battery_price", "f8"),
        ("time", "f8"),
    ]
)
COUNTS = np.dtype(
    [(key, "i8") for key in ("written", "free", "stamp", "draws", "late")]
    + [("late_since", "f8"), ("late_until", "f8")]  # one of the `late` gaps past their deadlines, at random
)


class Task(NamedTuple):
    problem: model.Problem
    goal: Goal
    time: float
    team: Team
    elapsed: Floats
    first: int  # the robot that decides first


class Search(NamedTuple):
    """All that a sweep works in."""

    stops: Records  # those to come; the first few are scratch
    areas: Records
    robots: Records
    counts: Records  # one record; `free` heads the list of unused stops
    lists: Ints  # rows AHEAD, TRIAL and TOUCHED
    ends: Floats  # of the stops of the route last valued
    kept: Floats  # what `value` gave for the route as it stands, by the number of stops


AHEAD, TRIAL, TOUCHED = range(3)
SCRATCH = 8  # stops that a move may make up


class Moment(NamedTuple):
    location: int
    battery: float
    time: float


class Step(NamedTuple):
    target: int  # NONE if the stop is passed over
    stays: int
    duration: float
    battery: float
    work: float
    busy: float  # seconds of the duration that count as working


@inlined
def leg_use(problem: model.Problem, origin: int, target: int, work: float) -> float:
    return model.battery_use(problem.robot, target, model.travel_time(problem, origin, target), work)


@inlined
def least_battery(problem: model.Problem, vertex: int) -> float:
    return problem.robot.reserve + model.way_home(problem, vertex)


@inlined
def trip_need(problem: model.Problem, stops: Records, route: Ints, place: int, count: int) -> float:
    """The battery for a trip from the charger that begins at `route[place]`, and goes on along the links after it."""
    location, used, stop = CHARGER, 0.0, route[place] if place < count else stops[route[count - 1]]["next"]
    while stop != NONE and stops[stop]["vertex"] != CHARGER and used < problem.robot.capacity:
        used += leg_use(problem, location, stops[stop]["vertex"], stops[stop]["work"])
        location, place = stops[stop]["vertex"], place + 1
        stop = route[place] if place < count else stops[stop]["next"]
    return 0.0 if location == CHARGER else used * 1.002 + least_battery(problem, location)


@inlined
def next_step(
    problem: model.Problem, stops: Records, route: Ints, place: int, count: int, at: Moment, drop: float, claimed: bool
) -> Step:
    """What a robot does for the stop `route[place]`. It passes a claimed or closed one, and charges if it must."""
    target, until = int(stops[route[place]]["vertex"]), stops[route[place]]["until"]
    rules, robot, after = problem.rules, problem.robot, place + 1
    passed = Step(NONE, 0, 0.0, at.battery, 0.0, 0.0)
    if target != CHARGER:
        if claimed or target == at.location or not model.accessible(problem, at.location, target, drop, at.time):
            return passed
        if model.affordable(problem, at.location, target, at.battery, drop):
            duration, use = model.visit(problem, at.location, target, at.battery, drop, rules.delay)
            battery = model.battery_after(problem, target, at.battery, use)
            return Step(target, 1, duration, battery, model.planned_work(problem, target, drop), duration)
        until, after = 0.0, place
    if at.location == CHARGER and (not rules.dock_step or (after == place and at.battery >= robot.capacity)):
        return passed
    duration, use = model.visit(problem, at.location, CHARGER, at.battery, 0.0, rules.delay)
    stays, resting, gain = 1, 0.0, robot.charge_rate * rules.dock_step
    if rules.dock_step:
        need = robot.capacity if until == UNTIL_FULL else trip_need(problem, stops, route, after, count)
        charging = math.ceil((min(need, robot.capacity) - at.battery + use) / gain - 1e-9)
        charging = max(charging, int(at.location != CHARGER or after == place))
        stays = max(charging, math.floor((until - at.time - duration) / rules.dock_step + 1.5))
        if not stays:
            return passed
        resting = 1.0 * (stays > charging)
    battery = model.battery_after(problem, CHARGER, at.battery + (stays - 1) * gain, use)
    driving = model.travel_time(problem, at.location, CHARGER) * (1.0 + rules.delay)
    return Step(CHARGER, stays, duration + (stays - 1) * rules.dock_step, battery, resting, driving)
