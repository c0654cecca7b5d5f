"""Schedules to start annealing from. Each function returns some, evaluated."""

import math
from itertools import product

import numpy as np

from star_gym.agents.search.construct import rules
from star_gym.agents.search.construct.by_deadline import stops_by_deadline
from star_gym.agents.search.construct.docking import NEVER, best_rule, split_into_trips, visits_in, with_docks
from star_gym.agents.search.construct.laps import LAPS
from star_gym.agents.search.construct.periodic import Pattern, patterns
from star_gym.agents.search.schedule import STOP, Task, stops_for
from star_gym.agents.search.simulation import Plan, Simulator, cheapest
from star_gym.agents.search.tours import next_lap
from star_gym.core import fleet_rules, model
from star_gym.core.compiled import Ints
from star_gym.core.model import Moment
from star_gym.limits import MAX_VISITS

_FEW_AREAS_EACH = 4  # with fewer to a robot, it matters how they are spread along a shared tour
_MOST_SHARING = 4  # times the visits of one robot alone, as a guess for a shared tour

_RIPER = (0.0, 0.03, -0.03, 0.06, -0.06)
_SOONER_ON_THE_WAY = (0.0, 0.04, 0.1)
_TRAVEL_PRICES = (10.0, 30.0, 100.0)

_DOCK_BELOW = (0.0, 0.2, 0.35, 0.6)  # see `rules.Greedy`

_SLACKS = (0.0, 0.03, 0.06)  # see `stops_by_deadline`

_FEWEST_PATTERNS = 2
_MOST_PATTERNS = 6
_PATTERN_WORK = 300  # patterns × vertices
_BUDGETS = 0.6 ** np.arange(16)  # the shares of the battery that a trip may use
_MOST_WORSE_BUDGETS = 3
_SPARE_REPEATS = 1.3  # times those that should reach the horizon
_SPARE_SHARE = 0.25  # of a pattern, beyond that
_SPARE_STOPS = 4


def plain_rules(simulator: Simulator, tour: Ints, parts: list[Ints]) -> list[Plan]:
    """Return what `tour`, the docking rule and `split` do, so that the search is never worse; and a shared tour."""
    task = simulator.task
    distances = task.problem.distances
    locations = task.team.members["location"]
    robots = len(parts)
    laps = [
        next_lap(part, _problem_of(task, robot).distances, locations[robot], task.elapsed) if len(part) else part
        for robot, part in enumerate(parts)
    ]
    if robots == 1:
        return [best_rule(simulator, laps[0]).plan]
    visits = max(visits_in(simulator, lap, robot) for robot, lap in enumerate(laps) if len(lap))
    plans = [simulator.evaluate_cycles([with_docks(lap, NEVER, 0) for lap in laps], visits)]
    if not len(tour):
        return plans

    lap = next_lap(tour, distances, locations[0], task.elapsed)
    along = np.cumsum(distances[lap, np.roll(lap, -1)])
    spreads = [np.searchsorted(along, along[-1] * np.arange(robots) / robots)]  # by length
    if len(lap) < _FEW_AREAS_EACH * robots:
        spreads.append(np.arange(robots) * len(lap) // robots)  # by count
    for firsts in spreads:
        cycles = [with_docks(np.roll(lap, -first), NEVER, 0) for first in firsts]
        plans.append(simulator.evaluate_cycles(cycles, min(robots, _MOST_SHARING) * visits_in(simulator, lap)))
    return plans


def by_dispatch(simulator: Simulator, effort: float) -> list[Plan]:
    """Return what the agent `deadline` does with each share, and variants that save travel; the best first."""
    task = simulator.task
    played = {rule: rules.play_dispatch(task, rule) for rule in map(rules.deadline_rule, rules.RIPE_SHARES)}
    if task.objective.late_price and task.problem.rules.dock_step:
        ripe = min(played, key=lambda rule: played[rule].rank).ripe
        variants = [
            rules.Dispatch(ripe + later, ripe + later - sooner, price)
            for later, sooner, price in product(_RIPER, _SOONER_ON_THE_WAY, _TRAVEL_PRICES)
        ]
        played |= {rule: rules.play_dispatch(task, rule) for rule in variants[: math.ceil(effort * len(variants))]}
    return sorted(played.values(), key=lambda plan: plan.rank)


def by_need(simulator: Simulator) -> list[Plan]:
    """Return what the greedy rules do, such as "go to the most decayed area"."""
    greedy = [rules.Greedy(by_drop, share) for by_drop, share in product((True, False), _DOCK_BELOW)]
    return [rules.play_greedy(simulator.task, rule) for rule in greedy]


def by_deadline(simulator: Simulator, parts: list[Ints]) -> list[Plan]:
    """Return schedules with the fewest visits that the deadlines allow, and rests between them."""
    return [simulator.evaluate(stops_by_deadline(simulator.task, parts, slack)) for slack in _SLACKS]


def periodic(simulator: Simulator, parts: list[Ints], effort: float) -> list[Plan]:
    """Return repeating schedules, each in its better direction."""
    affordable = min(max(_PATTERN_WORK / len(simulator.neighbours), _FEWEST_PATTERNS), _MOST_PATTERNS)
    count = math.ceil(min(effort, 1) * affordable)
    plans = []
    for seed in range(count):
        forwards = patterns(simulator.task, simulator.neighbours, parts, effort, seed)
        backwards = [Pattern(pattern.route[::-1], pattern.gaps[::-1]) for pattern in forwards]
        plans.append(cheapest([_with_charges(simulator, forwards), _with_charges(simulator, backwards)]))
    return plans


def _next_free(task: Task, robot: int) -> Moment:
    """Return where and when a robot can next set off."""
    member = task.team.members[robot]
    location = member["location"] if member["goal"] == fleet_rules.IDLE else member["goal"]
    return Moment(int(location), float(member["battery"]), task.time + float(member["remaining"]))


def _with_charges(simulator: Simulator, found: list[Pattern]) -> Plan:
    """Repeat the robots' patterns to the horizon, with the best of ever shorter trips between charges."""
    task = simulator.task
    walks = [_repeated(simulator, robot, pattern) for robot, pattern in enumerate(found)]
    best = Plan(math.inf, np.zeros(0, STOP))
    worse = 0
    for budget in _BUDGETS:
        routes = [_in_trips(task, robot, walk, budget) for robot, walk in enumerate(walks)]
        plan = simulator.evaluate(stops_for(task.problem, routes))
        if plan.cost < best.cost:
            best = plan
            worse = 0
        elif plan.cost > best.cost:
            worse += 1
        if worse == _MOST_WORSE_BUDGETS:
            break
    return best


def _in_trips(task: Task, robot: int, walk: Pattern, budget: float) -> Ints:
    if model.CHARGER in walk.route:  # it shuttles there anyway
        return walk.route
    problem = _problem_of(task, robot)
    usable = budget * problem.robot.capacity
    return split_into_trips(problem, walk.route, walk.gaps, _next_free(task, robot), usable, task.objective.horizon)


def _problem_of(task: Task, robot: int) -> model.Problem:
    return fleet_rules.problem_of(task.problem, task.team.robots, robot)


def _repeated(simulator: Simulator, robot: int, pattern: Pattern) -> Pattern:
    """Repeat a pattern from its first lap's nearest area on. An area alone on its lap shuttles to its neighbour."""
    if not len(pattern.route):
        return pattern
    problem = _problem_of(simulator.task, robot)
    at = _next_free(simulator.task, robot)
    twice = np.flatnonzero(pattern.route == np.roll(pattern.route, 1))
    beside = simulator.neighbours[pattern.route[twice], 0]
    route = np.insert(pattern.route, twice, np.where(problem.serves[problem.profile, beside], beside, model.CHARGER))
    gaps = np.insert(pattern.gaps, twice, pattern.gaps[twice])
    first = int(problem.distances[at.location, route[: len(route) // LAPS + 1]].argmin())
    travel = problem.distances[route, np.roll(route, 1)].sum() * problem.robot.pace * (1 + problem.rules.delay)
    time_left = max(simulator.task.objective.horizon - at.time, 0)
    repeats = _SPARE_REPEATS * time_left / max(travel, gaps.max()) + _SPARE_SHARE
    length = min(math.ceil(len(route) * repeats) + _SPARE_STOPS, MAX_VISITS)
    return Pattern(np.resize(np.roll(route, -first), length), np.resize(np.roll(gaps, -first), length))
