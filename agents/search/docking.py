"""When to dock: after every so many visits, which is the plain rule for a real robot, or by dynamic programming."""

import math
from typing import NamedTuple

import numpy as np

from star_gym.agents.search.cycles import lap_time
from star_gym.agents.search.driving import Driver, Plan, neighbours
from star_gym.agents.search.goals import goal_for
from star_gym.agents.search.schedule import Moment, Task
from star_gym.core import fleet_rules, model
from star_gym.core.compiled import Floats, Ints, kernel
from star_gym.core.model import CHARGER
from star_gym.core.state import State
from star_gym.scenarios.scenario import Scenario

NEVER = 0  # as an interval: only when the battery forces it


class Rule(NamedTuple):
    lap: Ints
    every: int
    plan: Plan


def with_docks(lap: Ints, every: int, visits: int) -> Ints:
    """A cycle that follows `lap`, and has the charger after every so many areas. It is cut off after about `visits`."""
    if every == NEVER:
        return lap if len(lap) != 1 else np.append(lap, CHARGER)
    trips = min(math.lcm(len(lap), every) // every, visits // every + 1)
    areas = np.resize(lap, (trips, every))
    return np.column_stack([areas, np.full(trips, CHARGER)]).ravel()


def rule_for(scenario: Scenario, state: State, lap: Ints) -> Rule:
    """The rule with the least total loss from `state` on."""
    problem, team = scenario.problem_at(state), fleet_rules.new_team(scenario)
    team.members["location"], team.members["battery"] = state.location, state.battery
    goal = goal_for(problem, "loss", scenario.duration + state.time * (state.time >= scenario.duration))
    task = Task(problem, goal, state.time, team, state.elapsed.copy(), 0)
    return best_rule(Driver(task, neighbours(problem)), lap)


def visits_in(driver: Driver, lap: Ints) -> int:
    """A generous guess at how many a robot makes on this lap until the horizon."""
    task = driver.task
    return math.ceil(1.3 * len(lap) * ((task.goal.horizon - task.time) / lap_time(task.problem, lap) + 2))


def best_rule(driver: Driver, lap: Ints) -> Rule:
    """Tries intervals up to what a battery lasts; and for the best, the other way round and from beside the charger."""
    visits = visits_in(driver, lap)
    plain = Rule(lap, NEVER, driver.drive_cycles([with_docks(lap, NEVER, 0)], visits))

    def tried(order: Ints, every: int) -> Rule:
        length = 2 * max(len(plain.plan.stops), visits)
        while True:
            cycle = with_docks(order, every, length)
            plan = driver.drive_cycles([cycle], length)
            if len(plan.stops) <= len(cycle) or np.count_nonzero(cycle) % len(order) == 0:
                return Rule(order, every, plan)
            length *= 4

    made = plain.plan.stops["vertex"]
    longest = int(np.diff([-1, *np.flatnonzero(made == CHARGER), len(made)]).max()) * (len(lap) > 1)
    intervals = {*range(1, 9), *np.geomspace(8, max(longest, 8), 12).astype(int).tolist()}
    intervals |= {len(lap) * laps for laps in intervals} | {math.ceil(len(lap) / parts) for parts in range(2, 5)}
    rules = sorted((tried(lap, every) for every in sorted(intervals) if every <= longest), key=_cost)
    whole_laps = [rule.every for rule in rules if rule.every % len(lap) == 0]
    orders = [lap[::-1], *(_from_the_charger(driver.task.problem.distances, way) for way in (lap, lap[::-1]))]
    rules += [
        tried(order, every) for every in sorted({*whole_laps[:3], *(r.every for r in rules[:2])}) for order in orders
    ]
    return min([plain, *rules], key=_cost)


def _cost(rule: Rule) -> float:
    return rule.plan.cost


def _from_the_charger(distances: Floats, lap: Ints) -> Ints:
    """The lap, begun where the charger is the least detour."""
    before = np.roll(lap, 1)
    return np.roll(lap, -int((distances[before, CHARGER] + distances[CHARGER, lap] - distances[before, lap]).argmin()))


def docked(problem: model.Problem, route: Ints, gaps: Floats, at: Moment, budget: float, horizon: float) -> Ints:
    """`route` with the least detours to the charger that keep each trip's battery use within `budget`."""
    before = np.empty(len(route) + 1, np.int64)
    last = _split(problem, route, gaps, at, budget, horizon, np.empty((2, len(route) + 1)), before)
    docks = []
    while last > 0:
        docks.append(last)
        last = before[last]
    return np.insert(route, docks[::-1], CHARGER)


@kernel
def _split(
    problem: model.Problem,
    route: Ints,
    gaps: Floats,
    at: Moment,
    budget: float,
    horizon: float,
    table: Floats,
    before: Ints,
) -> int:
    """Dynamic programming over the stop before which the robot docks. Returns that of the last such visit.

    The first trip may take what the battery holds, and the trip that reaches the horizon all of it.
    """
    robot, least, times, final, lowest = problem.robot, table[0], table[1], 0, math.inf
    for place in range(len(least)):
        least[place] = math.inf
    least[0], times[0] = 0.0, at.time
    for first in range(len(route)):
        location, used, now = CHARGER if first else at.location, 0.0, times[first]
        spare = (robot.capacity if first else at.battery) - robot.reserve
        for place in range(first, len(route) if least[first] < math.inf else 0):
            vertex = route[place]
            drop = model.area_drop(problem, vertex - 1, gaps[place])
            if place > first and used + model.battery_needed(problem, location, vertex, drop) >= spare * 0.995:
                break
            duration, use = model.visit(problem, location, vertex, 0.0, drop, problem.rules.delay)
            location, used, now = vertex, used + use, now + duration
            if now >= horizon or place + 1 == len(route):
                if least[first] < lowest:
                    final, lowest = first, least[first]
                break
            if used > budget and place > first:
                if now + (spare - used) * (now - times[first]) / used < horizon:
                    break
                continue
            following = route[place + 1]
            detour = problem.distances[vertex, CHARGER] + problem.distances[CHARGER, following]
            cost = least[first] + max(detour - problem.distances[vertex, following], 0.0) + 1e-6 * (place - first) ** 2
            if cost < least[place + 1]:
                least[place + 1], before[place + 1] = cost, first
                times[place + 1] = now + (model.travel_time(problem, vertex, CHARGER) + used / robot.charge_rate) * (
                    1.0 + problem.rules.delay
                )
    return final
