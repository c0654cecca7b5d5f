"""Repeating schedules: ruin and recreate on all laps at once.

Each robot has one cyclic order of its areas. It drives `LAPS` laps of that and then repeats them, and
an area is on every lap, every second, every third, and so on. Some area is on every lap, where laps join.

Each robot costs the mean over time of Σ stake·gap^power. For the loss the power is 2, and for deadlines it is
high, so that the latest area counts most. Recreating takes an area's gap to be its period times the mean
lap, which is quick. A round is then judged by the real gaps.
"""

import math
from typing import NamedTuple

import numpy as np

from star_gym.agents.search.schedule import NONE, Task
from star_gym.core import fleet_rules, model, randomness
from star_gym.core.compiled import Bools, Floats, Ints, Records, copy, inlined, internal, kernel

LAPS = 12
PERIODS = (1, 2, 3, 4, 6, 12)

_AREA = np.dtype([(key, "i8") for key in ("robot", "next", "previous", "period", "laps")])  # `laps` has a bit for each
_ROBOT = np.dtype(
    [("member", "i8"), ("anchors", "i8"), ("stake", "f8"), ("load", "f8"), ("cost", "f8"), ("lengths", "f8", LAPS)]
)
_ALL = (1 << LAPS) - 1
_MOST_RUINED = 8
_PER_CALL = 2000  # rounds between returns to Python, where Ctrl-C is heard
_ROUNDS_PER_AREA, _MOST_ROUNDS = 150, 60_000
_COOLING = 0.05
_UNEVENNESS = (0.5, 0.5, 0.2, 1.0)  # by seed, for variety


class _Sketch(NamedTuple):
    distances: Floats
    paces: Floats  # of each robot
    services: Floats  # by vertex, as are the next three
    stakes: Floats
    loads: Floats  # the share of a robot's time that an area's decay takes up
    shuttles: Floats  # the metres of a lap with this area alone
    serves: Bools  # by robot and vertex
    near: Ints
    squarings: int  # the power is 2 to this
    unevenness: float  # the price of laps of different lengths
    places: Ints  # scratch: an area's neighbours on each lap, and those that are ruined
    detours: Floats  # scratch, as are the next two
    order: Ints
    times: Floats


class Laps(NamedTuple):
    areas: Records  # by vertex
    robots: Records


class Pattern(NamedTuple):
    """One robot's laps, one after another."""

    route: Ints
    gaps: Floats  # the expected seconds since each stop's area was restored


def patterns(task: Task, near: Ints, shares: list[Ints], effort: float, seed: int) -> list[Pattern]:
    sketch = _sketch(task, near, shares, seed)
    current = Laps(np.zeros(len(near), _AREA), np.zeros(len(shares), _ROBOT))
    current.areas["robot"], current.robots["member"] = NONE, NONE
    for robot, share in enumerate(shares):
        _add_all(sketch, current, robot, share)
    trial, best = (Laps(*(part.copy() for part in current)) for _ in range(2))
    rounds = math.ceil(effort * min(_ROUNDS_PER_AREA * len(near), _MOST_ROUNDS))
    hot = (2 if task.goal.late_price else 1) / len(near)
    for first in range(0, rounds, _PER_CALL):
        count, heat = min(_PER_CALL, rounds - first), hot * _COOLING ** (first / rounds)
        _improve(sketch, (current, trial, best), seed * rounds + first, count, heat, _COOLING ** (1 / rounds))
    return [_pattern(task, best, robot) for robot in range(len(shares))]


def _sketch(task: Task, near: Ints, shares: list[Ints], seed: int) -> _Sketch:
    problem, team = task.problem, task.team.robots
    robot, stretch, squarings = problem.robot, 1 + problem.rules.delay, 4 - seed % 2 if task.goal.late_price else 1
    pressure = (
        problem.rates / problem.traits["threshold_age"]
        if task.goal.late_price
        else problem.rates * np.sqrt(problem.weights)
    )
    loads = (
        problem.rates
        * robot.restore_time
        * problem.traits["span"]
        * stretch
        * (1 + robot.restore_drain / robot.charge_rate)
    )
    loads *= min(0.7 * len(shares) / max(loads.sum(), 1e-300), 1.0)
    serves = np.ones((len(team), len(near)), np.bool_)
    if len(np.unique(team, axis=0)) > 1:
        problems = (fleet_rules.problem_of(problem, team, robot) for robot in range(len(team)))
        serves[:, 1:] = [[model.can_serve(own, vertex) for vertex in range(1, len(near))] for own in problems]
    vertices, power = np.arange(len(near)), 2**squarings
    return _Sketch(
        problem.distances,
        team[:, model.Robot._fields.index("pace")].copy(),
        np.append(0.0, problem.traits["service"]),
        np.append(0.0, (pressure / max(pressure.max(), 1e-300)) ** power),
        np.append(0.0, loads),
        problem.distances[vertices, near[:, 0]] + problem.distances[near[:, 0], vertices],
        serves,
        near,
        squarings,
        _UNEVENNESS[seed % len(_UNEVENNESS)] * power * (power + 1),
        np.zeros((3, max(LAPS, _MOST_RUINED)), np.int64),
        np.zeros(LAPS),
        np.zeros(len(near), np.int64),
        np.zeros((2, len(near))),
    )


def _pattern(task: Task, laps: Laps, robot: int) -> Pattern:
    order, own = list[int](), laps.robots[robot]
    while own["member"] != NONE and (not order or laps.areas["next"][order[-1]] != order[0]):
        order.append(int(laps.areas["next"][order[-1]] if order else own["member"]))
    vertices = np.array(order, np.int64)
    vertices = np.roll(vertices, -int(laps.areas["period"][vertices].argmin())) if order else vertices
    route = np.concatenate([vertices[laps.areas["laps"][vertices] >> lap & 1 == 1] for lap in range(LAPS)])
    lap_time = own["lengths"].mean() * (1 + task.problem.rules.delay) / (1 - min(own["load"], 0.95))
    return Pattern(route, laps.areas["period"][route] * lap_time)


@inlined
def _raised(sketch: _Sketch, value: float) -> float:
    for _ in range(sketch.squarings):
        value *= value
    return value


@inlined
def _cost(sketch: _Sketch, stake: float, load: float, total: float, squares: float) -> float:
    """From the sum of a robot's laps and of their squares."""
    variance = squares * LAPS / (total * total + 1e-300) - 1.0
    return (
        max(stake, 0.0)
        * _raised(sketch, total / max(1.0 - load, 0.05))
        * (1.0 + sketch.unevenness * max(variance, 0.0))
    )


@inlined
def _sums(laps: Laps, robot: int) -> tuple[float, float]:
    total, squares = 0.0, 0.0
    for length in laps.robots[robot]["lengths"]:
        total, squares = total + length, squares + length * length
    return total, squares


@internal
def _driven(sketch: _Sketch, laps: Laps, robot: int) -> float:
    """A robot's cost from the gaps that its laps really leave. They begin at the first area that is on all."""
    areas, own, firsts, lasts = laps.areas, laps.robots[robot], sketch.times[0], sketch.times[1]
    if not own["anchors"]:
        return 0.0 if own["member"] == NONE else math.inf
    anchor, count = own["member"], 0
    while areas[anchor]["period"] > 1:
        anchor = areas[anchor]["next"]
    vertex, own["stake"] = anchor, 0.0  # summed afresh, since stakes differ by many orders of magnitude
    while not count or vertex != anchor:
        own["stake"] += sketch.stakes[vertex] * _raised(sketch, areas[vertex]["period"] * 1.0)
        sketch.order[count], firsts[vertex], count, vertex = vertex, -1.0, count + 1, areas[vertex]["next"]
    here, now, cost = anchor, 0.0, 0.0
    firsts[anchor] = lasts[anchor] = 0.0
    for lap in range(LAPS):
        for place in range(1, count + 1):
            vertex = sketch.order[place] if place < count else anchor
            if areas[vertex]["laps"] >> lap & 1:
                metres = sketch.shuttles[here] if here == vertex else sketch.distances[here, vertex]
                here, now = vertex, now + metres * sketch.paces[robot] + sketch.services[vertex]
                if firsts[vertex] < 0.0:
                    firsts[vertex] = now
                else:
                    cost += sketch.stakes[vertex] * _raised(sketch, now - lasts[vertex]) * (now - lasts[vertex])
                lasts[vertex] = now
    for vertex in sketch.order[1:count]:
        gap = now - lasts[vertex] + firsts[vertex]
        cost += sketch.stakes[vertex] * _raised(sketch, gap) * gap
    return float(cost / now * _raised(sketch, 1.0 / max(1.0 - own["load"], 0.05)))


@internal
def _total(sketch: _Sketch, laps: Laps) -> float:
    """On a scale on which it changes by the share by which laps do."""
    cost = 1e-300
    for robot in range(len(laps.robots)):
        if math.isnan(laps.robots[robot]["cost"]):
            laps.robots[robot]["cost"] = _driven(sketch, laps, robot)
        cost += laps.robots[robot]["cost"]
    return math.log(cost) / (1 << sketch.squarings)


@internal
def _find_detours(sketch: _Sketch, laps: Laps, vertex: int, robot: int, after: int) -> None:
    """The seconds that each lap gains if an area comes just after another in the order."""
    areas, places, distances = laps.areas, sketch.places, sketch.distances
    for side in range(2):
        first = after if side == 0 or after == NONE else areas[after]["next"]
        wanted, other = _ALL, first
        for lap in range(LAPS):
            places[side, lap] = NONE
        while wanted and other != NONE:
            found = wanted & areas[other]["laps"]
            for lap in range(LAPS if found else 0):
                places[side, lap] = other if found >> lap & 1 else places[side, lap]
            wanted, other = wanted ^ found, areas[other]["next"] if side else areas[other]["previous"]
            other = NONE if other == first else other
    for lap in range(LAPS):
        before, behind, metres = places[0, lap], places[1, lap], sketch.shuttles[vertex]
        if before != NONE:
            metres = distances[before, vertex] + distances[vertex, behind]
            metres -= sketch.shuttles[before] if before == behind else distances[before, behind]
        sketch.detours[lap] = metres * sketch.paces[robot] + sketch.services[vertex]


@internal
def _account(sketch: _Sketch, laps: Laps, vertex: int, after: int, sign: float) -> None:
    area = laps.areas[vertex]
    own = laps.robots[area["robot"]]
    _find_detours(sketch, laps, vertex, area["robot"], after)
    for lap in range(LAPS):
        own["lengths"][lap] += sign * sketch.detours[lap] * (area["laps"] >> lap & 1)
    own["stake"] += sign * sketch.stakes[vertex] * _raised(sketch, area["period"] * 1.0)
    own["anchors"] += int(sign) * (area["period"] == 1)
    own["load"], own["cost"] = own["load"] + sign * sketch.loads[vertex], math.nan


@internal
def _add(sketch: _Sketch, laps: Laps, vertex: int, robot: int, after: int, period: int, phase: int) -> None:
    areas, area = laps.areas, laps.areas[vertex]
    area["robot"], area["period"], area["laps"] = robot, period, _ALL // ((1 << period) - 1) << phase
    _account(sketch, laps, vertex, after, 1.0)
    area["previous"], area["next"] = (vertex, vertex) if after == NONE else (after, areas[after]["next"])
    areas[area["previous"]]["next"] = areas[area["next"]]["previous"] = laps.robots[robot]["member"] = vertex


@kernel
def _add_all(sketch: _Sketch, laps: Laps, robot: int, order: Ints) -> None:
    for vertex in order:
        _add(sketch, laps, vertex, robot, laps.robots[robot]["member"], 1, 0)


@internal
def _remove(sketch: _Sketch, laps: Laps, vertex: int) -> None:
    areas, area = laps.areas, laps.areas[vertex]
    areas[area["previous"]]["next"], areas[area["next"]]["previous"] = area["next"], area["previous"]
    after = laps.robots[area["robot"]]["member"] = NONE if area["next"] == vertex else area["previous"]
    _account(sketch, laps, vertex, after, -1.0)
    area["robot"] = NONE


@internal
def _reinsert(sketch: _Sketch, laps: Laps, vertex: int, home: int, key: int) -> None:
    """At the best place beside a near area or with some other robot, on the best laps, overlooking a few."""
    least, best, tried = math.inf, (home, laps.robots[home]["member"], 1, 0), 0
    for option in range(2 * sketch.near.shape[1] + 2):
        if option < 2 * sketch.near.shape[1]:
            after = sketch.near[vertex, option // 2]
            robot = laps.areas[after]["robot"]
            if robot == NONE or tried >= 6:
                continue
            after, tried = laps.areas[after]["previous"] if option % 2 else after, tried + 1
        else:
            robot = home if option % 2 else randomness.choice(key, 0, len(laps.robots))
            after = laps.robots[robot]["member"]
            if tried and after != NONE and laps.areas[after]["next"] != after:
                continue
        if not sketch.serves[robot, vertex]:
            continue
        _find_detours(sketch, laps, vertex, robot, after)
        own, (total, squares), blinks = laps.robots[robot], _sums(laps, robot), randomness.derive(key, option + 1)
        blinks &= blinks >> 28
        before = _cost(sketch, own["stake"], own["load"], total, squares)
        for period in PERIODS:
            if period > 1 and not own["anchors"]:
                break
            stake = own["stake"] + sketch.stakes[vertex] * _raised(sketch, period * 1.0)
            for phase in range(period):
                more, wider, blinks = 0.0, 0.0, blinks >> 1
                for lap in range(phase, LAPS, period):
                    more += sketch.detours[lap]
                    wider += sketch.detours[lap] * (2.0 * own["lengths"][lap] + sketch.detours[lap])
                rise = _cost(sketch, stake, own["load"] + sketch.loads[vertex], total + more, squares + wider) - before
                if rise < least and not (blinks & 3 == 3 and least < math.inf):
                    least, best = rise, (robot, after, period, phase)
    _add(sketch, laps, vertex, best[0], best[1], best[2], best[3])


@kernel
def _improve(
    sketch: _Sketch, versions: tuple[Laps, Laps, Laps], first: int, count: int, heat: float, cooling: float
) -> None:
    (current, trial, best), ruined, vertices = versions, sketch.places[2], len(sketch.near)
    cost, least = _total(sketch, current), _total(sketch, best)
    for number in range(count):
        key = randomness.derive(randomness.SEARCH, first + number)
        copy(current.areas, trial.areas)
        copy(current.robots, trial.robots)
        centre, size, along = 1 + randomness.choice(key, 0, vertices - 1), 0, randomness.choice(key, 1, 2)
        vertex = centre
        for step in range(1 + randomness.choice(key, 2, _MOST_RUINED)):
            following = trial.areas[vertex]["next"] if along else sketch.near[centre, step % sketch.near.shape[1]]
            if trial.areas[vertex]["robot"] != NONE:
                _remove(sketch, trial, vertex)
                place = randomness.choice(key, 3 + step, size + 1)
                ruined[size], size = ruined[place], size + 1
                ruined[place] = vertex
            vertex = following
        for place in range(size):
            _reinsert(
                sketch, trial, ruined[place], current.areas[ruined[place]]["robot"], randomness.derive(key, 20 + place)
            )
        tried = _total(sketch, trial)
        if tried - cost < -heat * cooling**number * math.log1p(-randomness.uniform(key, 40)):
            cost = tried
            copy(trial.areas, current.areas)
            copy(trial.robots, current.robots)
            if cost < least:
                least = cost
                copy(trial.areas, best.areas)
                copy(trial.robots, best.robots)
