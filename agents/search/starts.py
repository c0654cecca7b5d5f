"""Schedules to start annealing from."""

import math
from collections.abc import Iterator

import numpy as np

from star_gym.agents.search.beam_search import Tuning, beam_search
from star_gym.agents.search.cycles import lap_time, next_lap
from star_gym.agents.search.docking import NEVER, best_rule, docked, visits_in, with_docks
from star_gym.agents.search.driving import Driver, Plan, stops_for
from star_gym.agents.search.laps import LAPS, Pattern, patterns
from star_gym.agents.search.pacing import paced_stops
from star_gym.agents.search.schedule import STOP, Moment, Task
from star_gym.core import fleet_rules, model
from star_gym.core.compiled import Ints
from star_gym.limits import MAX_VISITS

# Each beam search's lookahead and merging grain, in laps of the tour, and its price on battery.
_BEAMS = ((0.15, 0.35, 0.5), (0.25, 0.5, 1.0), (0.3, 0.25, 0.25))
_BEAM_WORK = 4_000_000  # area updates in each, at effort 1
_BEAM_WIDTHS = (25, 200)  # a narrower one does not help
_BUCKETS_PER_HOP = 4
_MOST_PATTERNS = 6


def plain_starts(driver: Driver, tour: Ints, shares: list[Ints]) -> Iterator[Plan]:
    """What `tour`, the docking rule and `split` do, so that the search is never worse; and one shared tour."""
    task, robots = driver.task, len(shares)
    distances, places = task.problem.distances, task.team.members["location"]
    laps = [next_lap(s, distances, p, task.elapsed) if len(s) else s for s, p in zip(shares, places, strict=True)]
    if robots == 1:
        yield best_rule(driver, laps[0]).plan
        return
    visits = max(visits_in(driver, lap) for lap in laps if len(lap))
    yield driver.drive_cycles([with_docks(lap, NEVER, 0) for lap in laps], visits)
    lap = next_lap(tour, distances, places[0], task.elapsed)
    along = np.cumsum(distances[lap, np.roll(lap, -1)])
    by_length = np.searchsorted(along, along[-1] * np.arange(robots) / robots)
    for firsts in (by_length, np.arange(robots) * len(lap) // robots)[: 1 + (len(lap) < 4 * robots)]:
        cycles = [with_docks(np.roll(lap, -first), NEVER, 0) for first in firsts]
        yield driver.drive_cycles(cycles, min(robots, 4) * visits_in(driver, lap))


def paced_starts(driver: Driver, shares: list[Ints], attempt: int) -> Iterator[Plan]:
    for slack in (0.0, 0.03, 0.06):
        yield driver.drive(paced_stops(driver.task, shares, slack + 0.06 * attempt))


def repeating_starts(driver: Driver, shares: list[Ints], effort: float, attempt: int, few: bool) -> Iterator[Plan]:
    count = math.ceil(min(effort, 1) * (2 if few else min(max(300 / len(driver.near), 2), _MOST_PATTERNS)))
    for seed in range(attempt * _MOST_PATTERNS, attempt * _MOST_PATTERNS + count):
        found = patterns(driver.task, driver.near, shares, effort, seed)
        both_ways = (
            _unrolled(driver, [Pattern(route[::way], gaps[::way]) for route, gaps in found]) for way in (1, -1)
        )
        yield min(both_ways, key=lambda plan: plan.cost)


def beam_starts(driver: Driver, tour: Ints, loss_rate: float, effort: float) -> Iterator[Plan]:
    task, problem, lap = driver.task, driver.task.problem, lap_time(driver.task.problem, tour)
    bucket = lap / len(tour) / _BUCKETS_PER_HOP
    width = min(_BEAM_WORK * bucket / (task.goal.horizon - task.time) / (len(tour) + 1) / len(tour), _BEAM_WIDTHS[1])
    if len(task.team.members) > 1 or len(problem.windows) or problem.rules.dock_step or width < _BEAM_WIDTHS[0]:
        return
    charge = loss_rate * problem.distances[0, 1:].mean() * problem.robot.pace / problem.robot.capacity
    for ahead, grain, price in _BEAMS:
        tuning = Tuning(bucket, ahead * lap, grain * lap, price * charge)
        route = beam_search(problem, task.goal, _next_free(task, 0), task.elapsed, math.ceil(effort * width), tuning)
        yield driver.drive(stops_for(problem, [route]))


def _next_free(task: Task, robot: int) -> Moment:
    member = task.team.members[robot]
    location = member["location"] if member["goal"] == fleet_rules.IDLE else member["goal"]
    return Moment(int(location), float(member["battery"]), task.time + float(member["remaining"]))


def _unrolled(driver: Driver, found: list[Pattern]) -> Plan:
    """The patterns repeated to the horizon, with the best of ever shorter trips between charges."""
    task, best, misses = driver.task, Plan(math.inf, np.zeros(0, STOP)), 0
    problems = [task.problem._replace(robot=model.Robot(*row)) for row in task.team.robots.tolist()]
    walks = [
        _repeated(driver, problems[robot], _next_free(task, robot), pattern) for robot, pattern in enumerate(found)
    ]
    for share in 0.6 ** np.arange(16):
        routes = [
            docked(problem, *walk, _next_free(task, robot), share * problem.robot.capacity, task.goal.horizon)
            if walk.route.all()
            else walk.route
            for robot, (problem, walk) in enumerate(zip(problems, walks, strict=True))
        ]
        plan = driver.drive(stops_for(task.problem, routes))
        best, misses = (plan, 0) if plan.cost < best.cost else (best, misses + (plan.cost > best.cost))
        if misses == 3:
            break
    return best


def _repeated(driver: Driver, problem: model.Problem, at: Moment, pattern: Pattern) -> Pattern:
    """From the first lap's nearest area on. An area that is alone on its lap shuttles to its nearest neighbour."""
    route, gaps = pattern
    if not len(route):
        return pattern
    lonely = np.flatnonzero(route == np.roll(route, 1))
    route, gaps = np.insert(route, lonely, driver.near[route[lonely], 0]), np.insert(gaps, lonely, gaps[lonely])
    first = int(problem.distances[at.location, route[: len(route) // LAPS + 1]].argmin())
    seconds = problem.distances[route, np.roll(route, 1)].sum() * problem.robot.pace * (1 + problem.rules.delay)
    repeats = 1.3 * max(driver.task.goal.horizon - at.time, 0) / max(seconds, gaps.max()) + 0.25
    length = min(math.ceil(len(route) * repeats) + 4, MAX_VISITS)
    return Pattern(*(np.resize(np.roll(values, -first), length) for values in (route, gaps)))
