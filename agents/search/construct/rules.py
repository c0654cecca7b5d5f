"""Playing a rule for a whole mission exactly as the fleet's env would, to get its schedule and its cost.

A sweep cannot do this, since it decides for itself how long a robot charges and never lets one wait.
"""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from star_gym.agents.policies.prices import urge
from star_gym.agents.search.objective import area_clock, gap_cost, time_past_threshold
from star_gym.agents.search.schedule import NONE, STOP, Task
from star_gym.agents.search.simulation import Plan
from star_gym.core import feasibility, fleet_rules, model
from star_gym.core.compiled import Bools, Floats, Ints, Mask, Records, inlined, internal, kernel
from star_gym.core.fleet_rules import HAS_WAITED, IDLE, JUST_FREE, NO_TURN, Team
from star_gym.core.model import CHARGER
from star_gym.core.state import FleetState

RIPE_SHARES = tuple(tenths / 10 for tenths in range(10))

_PROGRESS = np.dtype(
    [
        ("time", "f8"),
        ("robot", "i8"),  # that decides next, or NONE at the horizon
        ("written", "i8"),
        ("cost", "f8"),
        ("time_below", "f8"),
    ]
)
_FIRST_CAPACITY = 1024  # stops


class _Mission(NamedTuple):
    task: Task
    team: Team
    progress: Records  # one record
    turns: Ints  # each robot's right to act
    last_stops: Ints  # of each robot, in `stops`
    restored: Floats  # of each area, on its own clock
    # What the deciding robot sees.
    elapsed: Floats
    drops: Floats
    mask: Bools


class Dispatch(NamedTuple):
    """A rule that sends a free robot to the *ripe* area that is due first, and else to the charger."""

    ripe: float  # the share of its time to threshold that an area must have used
    ripe_on_the_way: float  # the same, for a robot that is away from the charger
    travel_price: float  # a second of travel counts as so many seconds more until the area is due


def deadline_rule(ripe: float) -> Dispatch:
    """Return the rule of the agent `deadline`."""
    return Dispatch(float(ripe), float(ripe), 0.0)


@kernel
def dispatch(problem: model.Problem, rule: Dispatch, location: int, elapsed: Floats, mask: Mask) -> int:
    """Return the rule's action. `mask` is a fleet's, and so ends with waiting."""
    wait = len(mask) - 1
    ripe = rule.ripe if location == CHARGER else rule.ripe_on_the_way
    first_due = NONE
    first_ripe = NONE
    least_left = np.inf
    least_left_if_ripe = np.inf
    for area in range(len(elapsed)):
        if not mask[area + 1]:
            continue
        lasts = problem.traits[area]["threshold_age"] / problem.rates[area]
        left = lasts - elapsed[area] + rule.travel_price * model.travel_time(problem, location, area + 1)
        if left < least_left:
            first_due = area + 1
            least_left = left
        if elapsed[area] >= ripe * lasts and left < least_left_if_ripe:
            first_ripe = area + 1
            least_left_if_ripe = left
    if first_ripe != NONE:
        return first_ripe
    if mask[CHARGER]:
        return CHARGER
    return wait if mask[wait] else first_due


class Greedy(NamedTuple):
    """A rule that sends a free robot to the area that needs it most."""

    by_drop: bool  # the most decayed one, or else the one whose visit is worth most for each second that it takes
    dock_below: float  # the share of the battery under which the robot docks first


@inlined
def _most_needy(problem: model.Problem, rule: Greedy, member: Any, mission: _Mission) -> int:
    """Return the rule's action."""
    mask = mission.mask
    if mask[CHARGER] and member["battery"] < rule.dock_below * problem.robot.capacity:
        return CHARGER
    best = CHARGER if mask[CHARGER] else len(mask) - 1
    most = 0.0 if mask[best] else -np.inf
    for area in range(len(mission.elapsed)):
        if not mask[area + 1]:
            continue
        need = mission.drops[area]
        if not rule.by_drop:
            duration, _ = model.visit(problem, member["location"], area + 1, member["battery"], need, 0.0)
            need = urge(problem, area, mission.elapsed[area]) / duration
        if need > most:
            best = area + 1
            most = need
    return best


def play_greedy(task: Task, rule: Greedy) -> Plan:
    """Return what the robots do under a greedy rule."""
    return _play(task, lambda mission, stops: _follow_greedy(mission, stops, rule))


def play_dispatch(task: Task, rule: Dispatch) -> Plan:
    """Return what the robots do under a rule. A robot's waits are stops at the vertex after the last."""
    return _play(task, lambda mission, stops: _follow_dispatch(mission, stops, rule))


def play_agent(task: Task, act: Callable[[FleetState], int]) -> Plan:
    """Return what any agent does that keeps to the action mask."""

    def follow(mission: _Mission, stops: Records) -> None:
        progress = mission.progress[0]
        while progress["robot"] != NONE and progress["written"] < len(stops):
            members = mission.team.members
            state = FleetState(
                time=float(progress["time"]),
                robot=int(progress["robot"]),
                locations=members["location"].copy(),
                batteries=members["battery"].copy(),
                goals=members["goal"].copy(),
                arrivals=np.maximum(members["remaining"], 0.0),
                elapsed=mission.elapsed.copy(),
                decay_rates=task.problem.rates if task.problem.rules.cautious else None,
                action_mask=mission.mask.copy(),
            )
            _act(mission, stops, int(act(state)))

    return _play(task, follow)


def play_stops(task: Task, stops: Records) -> Plan:
    """Return what robots do that take exactly these actions. One without a feasible next action stays idle."""
    routes = [stops[stops["robot"] == robot] for robot in range(len(task.team.members))]
    actions = [deque(np.repeat(route["vertex"], route["stays"]).tolist()) for route in routes]

    def act(state: FleetState) -> int:
        mask = state.action_mask
        planned = [actions[state.robot].popleft()] if actions[state.robot] else []
        idle = [CHARGER] if task.problem.rules.dock_step else [len(mask) - 1, CHARGER]
        return next((action for action in planned + idle if mask[action]), int(mask.argmax()))

    return play_agent(task, act)


def _play(task: Task, follow: Callable[[_Mission, Records], None]) -> Plan:
    """`follow` acts until the horizon, or until the stops are full."""
    areas = len(task.elapsed)
    mission = _Mission(
        task=task,
        team=Team._make(part.copy() for part in task.team),
        progress=np.zeros(1, _PROGRESS),
        turns=np.where(task.team.members["goal"] == IDLE, HAS_WAITED, NO_TURN),
        last_stops=np.full(len(task.team.members), NONE),
        restored=np.empty(areas),
        elapsed=np.empty(areas),
        drops=np.empty(areas),
        mask=np.empty(areas + 2, np.bool_),
    )
    mission.turns[task.first] = JUST_FREE
    stops = np.zeros(_FIRST_CAPACITY, STOP)
    _begin(mission, stops)
    progress = mission.progress[0]
    while True:
        follow(mission, stops)
        if progress["robot"] == NONE:
            return Plan(float(progress["cost"]), stops[: progress["written"]], float(progress["time_below"]))
        stops = np.concatenate([stops, np.zeros_like(stops)], dtype=STOP)


def without_waits(task: Task, stops: Records) -> Records:
    """Return the stops that a sweep can follow."""
    return stops[stops["vertex"] <= len(task.elapsed)]


@kernel
def _begin(mission: _Mission, stops: Records) -> None:
    task = mission.task
    mission.progress[0]["time"] = task.time
    for area in range(len(task.elapsed)):
        mission.restored[area] = area_clock(task.problem, task.objective, area, task.time) - task.elapsed[area]
    _go_to_next_decision(mission, stops)


@kernel
def _follow_dispatch(mission: _Mission, stops: Records, rule: Dispatch) -> None:
    progress = mission.progress[0]
    while progress["robot"] != NONE and progress["written"] < len(stops):
        problem = fleet_rules.problem_of(mission.task.problem, mission.team.robots, progress["robot"])
        location = mission.team.members[progress["robot"]]["location"]
        _act(mission, stops, dispatch(problem, rule, location, mission.elapsed, mission.mask))


@kernel
def _follow_greedy(mission: _Mission, stops: Records, rule: Greedy) -> None:
    progress = mission.progress[0]
    while progress["robot"] != NONE and progress["written"] < len(stops):
        problem = fleet_rules.problem_of(mission.task.problem, mission.team.robots, progress["robot"])
        _act(mission, stops, _most_needy(problem, rule, mission.team.members[progress["robot"]], mission))


@kernel
def _act(mission: _Mission, stops: Records, action: int) -> None:
    """Carry out the deciding robot's action, and note it. Stays in a row become one stop."""
    progress = mission.progress[0]
    robot = progress["robot"]
    member = mission.team.members[robot]
    last = mission.last_stops[robot]
    if last == NONE or action != CHARGER or stops[last]["vertex"] != CHARGER:
        mission.last_stops[robot] = progress["written"]
        progress["written"] += 1
    stop = stops[mission.last_stops[robot]]
    stop["vertex"] = action
    stop["robot"] = robot
    stop["stays"] += 1
    stop["end"] = progress["time"]
    if action < len(mission.mask) - 1:
        problem = fleet_rules.problem_of(mission.task.problem, mission.team.robots, robot)
        objective = mission.task.objective
        drop = model.target_drop(mission.drops, action)
        travel = model.travel_time(problem, member["location"], action) * (1.0 + problem.rules.delay)
        fleet_rules.depart(problem, mission.team, robot, action, drop, problem.rules.delay)
        working = travel if action == CHARGER else member["remaining"]
        progress["cost"] += objective.work_price * min(working, objective.horizon - progress["time"])
        stop["work"] = 0.0 if action == CHARGER else feasibility.planned_work(problem, action, drop)
        stop["end"] += member["remaining"]
    stop["battery"] = member["battery"]
    stop["rest_until"] = stop["end"]
    mission.turns[robot] = NO_TURN
    _go_to_next_decision(mission, stops)


@internal
def _go_to_next_decision(mission: _Mission, stops: Records) -> None:
    """Let time run if all have acted, and then show the next robot its state. At the horizon, close every gap."""
    task = mission.task
    team = mission.team
    progress = mission.progress[0]
    if _next_robot(mission.turns) == NONE:
        _run_to_next_event(mission, stops)
    now = progress["time"]
    if now >= task.objective.horizon:
        for area in range(len(mission.restored)):
            _close_gap(mission, area, now)
        progress["robot"] = NONE
        return
    robot = _next_robot(mission.turns)
    progress["robot"] = robot
    problem = fleet_rules.problem_of(task.problem, team.robots, robot)
    for area in range(len(mission.restored)):
        mission.elapsed[area] = max(model.own_clock(problem, area, now) - mission.restored[area], 0.0)
    member = team.members[robot]
    model.fill_drops(problem, mission.elapsed, mission.drops)
    feasibility.fill_mask(problem, member["location"], member["battery"], now, mission.drops, mission.mask)
    fleet_rules.restrict(problem.rules, team, robot, False, mission.mask)


@inlined
def _run_to_next_event(mission: _Mission, stops: Records) -> None:
    progress = mission.progress[0]
    progress["time"] += fleet_rules.next_event(mission.team, mission.task.problem.rules.dock_step)
    for robot in range(len(mission.turns)):
        vertex = fleet_rules.arrive(mission.team, robot)
        mission.turns[robot] = HAS_WAITED if mission.team.members[robot]["goal"] == IDLE else NO_TURN
        if vertex == IDLE:
            continue
        mission.turns[robot] = JUST_FREE
        if vertex != CHARGER:
            _close_gap(mission, vertex - 1, progress["time"])
        elif mission.last_stops[robot] != NONE:  # it may have queued
            stops[mission.last_stops[robot]]["end"] = progress["time"]
            stops[mission.last_stops[robot]]["rest_until"] = progress["time"]


@inlined
def _next_robot(turns: Ints) -> int:
    first = NONE
    for robot in range(len(turns)):
        if turns[robot] > (NO_TURN if first == NONE else turns[first]):
            first = robot
    return first


@internal
def _close_gap(mission: _Mission, area: int, end: float) -> None:
    task = mission.task
    restored = area_clock(task.problem, task.objective, area, end)
    gap = restored - mission.restored[area]
    mission.progress[0]["cost"] += gap_cost(task.problem, task.objective, area, gap, 0.0)
    mission.progress[0]["time_below"] += time_past_threshold(task.problem, task.objective, area, gap)
    mission.restored[area] = restored
