"""The shortest cycle through a set of vertices, by iterated local search. Distances may be asymmetric."""

import numpy as np

from star_gym.core import model, randomness
from star_gym.core.compiled import Floats, Ints, copy, inlined, kernel

_WORK = 10_000_000  # kicks × vertices²
_MOST_KICKS = 1000


def shortest_cycle(distances: Floats, vertices: Ints) -> Ints:
    """`vertices` in the order of the shortest cycle found. It is the shortest of all for small sets."""
    size = len(vertices)
    among = distances[np.ix_(vertices, vertices)]
    order, unvisited = [0], np.arange(size) > 0
    for _ in range(size - 1):
        order.append(int(np.where(unvisited, among[order[-1]], np.inf).argmin()))
        unvisited[order[-1]] = False
    best = np.array(order)
    if size > 2:
        _improve(among, best, best.copy(), min(_WORK // size**2, _MOST_KICKS, size**3))
    return np.take(vertices, best)


def next_lap(cycle: Ints, distances: Floats, location: int, elapsed: Floats) -> Ints:
    """The cycle from just after the area restored last or, if none stands out, from the nearest one."""
    ages = elapsed[cycle - 1]
    freshest = np.flatnonzero(cycle == location if location in cycle else ages == ages.min())
    first = freshest[0] + 1 if len(freshest) == 1 else distances[location, cycle].argmin()
    return np.roll(cycle, -first)


def cycle_length(distances: Floats, cycle: Ints) -> float:
    return float(distances[cycle, np.roll(cycle, -1)].sum())


def lap_time(problem: model.Problem, cycle: Ints) -> float:
    """Roughly how long a lap takes. A lone area is left for the charger and back."""
    length = cycle_length(problem.distances, cycle if len(cycle) > 1 else np.append(cycle, model.CHARGER))
    moving = length * problem.robot.pace * (1 + problem.rules.delay)
    drops = np.minimum(problem.rates[cycle - 1] * moving, 1.0).sum()
    return moving + float(problem.traits["service"][cycle - 1].sum() + drops * problem.robot.restore_time) * (
        1 + problem.rules.delay
    )


@inlined
def reverse(order: Ints, first: int, last: int) -> None:
    while first < last:
        order[first], order[last] = order[last], order[first]
        first, last = first + 1, last - 1


@inlined
def exchange(order: Ints, first: int, middle: int, last: int) -> None:
    """Swap the neighbouring stretches [first, middle) and [middle, last]."""
    reverse(order, first, middle - 1)
    reverse(order, middle, last)
    reverse(order, first, last)


@kernel
def _descend(distances: Floats, order: Ints) -> float:
    """Reverse stretches and move short ones until nothing helps. Returns the cycle's length."""
    size, improved, length = len(order), True, 0.0
    for index in range(size):
        length += distances[order[index - 1], order[index]]
    slack = 1e-10 * length
    while improved:
        improved = False
        for first in range(size - 1):
            before, head, turned = order[first - 1], order[first], 0.0
            for last in range(first + 1, size - (first == 0)):
                tail, after = order[last], order[(last + 1) % size]
                turned += distances[tail, order[last - 1]] - distances[order[last - 1], tail]
                outer = distances[before, head] + distances[tail, after]
                change, split = distances[before, tail] + distances[head, after] + turned - outer, -1
                for middle in (first + 1, first + 2, last - 1, last):
                    if first < middle <= last:
                        left, right = order[middle - 1], order[middle]
                        joins = distances[before, right] + distances[tail, head] + distances[left, after]
                        if joins - outer - distances[left, right] < change:
                            change, split = joins - outer - distances[left, right], middle
                if change < -slack:
                    if split < 0:
                        reverse(order, first, last)
                    else:
                        exchange(order, first, split, last)
                    length, improved = length + change, True
                    break
    return length


@kernel
def _improve(distances: Floats, best: Ints, trial: Ints, kicks: int) -> None:
    shortest, size = _descend(distances, best), len(best)
    for kick in range(kicks):
        copy(best, trial)
        for twist in range(1 + kick % 3):
            key = randomness.derive(kick, twist)
            first = randomness.choice(key, 0, size - 1)
            last = first + 1 + randomness.choice(key, 1, size - first - 1)
            exchange(trial, first, first + 1 + randomness.choice(key, 2, last - first), last)
        length = _descend(distances, trial)
        if length < shortest * (1.0 - 1e-10):
            shortest = length
            copy(trial, best)
