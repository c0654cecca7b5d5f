"""When to dock: after every so many visits, which is the plain rule for a real robot, or by dynamic programming."""

import math
from typing import NamedTuple

import numpy as np

from star_gym.agents.search.objective import horizon_from, objective_for
from star_gym.agents.search.schedule import Task
from star_gym.agents.search.simulation import Plan, Simulator, neighbours
from star_gym.agents.search.tours import lap_time
from star_gym.core import feasibility, fleet_rules, model
from star_gym.core.compiled import Floats, Ints, kernel
from star_gym.core.model import CHARGER, Moment
from star_gym.core.state import State
from star_gym.scenarios.scenario import Scenario

NEVER = 0  # as an interval: only when the battery forces it

_SPARE_VISITS = 1.3  # times those that should reach the horizon
_SPARE_LAPS = 2

# The intervals that are tried.
_ALL_UP_TO = 8
_LONGER_ONES = 12
_PARTS_OF_A_LAP = (2, 3, 4)
# So many of the best are tried in other orders too.
_BEST_WHOLE_LAPS = 3
_BEST_INTERVALS = 2

_SURE_SHARE = 0.995  # of the battery, which a trip may count on though its work is only estimated
_EVENNESS = 1e-6  # metres for each squared stop of a trip, so that ties go to trips of equal length


class Rule(NamedTuple):
    """Follow `lap`, and dock after `every` so many areas."""

    lap: Ints
    every: int
    plan: Plan


def with_docks(lap: Ints, every: int, visits: int) -> Ints:
    """Return a cycle that follows `lap` with the charger after every so many areas, cut off after about `visits`."""
    if every == NEVER:
        return lap if len(lap) != 1 else np.append(lap, CHARGER)
    trips = min(math.lcm(len(lap), every) // every, visits // every + 1)
    areas = np.resize(lap, (trips, every))
    return np.column_stack([areas, np.full(trips, CHARGER)]).ravel()


def rule_for(scenario: Scenario, state: State, lap: Ints) -> Rule:
    """Return the rule with the least total loss from `state` on."""
    problem = scenario.problem_at(state)
    team = fleet_rules.new_team(scenario)
    team.members["location"] = state.location
    team.members["battery"] = state.battery
    objective = objective_for(problem, "loss", horizon_from(scenario, state.time))
    task = Task(problem, objective, state.time, team, state.elapsed.copy(), first=0)
    return best_rule(Simulator(task, neighbours(problem)), lap)


def visits_in(simulator: Simulator, lap: Ints, robot: int = 0) -> int:
    """Return a generous guess at how many visits a robot makes on this lap until the horizon."""
    task = simulator.task
    laps = (task.objective.horizon - task.time) / lap_time(
        fleet_rules.problem_of(task.problem, task.team.robots, robot), lap
    )
    return math.ceil(_SPARE_VISITS * len(lap) * (laps + _SPARE_LAPS))


def best_rule(simulator: Simulator, lap: Ints) -> Rule:
    """Try intervals up to what a battery lasts; and for the best, the other way round and from beside the charger."""
    visits = visits_in(simulator, lap)
    plain = Rule(lap, NEVER, simulator.evaluate_cycles([with_docks(lap, NEVER, 0)], visits))
    length = 2 * max(len(plain.plan.stops), visits)
    rules = sorted((_evaluated(simulator, lap, every, length) for every in _intervals(plain)), key=_cost)

    whole_laps = [rule for rule in rules if rule.every % len(lap) == 0]
    promising = sorted({rule.every for rule in whole_laps[:_BEST_WHOLE_LAPS] + rules[:_BEST_INTERVALS]})
    distances = simulator.task.problem.distances
    orders = [lap[::-1], _from_the_charger(distances, lap), _from_the_charger(distances, lap[::-1])]
    rules += [_evaluated(simulator, order, every, length) for every in promising for order in orders]
    return min([plain, *rules], key=_cost)


def _intervals(plain: Rule) -> list[int]:
    """Return the intervals worth trying, which are no longer than the trips of a robot that docks only when it must."""
    areas = len(plain.lap)
    if areas == 1:
        return []
    made = plain.plan.stops["vertex"]
    longest = int(np.diff([-1, *np.flatnonzero(made == CHARGER), len(made)]).max())
    longer = np.geomspace(_ALL_UP_TO, max(longest, _ALL_UP_TO), _LONGER_ONES).astype(int).tolist()
    counts = {*range(1, _ALL_UP_TO + 1), *longer}
    intervals = counts | {areas * laps for laps in counts} | {math.ceil(areas / parts) for parts in _PARTS_OF_A_LAP}
    return sorted(every for every in intervals if every <= longest)


def _evaluated(simulator: Simulator, lap: Ints, every: int, length: int) -> Rule:
    """A cycle that was cut off must not repeat, since it would leave the lap."""
    while True:
        cycle = with_docks(lap, every, length)
        plan = simulator.evaluate_cycles([cycle], length)
        if len(plan.stops) <= len(cycle) or np.count_nonzero(cycle) % len(lap) == 0:
            return Rule(lap, every, plan)
        length *= 4


def _cost(rule: Rule) -> float:
    return rule.plan.cost


def _from_the_charger(distances: Floats, lap: Ints) -> Ints:
    """Return the lap, begun where the charger is the least detour."""
    before = np.roll(lap, 1)
    detours = distances[before, CHARGER] + distances[CHARGER, lap] - distances[before, lap]
    return np.roll(lap, -int(detours.argmin()))


class _Table(NamedTuple):
    """For each stop of a route, the best way found to leave the charger just before it."""

    detours: Floats  # metres so far
    times: Floats
    previous: Ints  # the stop before which the robot docked last


def split_into_trips(
    problem: model.Problem, route: Ints, gaps: Floats, at: Moment, budget: float, horizon: float
) -> Ints:
    """Return `route` with the least detours to the charger that keep each trip's battery use within `budget`."""
    size = len(route) + 1
    table = _Table(np.full(size, math.inf), np.empty(size), np.empty(size, np.int64))
    place = _fill_table(problem, route, gaps, at, budget, horizon, table)
    docks = []
    while place > 0:
        docks.append(place)
        place = table.previous[place]
    return np.insert(route, docks[::-1], CHARGER)


@kernel
def _fill_table(
    problem: model.Problem, route: Ints, gaps: Floats, at: Moment, budget: float, horizon: float, table: _Table
) -> int:
    """Try each trip that the budget allows, and return the stop at which the best last trip begins.

    The first trip may take what the battery holds, and the trip that reaches the horizon all of it.
    """
    robot = problem.robot
    delay = problem.rules.delay
    table.detours[0] = 0.0
    table.times[0] = at.time
    last_trip = 0
    least = math.inf
    for first in range(len(route)):
        if table.detours[first] == math.inf:
            continue
        location = CHARGER if first else at.location
        spare = (robot.capacity if first else at.battery) - robot.reserve
        used = 0.0
        now = table.times[first]
        for place in range(first, len(route)):
            vertex = route[place]
            drop = model.area_drop(problem, vertex - 1, gaps[place])
            needed = used + feasibility.battery_needed(problem, location, vertex, drop)
            if place > first and needed >= spare * _SURE_SHARE:
                break
            duration, use = model.visit(problem, location, vertex, 0.0, drop, delay)
            location = vertex
            used += use
            now += duration
            if now >= horizon or place + 1 == len(route):
                if table.detours[first] < least:
                    last_trip = first
                    least = table.detours[first]
                break
            if used > budget and place > first:
                runs_out = now + (spare - used) * (now - table.times[first]) / used
                if runs_out < horizon:
                    break
                continue
            following = route[place + 1]
            by_the_charger = problem.distances[vertex, CHARGER] + problem.distances[CHARGER, following]
            detour = max(by_the_charger - problem.distances[vertex, following], 0.0)
            total = table.detours[first] + detour + _EVENNESS * (place - first) ** 2
            if total < table.detours[place + 1]:
                docking = model.travel_time(problem, vertex, CHARGER) + used / robot.charge_rate
                table.detours[place + 1] = total
                table.times[place + 1] = now + docking * (1.0 + delay)
                table.previous[place + 1] = first
    return last_trip
