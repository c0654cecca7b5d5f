"""The one rule by which a robot follows a route. It makes any list of stops feasible."""

import math
from typing import NamedTuple

from star_gym.agents.search.schedule import NONE, UNTIL_FULL
from star_gym.core import feasibility, hours, model
from star_gym.core.compiled import Ints, Records, inlined
from star_gym.core.model import CHARGER, Moment

_SPARE_BATTERY = 1.002  # times what a trip should take, since the work is known only from the last sweep
_LONGEST_WAIT = 6  # stays, for an area to open
_ROUNDING = 1e-9  # of a number of stays


class Step(NamedTuple):
    """What a robot does for a stop."""

    target: int  # NONE if it skips the stop, and the charger if it must go there first
    stays: int
    rests: int  # those of the stays that charging does not need
    duration: float
    battery: float  # afterwards
    work: float
    working_time: float


@inlined
def next_step(
    problem: model.Problem,
    stops: Records,
    route: Ints,
    place: int,
    count: int,
    at: Moment,
    drop: float,
    claimed: bool,
    waits: bool,
) -> Step:
    """Return what a robot does for the stop `route[place]`, where `route` has `count` stops.

    It skips an area that is claimed, closed or not its own. It goes to the charger first for one that its battery
    does not reach, or, if it `waits`, for one that is about to open. That is worth it only where deadlines count.
    """
    rules = problem.rules
    target = int(stops[route[place]]["vertex"])
    rest_until = stops[route[place]]["rest_until"]
    trip_begins = place + 1
    skip = Step(NONE, 0, 0, 0.0, at.battery, 0.0, 0.0)
    is_forced = target != CHARGER
    if is_forced:
        if claimed or target == at.location or not feasibility.may_serve(problem, target):
            return skip
        if feasibility.can_restore(problem, at.location, target, at.battery, drop, at.time):
            duration, use = model.visit(problem, at.location, target, at.battery, drop, rules.delay)
            battery = model.battery_after(problem, target, at.battery, use)
            return Step(target, 1, 0, duration, battery, feasibility.planned_work(problem, target, drop), duration)
        rest_until = _charge_first_until(problem, at, target, drop, waits)
        if rest_until == math.inf:
            return skip
        trip_begins = place
    if not feasibility.may_charge(rules, at.location, True):  # a robot with no other action is left to its agent
        return skip

    duration, use = model.visit(problem, at.location, CHARGER, at.battery, 0.0, rules.delay)
    gain = problem.robot.charge_rate * rules.dock_step
    stays = 1
    rests = 0
    if rules.dock_step:
        wanted = problem.robot.capacity
        if rest_until != UNTIL_FULL:
            wanted = min(_trip_need(problem, stops, route, trip_begins, count), wanted)
        to_charge = max(
            math.ceil((wanted - at.battery + use) / gain - _ROUNDING), int(at.location != CHARGER or is_forced)
        )
        to_rest = math.floor((rest_until - at.time - duration) / rules.dock_step + 1.5)  # the first, and the nearest
        stays = max(to_charge, to_rest)
        rests = stays - to_charge
        if not stays:
            return skip
    battery = model.battery_after(problem, CHARGER, at.battery + (stays - 1) * gain, use)
    travel = model.travel_time(problem, at.location, CHARGER) * (1.0 + rules.delay)
    return Step(CHARGER, stays, rests, duration + (stays - 1) * rules.dock_step, battery, 0.0, travel)


@inlined
def _charge_first_until(problem: model.Problem, at: Moment, target: int, drop: float, waits: bool) -> float:
    """Return until when to rest before a visit that is not feasible now, or infinity if the charger would not help."""
    if feasibility.accessible(problem, at.location, target, drop, at.time):
        is_full_at_charger = at.location == CHARGER and at.battery >= problem.robot.capacity
        return math.inf if is_full_at_charger else 0.0
    traits = problem.traits[target - 1]
    stretch = 1.0 + problem.rules.delay
    arrival = at.time + model.travel_time(problem, at.location, target) * stretch
    is_open, wait = hours.next_change(problem.windows, traits["access_first"], traits["access_last"], arrival)
    stay = problem.rules.dock_step
    if is_open or not waits or wait > _LONGEST_WAIT * stay:
        return math.inf
    return float(arrival + wait - model.travel_time(problem, CHARGER, target) * stretch + stay / 2)


@inlined
def _trip_need(problem: model.Problem, stops: Records, route: Ints, place: int, count: int) -> float:
    """Return the battery for the trip that begins at `route[place]`, and goes on along the links after `route`."""
    location = CHARGER
    used = 0.0
    stop = route[place] if place < count else stops[route[count - 1]]["next"]
    while stop != NONE and stops[stop]["vertex"] != CHARGER and used < problem.robot.capacity:
        used += _leg_use(problem, location, stops[stop]["vertex"], stops[stop]["work"])
        location = stops[stop]["vertex"]
        place += 1
        stop = route[place] if place < count else stops[stop]["next"]
    return 0.0 if location == CHARGER else used * _SPARE_BATTERY + least_battery(problem, location)


@inlined
def need_after(problem: model.Problem, stops: Records, stop: int) -> float:
    """Return the battery that the rest of a stop's trip takes. The next stop must know its own."""
    here = stops[stop]["vertex"]
    following = stops[stop]["next"]
    if following == NONE or stops[following]["vertex"] == CHARGER:
        return least_battery(problem, here)
    there = stops[following]
    return float(_leg_use(problem, here, there["vertex"], there["work"]) + there["need"])


@inlined
def least_battery(problem: model.Problem, vertex: int) -> float:
    """Return the battery that a robot must have left at a vertex."""
    return problem.robot.reserve + model.way_home(problem, vertex)


@inlined
def _leg_use(problem: model.Problem, origin: int, target: int, work: float) -> float:
    return model.battery_use(problem.robot, target, model.travel_time(problem, origin, target), work)
