"""Pricing a change to a route by what it touches.

A change rewrites a robot's next few stops. They are driven exactly. Everything after them keeps its
order and only slides in time, and `set_prices` has found what a second or a unit of battery is worth there.
"""

import math

from star_gym.agents.search.goals import Goal, gap_cost, reading
from star_gym.agents.search.schedule import NONE, SCRATCH, TOUCHED, Moment, Search, least_battery, leg_use, next_step
from star_gym.core import fleet_rules, model
from star_gym.core.compiled import Floats, Ints, inlined, internal, kernel
from star_gym.core.model import CHARGER


@inlined
def need_after(problem: model.Problem, search: Search, stop: int) -> float:
    here, following = search.stops[stop]["vertex"], search.stops[stop]["next"]
    if following == NONE or search.stops[following]["vertex"] == CHARGER:
        return least_battery(problem, here)
    there = search.stops[following]
    return float(leg_use(problem, here, there["vertex"], there["work"]) + there["need"])


@kernel
def set_prices(shared: model.Problem, goal: Goal, search: Search, team: Floats, count: int, memory: float) -> float:
    """Go through the stops backwards. Returns the mean seconds of a hop.

    The route's far future will be planned again before it comes. So what lies more than `memory`
    seconds ahead counts at the mean cost of a second, and not as it happens to stand. Deadlines
    are left out, since a slope says nothing about them a little way on; `value` counts them exactly.
    """
    stops, stretch, hops, visits = search.stops, 1.0 + shared.rules.delay, 0.0, 0
    goal = Goal(goal.horizon, goal.loss_price, goal.work_price, 0.0, 1.0, 0.0)
    for number in range(len(search.robots)):
        own = search.robots[number]
        own["far"], own["open"], own["stiffness"], own["battery_price"], own["time"] = 0.0, 0.0, 0.0, 0.0, goal.horizon
    for index in range(SCRATCH + count - 1, SCRATCH - 1, -1):
        stop = stops[index]
        own, problem = search.robots[stop["robot"]], fleet_rules.problem_of(shared, team, stop["robot"])
        robot, area, end = problem.robot, stop["vertex"] - 1, stop["end"]
        if end < own["time"]:
            kept = math.exp((end - own["time"]) / memory)
            own["far"], own["time"] = kept * own["far"] - (1.0 - kept) * own["rate"], end
            own["stiffness"] *= kept
        origin = CHARGER if stop["previous"] == NONE else stops[stop["previous"]]["vertex"]
        hop = model.travel_time(problem, origin, stop["vertex"]) * stretch
        stop["far_price"], stop["time_price"] = own["far"], own["far"] + own["open"]
        stop["battery_price"], stop["stiffness"] = own["battery_price"], own["stiffness"]
        stop["need"] = need_after(problem, search, index) if end < goal.horizon else least_battery(problem, area + 1)
        if end >= goal.horizon:
            stop["work_value"] = 0.0
            continue
        if area >= 0:
            nudge = 0.02 * (hop + stop["work"]) + 1e-9
            now, soon = reading(problem, goal, area, end), reading(problem, goal, area, end + nudge)
            after, value = goal.horizon, 0.0
            if stop["later"] != NONE:
                after, value = stops[stop["later"]]["end"], stops[stop["later"]]["work_value"]
            then = reading(problem, goal, area, after)
            cost = gap_cost(problem, goal, area, then - now, value)
            own["far"] += (gap_cost(problem, goal, area, then - soon, value) - cost) / nudge
            if after < goal.horizon:
                other = search.robots[stops[stop["later"]]["robot"]]
                slope = stops[stop["later"]]["slope"]
                other["far"] += slope
                other["open"] -= slope
                if stops[stop["later"]]["robot"] != stop["robot"]:
                    wide = 0.15 * (then - now) + nudge
                    bend = gap_cost(problem, goal, area, then - now + wide, value) - 2.0 * cost
                    bend = max(bend + gap_cost(problem, goal, area, then - now - wide, value), 0.0) / (wide * wide)
                    own["stiffness"] += bend
                    other["stiffness"] += bend
            stop["work_value"] = max(
                (own["far"] + own["open"] + goal.work_price) * stretch + own["battery_price"] * robot.restore_drain, 0.0
            )
            before = search.areas[area]["restored"]
            if stop["earlier"] != NONE:
                before = reading(problem, goal, area, stops[stop["earlier"]]["end"])
            cost = gap_cost(problem, goal, area, now - before, stop["work_value"])
            stop["slope"] = (gap_cost(problem, goal, area, soon - before, stop["work_value"]) - cost) / nudge
            own["open"] += stop["slope"]
            hops, visits = hops + hop, visits + 1
        elif stop["work"]:  # a rest swallows any delay, at the cost of what it would have charged
            own["battery_price"] *= stop["battery"] < robot.capacity
            own["far"], own["time"] = own["battery_price"] * robot.charge_rate - own["open"], -math.inf
        else:
            slowness = (1.0 if problem.rules.dock_step else stretch) / robot.charge_rate
            own["battery_price"] = max(stop["time_price"], 0.0) * slowness
    return hops / max(visits, 1)


@inlined
def time_of(search: Search, stop: int) -> float:
    return float(search.stops[stop]["end"] + search.robots[search.stops[stop]["robot"]]["offset"])


@inlined
def _beyond(search: Search, stop: int, robot: int, rewritten: float, dropped: int) -> int:
    """The first of an area's stops from `stop` on that is not among those being rewritten."""
    stops = search.stops
    while stop != NONE and (stop == dropped or (stops[stop]["robot"] == robot and stops[stop]["end"] <= rewritten)):
        stop = stops[stop]["later"]
    return stop


@inlined
def gap_until(
    problem: model.Problem, goal: Goal, search: Search, area: int, since: float, stop: int, time: float
) -> float:
    """The cost of the gap that `stop` closes at `time`, or without a stop the horizon."""
    value = 0.0 if stop == NONE else search.stops[stop]["work_value"]
    return gap_cost(
        problem, goal, area, reading(problem, goal, area, goal.horizon if stop == NONE else time) - since, value
    )


@internal
def value(
    problem: model.Problem, goal: Goal, search: Search, route: Ints, count: int, at: Moment, dropped: int, exact: bool
) -> tuple[float, float]:
    """The cost of `route[:count]` in place of the stops up to its last, and how much later that leaves the robot.

    Costs compare between routes with the same last stop. Unless `exact`, all the slide is priced by
    its slope, which is quick, and about a lower bound since costs are convex.
    """
    stops, areas, touched, counts = search.stops, search.areas, search.lists[TOUCHED], search.counts[0]
    last, total, place, seen = stops[route[count - 1]], 0.0, 0, 0
    robot, rewritten = last["robot"], last["end"]
    counts["stamp"] += 1
    while place < count:
        vertex, drop, claimed = stops[route[place]]["vertex"], 0.0, False
        if vertex != CHARGER:
            area = areas[vertex - 1]
            if area["stamp"] != counts["stamp"]:
                area["stamp"], area["latest"], area["base"] = counts["stamp"], area["restored"], area["restored"]
                area["cursor"] = _beyond(search, area["first"], robot, rewritten, dropped)
                touched[seen] = vertex - 1
                seen += 1
            other = area["cursor"]
            while other != NONE and stops[other]["robot"] != robot and time_of(search, other) <= at.time:
                time = time_of(search, other)
                if area["latest"] != area["base"]:
                    total += gap_until(problem, goal, search, vertex - 1, area["latest"], other, time)
                    total -= gap_until(problem, goal, search, vertex - 1, area["base"], other, time)
                area["latest"] = area["base"] = reading(problem, goal, vertex - 1, time)
                other = area["cursor"] = _beyond(search, stops[other]["later"], robot, rewritten, dropped)
            drop = model.area_drop(
                problem, vertex - 1, max(reading(problem, goal, vertex - 1, at.time) - area["latest"], 0.0)
            )
            claimed = area["busy"] > at.time
        step = next_step(problem, stops, route, place, count, at, drop, claimed)
        if step.target != NONE:
            total += goal.work_price * min(step.busy, max(goal.horizon - at.time, 0.0))
            at = Moment(step.target, step.battery, at.time + step.duration)
        if step.target > CHARGER:
            now = reading(problem, goal, vertex - 1, at.time)
            total += gap_cost(problem, goal, vertex - 1, now - areas[vertex - 1]["latest"], 0.0)
            areas[vertex - 1]["latest"] = now
        search.ends[place] = math.nan if step.target == NONE else at.time
        place += step.target != CHARGER or vertex == CHARGER
    if at.location != last["vertex"] and last["next"] != NONE:  # it was passed over, so the next leg is another
        following = stops[last["next"]]["vertex"]
        detour = model.travel_time(problem, at.location, following) - model.travel_time(
            problem, last["vertex"], following
        )
        at = Moment(at.location, at.battery, at.time + detour * (1.0 + problem.rules.delay))
    offset = at.time - last["end"]
    slide = offset - search.robots[robot]["offset"]
    for number in range(seen):
        area, stop = areas[touched[number]], areas[touched[number]]["cursor"]
        if area["latest"] != area["base"]:
            time = 0.0 if stop == NONE else time_of(search, stop) + slide * (exact and stops[stop]["robot"] == robot)
            total += gap_until(problem, goal, search, touched[number], area["latest"], stop, time)
            total -= gap_until(problem, goal, search, touched[number], area["base"], stop, time)
    for index in range(len(areas) if exact else 0):
        stop, since = _beyond(search, areas[index]["first"], robot, rewritten, NONE), areas[index]["restored"]
        if stop != NONE and stops[stop]["robot"] == robot:
            total += gap_until(problem, goal, search, index, since, stop, stops[stop]["end"] + offset)
    total += slide * (last["far_price"] if exact else last["time_price"]) - at.battery * last["battery_price"]
    total += 0.5 * last["stiffness"] * offset * offset
    if at.battery < last["need"] and last["vertex"] != CHARGER:  # it will have to charge out of turn
        detour = 2.0 * model.travel_time(problem, at.location, CHARGER) + problem.rules.dock_step
        shortfall = (last["need"] - at.battery) / (problem.robot.travel_drain + problem.robot.restore_drain + 1e-12)
        total += (10.0 * (abs(last["time_price"]) + goal.work_price) + goal.late_price * len(areas)) * (
            detour + shortfall
        )
    return total, slide
