"""Scoring and improving a route for every robot at once, under the fleet env's own rules."""

from typing import NamedTuple

import numpy as np

from star_gym.agents.search.annealing import TRIALS_PER_CALL, accepts, mutate, temperature
from star_gym.agents.search.cycles import exchange
from star_gym.agents.search.routes import Goal, close_cycle, drop_now, open_cost, rewind
from star_gym.core import fleet_rules, model, randomness
from star_gym.core.compiled import Floats, Ints, copy, inlined, kernel
from star_gym.core.fleet_rules import IDLE, Team


class Task(NamedTuple):
    problem: model.Problem
    goal: Goal
    start: Team
    elapsed: Floats
    first: int  # the robot that decides first


class Trace(NamedTuple):
    """What `_drive` works in and leaves behind."""

    crew: Team
    restored: Floats
    used: Ints  # how much of each route
    counts: Ints  # of each robot's visits
    visits: Ints
    departures: Floats


def new_trace(task: Task, length: int) -> Trace:
    robots, crew = len(task.start.members), Team(*(part.copy() for part in task.start))
    used, counts = np.zeros((2, robots), np.int64)
    return Trace(
        crew,
        task.elapsed.copy(),
        used,
        counts,
        np.zeros((robots, 2 * length), np.int64),
        np.zeros((robots, 2 * length)),
    )


def evaluate(task: Task, routes: Ints) -> tuple[float, Trace]:
    trace = new_trace(task, routes.shape[1])
    return _drive(task, routes, trace), trace


def anneal(task: Task, routes: Ints, near: Ints, trials: int) -> Ints:
    """Improve the routes. The result is never worse."""
    loss, trace = evaluate(task._replace(goal=task.goal._replace(below_price=0.0)), routes)
    versions, visits = np.array([routes] * 3), max(int(trace.counts.sum()), 1)
    for done in range(0, trials, TRIALS_PER_CALL):
        last = min(done + TRIALS_PER_CALL, trials)
        _try_moves(task, versions, near, done, last, temperature(loss / visits, last / trials), trace)
    return np.asarray(versions[0])


@kernel
def _dispatch(task: Task, routes: Ints, trace: Trace, robot: int, now: float) -> None:
    """Send an idle robot on its next visit. It passes over claimed areas, and charges when it must."""
    problem, member = fleet_rules.problem_of(task.problem, trace.crew.robots, robot), trace.crew.members[robot]
    while member["goal"] == IDLE and trace.used[robot] < routes.shape[1]:
        target, location = routes[robot, trace.used[robot]], member["location"]
        trace.used[robot] += 1
        if target == location or fleet_rules.is_claimed(trace.crew, target):
            continue
        drop = drop_now(problem, trace.restored, target, now)
        if not model.feasible(problem, location, target, member["battery"], drop, now):
            if location == model.CHARGER:
                continue
            target = model.CHARGER
            trace.used[robot] -= 1
        fleet_rules.depart(problem, trace.crew, robot, target, drop, problem.rules.delay)
        trace.visits[robot, trace.counts[robot]], trace.departures[robot, trace.counts[robot]] = target, now
        trace.counts[robot] += 1


@kernel
def _drive(task: Task, routes: Ints, trace: Trace) -> float:
    copy(task.start.members, trace.crew.members)
    copy(task.start.slots, trace.crew.slots)
    rewind(task.elapsed, trace.restored)
    now, cost, robots = 0.0, 0.0, len(routes)
    for robot in range(robots):
        trace.used[robot], trace.counts[robot] = 0, 0
    _dispatch(task, routes, trace, task.first, now)
    while now < task.goal.horizon:
        for robot in range(robots):
            if trace.crew.members[robot]["goal"] == IDLE:
                _dispatch(task, routes, trace, robot, now)
        now += fleet_rules.next_event(trace.crew, task.problem.rules.dock_step)
        for robot in range(robots):
            target = fleet_rules.arrive(trace.crew, robot)
            if target != IDLE:
                cost += close_cycle(task.problem, task.goal, trace.restored, target, now)
    return cost + open_cost(task.problem, task.goal, trace.restored, task.goal.horizon)


@inlined
def _trade(routes: Ints, used: Ints, giver: int, key: int) -> None:
    """Two robots trade at about the same point of their routes: one visit, or all that follows."""
    taker = (giver + 1 + randomness.choice(key, 12, len(routes) - 1)) % len(routes)
    share, end, kind = randomness.uniform(key, 13), routes.shape[1] - 1, randomness.choice(key, 14, 3)
    here = min(int(share * used[giver]), end - 1)
    there = min(max(int(share * used[taker]) + randomness.choice(key, 15, 5) - 2, 0), end - 1)
    if kind == 0:
        exchange(routes[taker], there, end, end)
        routes[taker, there] = routes[giver, here]
        exchange(routes[giver], here, here + 1, end)
    for step in range(0 if kind == 0 else 1 if kind == 1 else end + 1 - max(here, there)):
        mine, theirs = routes[giver, here + step], routes[taker, there + step]
        routes[giver, here + step], routes[taker, there + step] = theirs, mine


@kernel
def _try_moves(task: Task, versions: Ints, near: Ints, first: int, last: int, heat: float, trace: Trace) -> None:
    best, current, trial = versions[0], versions[1], versions[2]
    least, cost = _drive(task, best, trace), _drive(task, current, trace)
    for number in range(first, last):
        key = randomness.derive(randomness.SEARCH, number)
        robot = randomness.choice(key, 10, len(trial))
        copy(current, trial)
        if len(trial) > 1 and randomness.choice(key, 11, 4) == 0:
            _trade(trial, trace.used, robot, key)
        else:
            mutate(trial[robot], max(trace.used[robot], 1), task.start.members[robot]["location"], near, key)
        tried = _drive(task, trial, trace)
        if accepts(tried - cost, heat, key):
            cost = tried
            copy(trial, current)
            if cost < least:
                least = cost
                copy(trial, best)
