"""Annealing at one point of a schedule: propose a change, sift it quickly, drive it, and perhaps accept it."""

import math
from typing import NamedTuple

from star_gym.agents.search.goals import Goal, reading
from star_gym.agents.search.links import accept, look_ahead
from star_gym.agents.search.moves import SPAN, Move, draw, propose
from star_gym.agents.search.pricing import gap_until, time_of, value
from star_gym.agents.search.schedule import AHEAD, NONE, SCRATCH, TRIAL, Moment, Search
from star_gym.core import fleet_rules, model
from star_gym.core.compiled import Floats, Ints, inlined, internal
from star_gym.core.model import CHARGER

_MOST_AREAS_SUMMED = 400  # with more, the slope of the open gaps prices a slide well enough
_FARTHEST_REST = 30  # stops


class Pass(NamedTuple):
    goal: Goal  # that changes are judged by
    trials: int = 0  # whenever a robot comes free
    heat: float = 0.0
    reach: int = 0  # stops beyond a change that are driven before it is accepted
    trades: bool = False  # a robot may take a visit to an area that another serves
    window: tuple[float, float] = (0.0, math.inf)  # changes are tried only between these times
    until: float = math.inf  # the sweep stops at this time


@internal
def try_changes(
    shared: model.Problem, search: Search, team: Floats, near: Ints, how: Pass, robot: int, at: Moment
) -> None:
    problem, goal, known = fleet_rules.problem_of(shared, team, robot), how.goal, 0
    ahead, trial, exact = search.lists[AHEAD], search.lists[TRIAL], len(search.areas) <= _MOST_AREAS_SUMMED
    for _ in range(how.trials):
        for place in range(0 if known else len(search.kept)):
            search.kept[place, 0] = math.nan
        known = look_ahead(search, robot, known, SPAN + 16 if draw(search, 32) else len(ahead))
        move = propose(problem, goal, search, near, at, known - 1)
        if move.old == NONE or move.dropped == ahead[move.old] or (not how.trades and _trespasses(search, move, robot)):
            continue
        trial[move.new] = ahead[move.old]
        allowed = -how.heat * math.log((draw(search, 1 << 30) + 1) / (1 << 30))
        if move.reorders and _added_travel(problem, goal, search, move, at) > allowed + 4.0 * how.heat:
            continue
        if not (problem.rules.dock_step or move.docks):
            least = _least_rise(problem, goal, search, move, at)
            if least - _saving(shared, goal, search, team, move.dropped, robot, 0.0) > allowed:
                continue
        old, new, known = _extend(problem, search, move, how.reach, robot, known)
        before, slide = value(problem, goal, search, ahead, old, at, NONE, exact)
        rise = value(problem, goal, search, trial, new, at, move.dropped, exact)[0] - before
        if old - new == move.old - move.new:  # else the dropped stop was among those driven
            rise -= _saving(shared, goal, search, team, move.dropped, robot, slide)
        if rise < allowed:
            slide = value(problem, goal, search, trial, move.new + 1, at, move.dropped, False)[1]
            accept(problem, search, move, search.robots[robot]["offset"] + slide)
            known = 0


@inlined
def _trespasses(search: Search, move: Move, robot: int) -> bool:
    found = False
    for place in range(move.new):
        stop = search.lists[TRIAL, place]
        if stop < SCRATCH and search.stops[stop]["vertex"] != CHARGER:
            keeper = search.areas[search.stops[stop]["vertex"] - 1]["keeper"]
            found |= keeper != robot and keeper != NONE
    return found


@inlined
def _added_travel(problem: model.Problem, goal: Goal, search: Search, move: Move, at: Moment) -> float:
    """The price of the travel that a new order adds, less what better timing could win back on a site of this size."""
    stops, metres, old, new = search.stops, 0.0, at.location, at.location
    for place in range(move.old + 1):
        was, now = stops[search.lists[AHEAD, place]]["vertex"], stops[search.lists[TRIAL, place]]["vertex"]
        metres, old, new = metres + problem.distances[new, now] - problem.distances[old, was], was, now
    price = stops[search.lists[AHEAD, move.old]]["time_price"] + goal.work_price
    return float(metres * problem.robot.pace * price / (1.0 + 12.0 * len(search.robots) / len(search.areas)))


@inlined
def _least_rise(problem: model.Problem, goal: Goal, search: Search, move: Move, at: Moment) -> float:
    """The rise in cost by the slope alone, less what the slope may be out by."""
    kept, ahead = search.kept[min(move.old, SPAN)], search.lists[AHEAD]
    if move.old >= SPAN or math.isnan(kept[0]):
        kept[0], kept[1] = value(problem, goal, search, ahead, move.old + 1, at, NONE, False)
    cost, slide = value(problem, goal, search, search.lists[TRIAL], move.new + 1, at, move.dropped, False)
    slide, price = slide - kept[1], search.stops[ahead[move.old]]["time_price"]
    doubt = (
        abs(slide * price) / (1.0 + 0.5 * len(search.areas) / len(search.robots)) + max(-slide, 0.0) * goal.late_price
    )
    return float(cost - kept[0] - doubt)


@inlined
def _extend(
    problem: model.Problem, search: Search, move: Move, reach: int, robot: int, known: int
) -> tuple[int, int, int]:
    """Append to the trial the stops that must be driven to judge it. Returns both lengths, and the stops known.

    A change to the battery shows at the next charge, and a delay ends at the next rest.
    """
    ahead, old, new, resting = search.lists[AHEAD], move.old + 1, move.new + 1, problem.rules.dock_step > 0.0
    while True:
        known, last = look_ahead(search, robot, known, old + 2), search.stops[ahead[old - 1]]
        settled = last["vertex"] == CHARGER or not (resting or move.docks)
        settled &= not resting or last["work"] > 0.0 or old > move.old + _FARTHEST_REST
        skip = int(old < known and ahead[old] == move.dropped)
        if old + skip >= known or (settled and old > move.old + reach):
            return old, new, known
        search.lists[TRIAL, new] = ahead[old + skip]
        old, new = old + skip + 1, new + 1


@internal
def _saving(
    shared: model.Problem, goal: Goal, search: Search, team: Floats, index: int, robot: int, slide: float
) -> float:
    """What is gained if an area's next stop is left out. The robot's own stops come `slide` later than it thinks."""
    if index == NONE:
        return 0.0
    stops, stop = search.stops, search.stops[index]
    problem, area = fleet_rules.problem_of(shared, team, stop["robot"]), stop["vertex"] - 1
    origin, target = stops[stop["previous"]]["vertex"], stops[stop["next"]]["vertex"]
    detour = model.travel_time(problem, origin, area + 1) + model.travel_time(problem, area + 1, target)
    detour, service = detour - model.travel_time(problem, origin, target), shared.traits[area]["service"]
    saved = (detour + service) * (1.0 + problem.rules.delay) * (stop["time_price"] + goal.work_price)
    saved += model.battery_use(problem.robot, area + 1, detour, service) * stop["battery_price"]
    since, later = search.areas[area]["restored"], stop["later"]
    time = time_of(search, index) + slide * (stop["robot"] == robot)
    then = 0.0 if later == NONE else time_of(search, later) + slide * (stops[later]["robot"] == robot)
    saved *= time < goal.horizon
    saved += gap_until(problem, goal, search, area, since, index, time)
    saved += gap_until(problem, goal, search, area, reading(problem, goal, area, time), later, then)
    return float(saved - gap_until(problem, goal, search, area, since, later, then))
