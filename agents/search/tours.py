"""The shortest cycle through a set of vertices, by iterated local search. Distances may be asymmetric."""

import numpy as np

from star_gym.core import model, randomness
from star_gym.core.compiled import Floats, Ints, copy, inlined, kernel

_WORK = 10_000_000  # kicks × vertices²
_MOST_KICKS = 1000
_MOST_TWISTS = 3  # in one kick
_SMALLEST_CHOICE = 3  # vertices, from which there is more than one cycle
_ROUNDING = 1e-10  # of a cycle's length
_REVERSAL = -1  # in place of the point at which a stretch is split


def shortest_cycle(distances: Floats, vertices: Ints, most_kicks: int = _MOST_KICKS) -> Ints:
    """Return `vertices` in the order of the shortest cycle found. For small sets it is the shortest of all."""
    size = len(vertices)
    among = distances[np.ix_(vertices, vertices)]
    order = [0]
    unvisited = np.arange(size) > 0
    for _ in range(size - 1):
        order.append(int(np.where(unvisited, among[order[-1]], np.inf).argmin()))
        unvisited[order[-1]] = False
    best = np.array(order)
    if size >= _SMALLEST_CHOICE:
        _improve(among, best, best.copy(), min(_WORK // size**2, most_kicks, size**3))
    return np.take(vertices, best)


def next_lap(cycle: Ints, distances: Floats, location: int, elapsed: Floats) -> Ints:
    """Return the cycle from just after the area restored last or, if none stands out, from the nearest one."""
    ages = elapsed[cycle - 1]
    freshest = np.flatnonzero(cycle == location if location in cycle else ages == ages.min())
    first = freshest[0] + 1 if len(freshest) == 1 else distances[location, cycle].argmin()
    return np.roll(cycle, -first)


def shortest_distances(problem: model.Problem) -> Floats:
    """Return the least of all profiles' distances, which is a guide to what is near for any robot."""
    return problem.distances if len(problem.serves) == 1 else np.asarray(problem.all_distances.min(axis=0))


def cycle_length(distances: Floats, cycle: Ints) -> float:
    return float(distances[cycle, np.roll(cycle, -1)].sum())


def lap_time(problem: model.Problem, cycle: Ints) -> float:
    """Return roughly how long a lap takes. A lone area is left for the charger and back."""
    stretch = 1 + problem.rules.delay
    length = cycle_length(problem.distances, cycle if len(cycle) > 1 else np.append(cycle, model.CHARGER))
    travel = length * problem.robot.pace * stretch
    drops = np.minimum(problem.rates[cycle - 1] * travel, 1.0).sum()
    work = float(problem.traits["service"][cycle - 1].sum() + drops * problem.robot.restore_time)
    return travel + work * stretch


@inlined
def reverse(order: Ints, first: int, last: int) -> None:
    """Reverse the stretch from `first` to `last`, both included."""
    while first < last:
        order[first], order[last] = order[last], order[first]
        first += 1
        last -= 1


@inlined
def exchange(order: Ints, first: int, middle: int, last: int) -> None:
    """Swap the neighbouring stretches [first, middle) and [middle, last]."""
    reverse(order, first, middle - 1)
    reverse(order, middle, last)
    reverse(order, first, last)


@inlined
def _best_change(distances: Floats, order: Ints, first: int, last: int, turned: float) -> tuple[float, int]:
    """Return the least change in length from 2-opt or or-opt on a stretch, and where or-opt splits it.

    `turned` is how much longer the stretch itself is in reverse.
    """
    before = order[first - 1]
    head = order[first]
    tail = order[last]
    after = order[(last + 1) % len(order)]
    outer = distances[before, head] + distances[tail, after]
    change = distances[before, tail] + distances[head, after] + turned - outer
    split = _REVERSAL
    for middle in (first + 1, first + 2, last - 1, last):
        if first < middle <= last:
            left = order[middle - 1]
            right = order[middle]
            joins = distances[before, right] + distances[tail, head] + distances[left, after]
            if joins - outer - distances[left, right] < change:
                change = joins - outer - distances[left, right]
                split = middle
    return change, split


@kernel
def _descend(distances: Floats, order: Ints) -> float:
    """Reverse stretches and relocate short ones until nothing helps. Return the cycle's length."""
    size = len(order)
    length = 0.0
    for index in range(size):
        length += distances[order[index - 1], order[index]]
    least_gain = _ROUNDING * length
    improved = True
    while improved:
        improved = False
        for first in range(size - 1):
            turned = 0.0
            for last in range(first + 1, size - (first == 0)):
                turned += distances[order[last], order[last - 1]] - distances[order[last - 1], order[last]]
                change, split = _best_change(distances, order, first, last, turned)
                if change < -least_gain:
                    if split == _REVERSAL:
                        reverse(order, first, last)
                    else:
                        exchange(order, first, split, last)
                    length += change
                    improved = True
                    break
    return length


@kernel
def _improve(distances: Floats, best: Ints, trial: Ints, kicks: int) -> None:
    """Kick the best cycle by swapping random stretches, descend, and keep the result if it is shorter."""
    shortest = _descend(distances, best)
    size = len(best)
    for kick in range(kicks):
        copy(best, trial)
        for twist in range(1 + kick % _MOST_TWISTS):
            key = randomness.derive(kick, twist)
            first = randomness.choice(key, 0, size - 1)
            last = first + 1 + randomness.choice(key, 1, size - first - 1)
            exchange(trial, first, first + 1 + randomness.choice(key, 2, last - first), last)
        length = _descend(distances, trial)
        if length < shortest * (1.0 - _ROUNDING):
            shortest = length
            copy(trial, best)
