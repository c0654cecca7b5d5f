"""One pass of annealing along a schedule, under the fleet env's own rules.

A sweep simulates the mission from its start. Whenever a robot comes free it tries some moves on that robot's next
stops, and then sends it off. So the past is exact and feasible, and a move costs only what it touches.
"""

from typing import Any

from star_gym.agents.search.candidates import SweepSettings, try_moves
from star_gym.agents.search.following import Step, next_step
from star_gym.agents.search.linked_routes import release, unlink
from star_gym.agents.search.objective import area_clock, gap_cost, time_past_threshold
from star_gym.agents.search.schedule import NONE, Search, Task, draw
from star_gym.core import fleet_rules, model
from star_gym.core.compiled import Records, copy, inlined, internal, kernel
from star_gym.core.fleet_rules import IDLE, Team
from star_gym.core.model import CHARGER, Moment

_ROUNDING = 1e-6  # seconds
_FINISHED = -1  # as a route's `stays`. An idle robot stays so, since a schedule cannot say when to start again.


@kernel
def sweep(task: Task, search: Search, team: Team, settings: SweepSettings, schedule: Records) -> float:
    """Simulate the linked stops, write what the robots do into `schedule`, and return the exact cost to the horizon."""
    copy(task.team.members, team.members)
    copy(task.team.slots, team.slots)
    robots = len(team.members)
    horizon = task.objective.horizon
    search.status[0]["written"] = 0
    search.status[0]["late_gaps"] = 0
    search.status[0]["time_below"] = 0.0
    for robot in range(robots):
        search.routes[robot]["stays"] = 0
        search.routes[robot]["loss_rate"] = 0.0
        search.routes[robot]["last"] = NONE
    now = task.time
    total = 0.0
    while now < min(horizon, settings.until):
        first = task.first if now == task.time else 0
        for turn in range(robots):
            robot = (first + turn) % robots
            if team.members[robot]["goal"] == IDLE and search.routes[robot]["stays"] != _FINISHED:
                total += _act(task, search, team, settings, schedule, robot, now)
        now += fleet_rules.next_event(team, task.problem.rules.dock_step)
        for robot in range(robots):
            route = search.routes[robot]
            if fleet_rules.arrive(team, robot) == CHARGER and route["last"] != NONE and not route["stays"]:
                route["offset"] += now - schedule[route["last"]]["end"]  # it may have queued
                schedule[route["last"]]["end"] = now
    for area in range(len(search.areas)):
        total += _close_gap(task, search, area, horizon)
    for robot in range(robots):
        search.routes[robot]["loss_rate"] /= min(horizon, now) - task.time
    return total


@inlined
def _act(
    task: Task, search: Search, team: Team, settings: SweepSettings, schedule: Records, robot: int, now: float
) -> float:
    """Give a free robot its next action, and return the cost that this settles."""
    route = search.routes[robot]
    member = team.members[robot]
    if 0 < route["stays"] <= route["rests"]:
        _end_rest_if_due(task, route, schedule[route["last"]], member["battery"], now)
    if route["stays"]:
        route["stays"] -= 1
        problem = fleet_rules.problem_of(task.problem, team.robots, robot)
        fleet_rules.depart(problem, team, robot, CHARGER, 0.0, problem.rules.delay)
        return 0.0
    at = Moment(int(member["location"]), float(member["battery"]), now)
    earliest, latest = settings.window
    if settings.trials and earliest <= now <= latest:
        try_moves(task.problem, search, team.robots, settings, robot, at)
    cost = _send_off(task, search, team, schedule, robot, at)
    if member["goal"] == IDLE:
        route["stays"] = _FINISHED
    return cost


@inlined
def _end_rest_if_due(task: Task, route: Any, stop: Any, battery: float, now: float) -> None:
    """Leave out the rest's last stays if queueing for a slot has taken their time."""
    if now > stop["rest_until"] - task.problem.rules.dock_step / 2 + _ROUNDING:
        route["offset"] += now - stop["end"]
        stop["stays"] -= route["stays"]
        stop["end"] = now
        stop["battery"] = battery
        route["stays"] = 0


@internal
def _send_off(task: Task, search: Search, team: Team, schedule: Records, robot: int, at: Moment) -> float:
    """Start a robot on the first of its stops that it does not skip, and return the cost that this settles."""
    problem = fleet_rules.problem_of(task.problem, team.robots, robot)
    objective = task.objective
    while search.status[0]["written"] < len(schedule):
        index = search.routes[robot]["first"]
        vertex = search.stops[index]["vertex"]
        drop = 0.0
        if vertex != CHARGER:
            gap = area_clock(problem, objective, vertex - 1, at.time) - search.areas[vertex - 1]["restored"]
            drop = model.area_drop(problem, vertex - 1, max(gap, 0.0))
        search.ahead[0] = index
        claimed = fleet_rules.is_claimed(team, vertex)
        step = next_step(problem, search.stops, search.ahead, 0, 1, at, drop, claimed, task.objective.late_price > 0.0)
        is_skipped = step.target == NONE
        is_last = search.stops[index]["next"] == NONE
        end = at.time + step.duration
        if not is_skipped:
            _write_stop(search, schedule, index, step, end)
        if not is_last and (is_skipped or step.target == vertex):
            unlink(search, index)
            release(search, index)
        if not is_skipped:
            fleet_rules.depart(problem, team, robot, step.target, drop, problem.rules.delay)
            cost = objective.work_price * min(step.working_time, objective.horizon - at.time)
            return cost if step.target == CHARGER else cost + _restore(task, search, robot, step.target - 1, end)
        if is_last:
            break
    return 0.0


@inlined
def _write_stop(search: Search, schedule: Records, index: int, step: Step, end: float) -> None:
    """Append to the schedule what a robot does for a stop: that stop, or a charge before it."""
    stop = search.stops[index]
    route = search.routes[stop["robot"]]
    route["last"] = search.status[0]["written"]
    route["stays"] = step.stays - 1
    route["rests"] = step.rests
    search.status[0]["written"] += 1
    schedule[route["last"]] = stop
    made = schedule[route["last"]]
    made["vertex"] = step.target
    made["stays"] = step.stays
    made["rested"] = step.rests > 0
    made["end"] = end
    made["work"] = step.work
    made["battery"] = step.battery
    if step.target == stop["vertex"]:
        route["offset"] = end - stop["end"]
    else:
        route["offset"] += step.duration
        made["rest_until"] = 0.0


@inlined
def _restore(task: Task, search: Search, robot: int, number: int, end: float) -> float:
    """Book a visit that will end at `end`, and return the cost of the gap that it closes."""
    area = search.areas[number]
    restored = area_clock(task.problem, task.objective, number, end)
    cost = _close_gap(task, search, number, end)
    loss, _ = model.area_scores(task.problem, number, restored - area["restored"])
    search.routes[robot]["loss_rate"] += task.objective.loss_price * loss
    area["restored"] = restored
    area["busy_until"] = end
    return cost


@internal
def _close_gap(task: Task, search: Search, area: int, end: float) -> float:
    """Return the cost of an area's gap until `end`, and count it if it is late."""
    problem = task.problem
    objective = task.objective
    status = search.status[0]
    gap = area_clock(problem, objective, area, end) - search.areas[area]["restored"]
    if objective.late_price and gap * problem.rates[area] > problem.traits[area]["threshold_age"] * objective.usable:
        status["late_gaps"] += 1
        if not draw(search, status["late_gaps"]):  # so that each late gap is as likely to be kept
            status["late_since"] = max(search.areas[area]["busy_until"], task.time)
            status["late_until"] = min(end, objective.horizon)
        status["time_below"] += time_past_threshold(problem, objective, area, gap)
    return gap_cost(problem, objective, area, gap, 0.0)
