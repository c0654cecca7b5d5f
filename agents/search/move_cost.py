"""Evaluating a move by what it touches.

The stops that it rewrites are simulated. Later ones only shift in time, which `prices` has put a price on.
"""

import math
from typing import NamedTuple

from star_gym.agents.search.following import next_step
from star_gym.agents.search.objective import Objective, area_clock, gap_cost
from star_gym.agents.search.schedule import NONE, Search, end_of
from star_gym.core import fleet_rules, model
from star_gym.core.compiled import Ints, Records, inlined, internal
from star_gym.core.model import CHARGER, Moment

_FORCED_CHARGE = 10.0  # a second of a charge that was not planned costs so many ordinary ones


class Evaluation(NamedTuple):
    cost: float  # it compares between routes with the same last stop
    shift: float  # how much later the robot then is


class _Rewritten(NamedTuple):
    """The linked stops that the route under evaluation stands in for."""

    robot: int
    until: float  # that robot's, up to this end
    dropped: int  # and this one


@internal
def evaluate(
    problem: model.Problem,
    objective: Objective,
    search: Search,
    route: Ints,
    count: int,
    at: Moment,
    dropped: int,
    exact: bool,
) -> Evaluation:
    """Evaluate `route[:count]` in place of the robot's stops up to its last, and write its times into `search.ends`.

    Unless `exact`, the whole shift is priced by its slope. That is quick, and about a lower bound, since
    costs are convex.
    """
    return _evaluate(problem, objective, search, route, count, at, dropped, exact)


@inlined
def estimate(
    problem: model.Problem, objective: Objective, search: Search, route: Ints, count: int, at: Moment, dropped: int
) -> Evaluation:
    """Evaluate a route by the slope. Most moves get no further, so this copy is spared the cost of a call."""
    return _evaluate(problem, objective, search, route, count, at, dropped, False)


@inlined
def _evaluate(
    problem: model.Problem,
    objective: Objective,
    search: Search,
    route: Ints,
    count: int,
    at: Moment,
    dropped: int,
    exact: bool,
) -> Evaluation:
    stops = search.stops
    last = stops[route[count - 1]]
    rewritten = _Rewritten(last["robot"], last["end"], dropped)
    search.status[0]["evaluations"] += 1
    total = 0.0
    touched = 0
    place = 0
    while place < count:
        vertex = stops[route[place]]["vertex"]
        area = vertex - 1
        drop = 0.0
        claimed = False
        if vertex != CHARGER:
            touched = _touch(search, area, rewritten, touched)
            total = _add_others_visits(problem, objective, search, area, rewritten, at.time, total)
            gap = area_clock(problem, objective, area, at.time) - search.areas[area]["latest"]
            drop = model.area_drop(problem, area, max(gap, 0.0))
            claimed = search.areas[area]["busy_until"] > at.time
        step = next_step(problem, stops, route, place, count, at, drop, claimed, objective.late_price > 0.0)
        if step.target != NONE:
            total += objective.work_price * min(step.working_time, max(objective.horizon - at.time, 0.0))
            at = Moment(step.target, step.battery, at.time + step.duration)
        if step.target > CHARGER:
            visited = area_clock(problem, objective, area, at.time)
            total += gap_cost(problem, objective, area, visited - search.areas[area]["latest"], 0.0)
            search.areas[area]["latest"] = visited
        search.ends[place] = math.nan if step.target == NONE else at.time
        charges_first = step.target == CHARGER and vertex != CHARGER
        place += not charges_first

    end = at.time
    if at.location != last["vertex"] and last["next"] != NONE:  # it was skipped, so the next leg is another
        following = stops[last["next"]]["vertex"]
        planned = model.travel_time(problem, last["vertex"], following)
        end += (model.travel_time(problem, at.location, following) - planned) * (1.0 + problem.rules.delay)
    offset = end - last["end"]
    shift = offset - search.routes[rewritten.robot]["offset"]
    total = _add_changed_gaps(problem, objective, search, touched, rewritten.robot, shift * exact, total)
    if exact:
        total = _add_open_gaps(problem, objective, search, rewritten, offset, total)
    total += shift * (last["far_price"] if exact else last["time_price"]) - at.battery * last["battery_price"]
    total += 0.5 * last["stiffness"] * offset * offset
    if at.battery < last["need"] and last["vertex"] != CHARGER:  # it will have to charge out of turn
        detour = 2.0 * model.travel_time(problem, at.location, CHARGER) + problem.rules.dock_step
        shortfall = (last["need"] - at.battery) / (problem.robot.travel_drain + problem.robot.restore_drain + 1e-12)
        second = _FORCED_CHARGE * (abs(last["time_price"]) + objective.work_price)
        total += (second + objective.late_price * len(search.areas)) * (detour + shortfall)
    return Evaluation(total, shift)


@inlined
def _touch(search: Search, number: int, rewritten: _Rewritten, touched: int) -> int:
    """Set up an area the first time that an evaluation meets it. Return how many it has met."""
    area = search.areas[number]
    if area["evaluation"] == search.status[0]["evaluations"]:
        return touched
    area["evaluation"] = search.status[0]["evaluations"]
    area["latest"] = area["restored"]
    area["latest_by_others"] = area["restored"]
    area["cursor"] = _first_kept(search, area["first"], rewritten)
    search.touched[touched] = number
    return touched + 1


@inlined
def _first_kept(search: Search, stop: int, rewritten: _Rewritten) -> int:
    """Return the first of an area's visits, from `stop` on, that is not being rewritten."""
    stops = search.stops
    while stop != NONE:
        is_on_route = stops[stop]["robot"] == rewritten.robot and stops[stop]["end"] <= rewritten.until
        if not is_on_route and stop != rewritten.dropped:
            break
        stop = stops[stop]["next_visit"]
    return stop


@inlined
def _add_others_visits(
    problem: model.Problem,
    objective: Objective,
    search: Search,
    number: int,
    rewritten: _Rewritten,
    now: float,
    total: float,
) -> float:
    """Let other robots make their visits to an area until `now`. Add how this route has changed the gaps they close."""
    area = search.areas[number]
    while area["cursor"] != NONE:
        visit = area["cursor"]
        end = end_of(search, visit)
        if search.stops[visit]["robot"] == rewritten.robot or end > now:
            break
        total = _add_change_of_gap(problem, objective, search, number, end, total)
        area["latest"] = area_clock(problem, objective, number, end)
        area["latest_by_others"] = area["latest"]
        area["cursor"] = _first_kept(search, search.stops[visit]["next_visit"], rewritten)
    return total


@inlined
def _add_changed_gaps(
    problem: model.Problem, objective: Objective, search: Search, touched: int, robot: int, shift: float, total: float
) -> float:
    """Add how the route has changed the next gap of each area on it. The robot's own visits come `shift` later."""
    for place in range(touched):
        area = search.touched[place]
        visit = search.areas[area]["cursor"]
        end = 0.0 if visit == NONE else end_of(search, visit) + shift * (search.stops[visit]["robot"] == robot)
        total = _add_change_of_gap(problem, objective, search, area, end, total)
    return total


@inlined
def _add_change_of_gap(
    problem: model.Problem, objective: Objective, search: Search, number: int, end: float, total: float
) -> float:
    """Add what the route saves or costs on the gap that the visit at an area's cursor closes at `end`."""
    area = search.areas[number]
    if area["latest"] != area["latest_by_others"]:
        total += _gap_until(problem, objective, search, number, area["latest"], area["cursor"], end)
        total -= _gap_until(problem, objective, search, number, area["latest_by_others"], area["cursor"], end)
    return total


@inlined
def _add_open_gaps(
    problem: model.Problem, objective: Objective, search: Search, rewritten: _Rewritten, offset: float, total: float
) -> float:
    """Add the cost of each gap that is open now, and that the robot closes after the route."""
    with_dropped = _Rewritten(rewritten.robot, rewritten.until, NONE)  # `removal_saving` accounts for that one
    for area in range(len(search.areas)):
        visit = _first_kept(search, search.areas[area]["first"], with_dropped)
        if visit != NONE and search.stops[visit]["robot"] == rewritten.robot:
            end = search.stops[visit]["end"] + offset
            total += _gap_until(problem, objective, search, area, search.areas[area]["restored"], visit, end)
    return total


@inlined
def _gap_until(
    problem: model.Problem, objective: Objective, search: Search, area: int, since: float, stop: int, end: float
) -> float:
    """Return the cost of the gap that `stop` closes at `end`. Without a stop, the horizon closes it."""
    work_value = 0.0 if stop == NONE else search.stops[stop]["work_value"]
    closed = area_clock(problem, objective, area, objective.horizon if stop == NONE else end)
    return gap_cost(problem, objective, area, closed - since, work_value)


@inlined
def removal_saving(
    shared: model.Problem, objective: Objective, search: Search, robots: Records, index: int, robot: int, shift: float
) -> float:
    """Return what is gained if an area's next stop is left out, where the stops of `robot` come `shift` later."""
    if index == NONE:
        return 0.0
    stops = search.stops
    stop = stops[index]
    problem = fleet_rules.problem_of(shared, robots, stop["robot"])
    vertex = stop["vertex"]
    area = vertex - 1
    origin = stops[stop["previous"]]["vertex"]
    target = stops[stop["next"]]["vertex"]
    by_the_area = model.travel_time(problem, origin, vertex) + model.travel_time(problem, vertex, target)
    detour = by_the_area - model.travel_time(problem, origin, target)
    service = shared.traits[area]["service"]
    saved = (detour + service) * (1.0 + problem.rules.delay) * (stop["time_price"] + objective.work_price)
    saved += model.battery_use(problem.robot, vertex, detour, service) * stop["battery_price"]

    end = end_of(search, index) + shift * (stop["robot"] == robot)
    saved *= end < objective.horizon
    later = stop["next_visit"]
    later_end = 0.0 if later == NONE else end_of(search, later) + shift * (stops[later]["robot"] == robot)
    since = search.areas[area]["restored"]
    saved += _gap_until(problem, objective, search, area, since, index, end)
    saved += _gap_until(problem, objective, search, area, area_clock(problem, objective, area, end), later, later_end)
    return float(saved - _gap_until(problem, objective, search, area, since, later, later_end))
