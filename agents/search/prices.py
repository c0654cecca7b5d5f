"""What a second and a unit of battery are worth after each stop.

A move rewrites a robot's next few stops. All later ones keep their order and only shift in time, so these prices stand
for them. They only steer the search: every schedule that is compared or returned has been simulated exactly.
"""

import math

from star_gym.agents.search.following import least_battery, need_after
from star_gym.agents.search.objective import Objective, area_clock, gap_cost
from star_gym.agents.search.schedule import NEW_STOPS, NONE, Search
from star_gym.core import fleet_rules, model
from star_gym.core.compiled import Records, inlined, kernel
from star_gym.core.model import CHARGER

_NUDGE = 0.02  # the share of a visit's time by which it is moved, to measure a slope
_WIDE_NUDGE = 0.15  # the share of a gap by which it is moved, to measure how the slope changes


@kernel
def set_prices(
    shared: model.Problem, given: Objective, search: Search, robots: Records, count: int, memory: float
) -> float:
    """Price the `count` linked stops from the last to the first, and return the mean seconds of a leg.

    The route's far future will be planned again before it comes. So what lies more than `memory`
    seconds ahead counts at the mean cost of a second, and not as it happens to stand. Deadlines
    are left out, since a slope says nothing about them a little way on; `move_cost` counts them exactly.
    """
    objective = Objective(given.horizon, given.loss_price, given.work_price, late_price=0.0, usable=1.0, softness=0.0)
    stops = search.stops
    for robot in range(len(search.routes)):
        route = search.routes[robot]
        route["far_price"] = 0.0
        route["open_price"] = 0.0
        route["stiffness"] = 0.0
        route["battery_price"] = 0.0
        route["time"] = objective.horizon
    legs = 0.0
    visits = 0
    for index in range(NEW_STOPS + count - 1, NEW_STOPS - 1, -1):
        stop = stops[index]
        route = search.routes[stop["robot"]]
        problem = fleet_rules.problem_of(shared, robots, stop["robot"])
        if stop["end"] < route["time"]:
            remembered = math.exp((stop["end"] - route["time"]) / memory)
            route["far_price"] = remembered * route["far_price"] - (1.0 - remembered) * route["loss_rate"]
            route["stiffness"] *= remembered
            route["time"] = stop["end"]
        stop["far_price"] = route["far_price"]
        stop["time_price"] = route["far_price"] + route["open_price"]
        stop["battery_price"] = route["battery_price"]
        stop["stiffness"] = route["stiffness"]
        if stop["end"] >= objective.horizon:
            stop["need"] = least_battery(problem, stop["vertex"])
            stop["work_value"] = 0.0
            continue
        stop["need"] = need_after(problem, stops, index)
        if stop["vertex"] == CHARGER:
            _pass_charger(problem, search, index)
        else:
            origin = CHARGER if stop["previous"] == NONE else stops[stop["previous"]]["vertex"]
            leg = model.travel_time(problem, origin, stop["vertex"]) * (1.0 + problem.rules.delay)
            _pass_visit(problem, objective, search, index, _NUDGE * (leg + stop["work"]) + 1e-9)
            legs += leg
            visits += 1
    return legs / max(visits, 1)


@inlined
def _pass_visit(problem: model.Problem, objective: Objective, search: Search, index: int, nudge: float) -> None:
    """Add to a route's prices what a later visit does: it shortens the gap after it, and lengthens the one before."""
    stops = search.stops
    stop = stops[index]
    route = search.routes[stop["robot"]]
    area = stop["vertex"] - 1
    visited = area_clock(problem, objective, area, stop["end"])
    nudged = area_clock(problem, objective, area, stop["end"] + nudge)

    has_next = stop["next_visit"] != NONE
    next_end = stops[stop["next_visit"]]["end"] if has_next else objective.horizon
    work_value = stops[stop["next_visit"]]["work_value"] if has_next else 0.0
    next_visited = area_clock(problem, objective, area, next_end)
    gap = next_visited - visited
    cost = gap_cost(problem, objective, area, gap, work_value)
    route["far_price"] += (gap_cost(problem, objective, area, next_visited - nudged, work_value) - cost) / nudge
    if next_end < objective.horizon:  # seen from before this stop, the gap after it is no longer open
        next_visit = stops[stop["next_visit"]]
        its_route = search.routes[next_visit["robot"]]
        its_route["far_price"] += next_visit["slope"]
        its_route["open_price"] -= next_visit["slope"]
        if next_visit["robot"] != stop["robot"]:
            wide = _WIDE_NUDGE * gap + nudge
            bend = gap_cost(problem, objective, area, gap + wide, work_value) - 2.0 * cost
            bend = max(bend + gap_cost(problem, objective, area, gap - wide, work_value), 0.0) / (wide * wide)
            route["stiffness"] += bend
            its_route["stiffness"] += bend

    second = (route["far_price"] + route["open_price"] + objective.work_price) * (1.0 + problem.rules.delay)
    stop["work_value"] = max(second + route["battery_price"] * problem.robot.restore_drain, 0.0)
    before = search.areas[area]["restored"]
    if stop["previous_visit"] != NONE:
        before = area_clock(problem, objective, area, stops[stop["previous_visit"]]["end"])
    cost = gap_cost(problem, objective, area, visited - before, stop["work_value"])
    stop["slope"] = (gap_cost(problem, objective, area, nudged - before, stop["work_value"]) - cost) / nudge
    route["open_price"] += stop["slope"]


@inlined
def _pass_charger(problem: model.Problem, search: Search, index: int) -> None:
    stop = search.stops[index]
    route = search.routes[stop["robot"]]
    if stop["rested"]:  # a rest swallows any delay, at the cost of what it would have charged
        route["battery_price"] *= stop["battery"] < problem.robot.capacity
        route["far_price"] = route["battery_price"] * problem.robot.charge_rate - route["open_price"]
        route["time"] = -math.inf
    else:  # battery is worth the time that it takes to charge
        stretch = 1.0 if problem.rules.dock_step else 1.0 + problem.rules.delay
        route["battery_price"] = max(stop["time_price"], 0.0) * (stretch / problem.robot.charge_rate)
