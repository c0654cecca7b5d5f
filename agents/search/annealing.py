"""Local search on a sequence of visits."""

import math

import numpy as np

from star_gym.agents.search.cycles import exchange, reverse
from star_gym.agents.search.routes import Goal, Start, follow
from star_gym.core import model, randomness
from star_gym.core.compiled import Floats, Ints, copy, inlined, kernel

TRIALS_PER_CALL = 2000  # between returns to Python, where Ctrl-C is heard
_SPARE = 12  # visits kept past the horizon, which a quicker route then reaches
_HEAT = 0.15  # the first temperature, as a share of the mean cost of a visit


def neighbours(distances: Floats, count: int = 10) -> Ints:
    """For each vertex, the nearest others."""
    return np.argsort(distances, axis=1, kind="stable")[:, 1 : count + 1].copy()


def evaluate(problem: model.Problem, goal: Goal, start: Start, route: Ints) -> tuple[float, Ints]:
    """A route's cost, and the visits that it really makes."""
    made = np.empty(2 * len(route), np.int64)
    cost, _, count = follow(problem, goal, start, route, np.empty(len(start.elapsed)), made)
    return cost, made[:count]


def padded(route: Ints, areas: int) -> Ints:
    """A route with spare visits, which repeat its last lap."""
    return np.concatenate([route, np.resize(route[-areas:], _SPARE + len(route) // 20)])


def temperature(loss_per_visit: float, progress: float) -> float:
    return _HEAT * loss_per_visit * (1 - progress)


def anneal(problem: model.Problem, goal: Goal, start: Start, route: Ints, near: Ints, trials: int) -> Ints:
    """Improve a route. The result is never worse."""
    routes = np.tile(padded(route, len(start.elapsed)), (3, 1))
    restored, made = np.empty(len(start.elapsed)), np.empty(2 * routes.shape[1], np.int64)
    loss = evaluate(problem, goal._replace(below_price=0.0), start, route)[0]
    for done in range(0, trials, TRIALS_PER_CALL):
        last = min(done + TRIALS_PER_CALL, trials)
        _try_moves(
            problem,
            goal,
            start,
            routes,
            near,
            done,
            last,
            temperature(loss / len(route), last / trials),
            restored,
            made,
        )
    return evaluate(problem, goal, start, routes[0])[1]


@kernel
def mutate(route: Ints, used: int, origin: int, near: Ints, key: int) -> None:
    """Make one random change among the first `used` visits of a route that starts at `origin`."""
    here, kind, end = (
        min(randomness.choice(key, 0, used), len(route) - 2),
        randomness.choice(key, 1, 8),
        len(route) - 1,
    )
    other = near[route[here - 1] if here else origin, randomness.choice(key, 2, near.shape[1])]
    if randomness.choice(key, 3, 8) == 0:
        other = randomness.choice(key, 4, len(near))
    there = here  # where that vertex comes next, or else a few visits on
    while there < end and route[there] != other:
        there += 1
    if there == end or kind % 2:
        there = min(here + 1 + randomness.choice(key, 5, near.shape[1]), end)
    if kind == 0:
        route[here] = other
    elif kind == 1:
        exchange(route, here, end, end)
        route[here] = other
    elif kind == 2:
        exchange(route, here, here + 1, end)
    elif kind == 3:
        route[here], route[there] = route[there], route[here]
    elif kind < 6:
        reverse(route, here, there)
    else:
        exchange(route, here, there if kind == 6 else here + 1 + randomness.choice(key, 6, there - here), there)


@inlined
def accepts(rise: float, heat: float, key: int) -> bool:
    return rise <= -heat * math.log1p(-randomness.uniform(key, 9))


@kernel
def _try_moves(
    problem: model.Problem,
    goal: Goal,
    start: Start,
    routes: Ints,
    near: Ints,
    first: int,
    last: int,
    heat: float,
    restored: Floats,
    made: Ints,
) -> None:
    best, current, trial = routes[0], routes[1], routes[2]
    least = follow(problem, goal, start, best, restored, made)[0]
    cost, used, _ = follow(problem, goal, start, current, restored, made)
    for number in range(first, last):
        key = randomness.derive(randomness.SEARCH, number)
        copy(current, trial)
        mutate(trial, used, start.location, near, key)
        tried, reached, _ = follow(problem, goal, start, trial, restored, made)
        if accepts(tried - cost, heat, key):
            cost, used = tried, reached
            copy(trial, current)
            if cost < least:
                least = cost
                copy(trial, best)
