"""Repeating schedules, by ruin and recreate on all laps at once. `laps` has the model.

Recreating goes by the estimated cost, which is quick. A round is then accepted or not by the exact one.
"""

import math
from typing import NamedTuple

import numpy as np

from star_gym.agents.search.construct import laps as lap_model
from star_gym.agents.search.construct.laps import LAPS, PERIODS, TINY, Laps, Site
from star_gym.agents.search.construct.sharing import within_range
from star_gym.agents.search.schedule import NONE, Task
from star_gym.agents.search.tours import shortest_distances
from star_gym.core import randomness
from star_gym.core.compiled import Floats, Ints, copy, inlined, internal, kernel

_ROUNDS_PER_AREA = 150
_MOST_ROUNDS = 60_000
_ROUNDS_PER_CALL = 2000  # between returns to Python, where Ctrl-C is heard
_COOLING = 0.05  # the last temperature over the first
_MOST_RUINED = 8  # areas in a round
_MOST_PLACES = 6  # beside its neighbours, that are tried for an area
_MOST_LOAD = 0.7  # the share of the robots' time that the model lets decay take up
_FULL_LOAD = 0.95  # of one robot, when its gaps are worked out

# These go by the seed, for variety.
_UNEVENNESS = (0.5, 0.5, 0.2, 1.0)
_DEADLINE_SQUARINGS = (4, 3)

# What a round's draws are for. `_SHUFFLE` and `_RECREATE` stand for a draw for each area.
_CENTRE, _SHAPE, _SIZE = range(3)
_SHUFFLE = 3
_RECREATE = 20
_ACCEPT = 40

_BLINK = 0b11  # an option is overlooked if its two bits of `blinks` are set
_BLINK_SHIFT = 28  # each of those is the product of two random bits that lie so far apart


class Pattern(NamedTuple):
    """One robot's laps, one after another."""

    route: Ints
    gaps: Floats  # the expected seconds since each stop's area was restored


class _Versions(NamedTuple):
    current: Laps
    trial: Laps
    best: Laps
    ruined: Ints  # scratch


class _Insertion(NamedTuple):
    rise: float  # in the estimated cost
    robot: int
    after: int
    period: int
    phase: int


def patterns(task: Task, neighbours: Ints, parts: list[Ints], effort: float, seed: int) -> list[Pattern]:
    """Return a pattern for each robot, starting from a tour of its part."""
    site = _site_of(task, neighbours, seed)
    current = Laps(np.zeros(len(neighbours), lap_model.AREA), np.zeros(len(parts), lap_model.ROBOT))
    current.areas["robot"] = NONE
    current.robots["some_area"] = NONE
    for robot, part in enumerate(parts):
        _insert_all(site, current, robot, part)
    versions = _Versions(current, _copy_of(current), _copy_of(current), np.zeros(_MOST_RUINED, np.int64))
    rounds = math.ceil(effort * min(_ROUNDS_PER_AREA * len(neighbours), _MOST_ROUNDS))
    hottest = (2 if task.objective.late_price else 1) / len(neighbours)
    for first in range(0, rounds, _ROUNDS_PER_CALL):
        count = min(_ROUNDS_PER_CALL, rounds - first)
        temperature = hottest * _COOLING ** (first / rounds)
        _improve(site, versions, seed * rounds + first, count, temperature, _COOLING ** (1 / rounds))
    return [_pattern_of(task, versions.best, robot) for robot in range(len(parts))]


def _copy_of(laps: Laps) -> Laps:
    return Laps(laps.areas.copy(), laps.robots.copy())


def _site_of(task: Task, neighbours: Ints, seed: int) -> Site:
    problem = task.problem
    robot = problem.robot
    if task.objective.late_price:
        squarings = _DEADLINE_SQUARINGS[seed % len(_DEADLINE_SQUARINGS)]
        urgency = problem.rates / problem.traits["threshold_age"]
    else:
        squarings = 1
        urgency = problem.rates * np.sqrt(problem.weights)
    power = 2**squarings
    loads = problem.rates * robot.restore_time * problem.traits["span"] * (1 + problem.rules.delay)
    loads *= 1 + robot.restore_drain / robot.charge_rate
    loads *= min(_MOST_LOAD * len(task.team.robots) / max(loads.sum(), TINY), 1.0)
    vertices = np.arange(len(neighbours))
    nearest = neighbours[:, 0]
    distances = shortest_distances(problem)
    return Site(
        distances=distances,
        neighbours=neighbours,
        paces=task.team.robots["pace"].copy(),
        serves=within_range(problem, task.team.robots),
        services=np.append(0.0, problem.traits["service"]),
        stakes=np.append(0.0, (urgency / max(urgency.max(), TINY)) ** power),
        loads=np.append(0.0, loads),
        shuttles=distances[vertices, nearest] + distances[nearest, vertices],
        squarings=squarings,
        unevenness=_UNEVENNESS[seed % len(_UNEVENNESS)] * power * (power + 1),
        beside=np.zeros((2, LAPS), np.int64),
        detours=np.zeros(LAPS),
        order=np.zeros(len(vertices), np.int64),
        first_visits=np.zeros(len(vertices)),
        last_visits=np.zeros(len(vertices)),
    )


def _pattern_of(task: Task, laps: Laps, robot: int) -> Pattern:
    own = laps.robots[robot]
    order: list[int] = []
    vertex = int(own["some_area"])
    while vertex != NONE and order[:1] != [vertex]:
        order.append(vertex)
        vertex = int(laps.areas["next"][vertex])
    vertices = np.array(order, np.int64)
    if order:
        vertices = np.roll(vertices, -int(laps.areas["period"][vertices].argmin()))  # from an anchor on
    route = np.concatenate([vertices[laps.areas["laps"][vertices] >> lap & 1 == 1] for lap in range(LAPS)])
    lap_time = own["lengths"].mean() * (1 + task.problem.rules.delay) / (1 - min(own["load"], _FULL_LOAD))
    return Pattern(route, laps.areas["period"][route] * lap_time)


@kernel
def _insert_all(site: Site, laps: Laps, robot: int, order: Ints) -> None:
    for vertex in order:
        lap_model.insert(site, laps, vertex, robot, laps.robots[robot]["some_area"], 1, 0)


@kernel
def _improve(site: Site, versions: _Versions, first: int, count: int, temperature: float, cooling: float) -> None:
    """Play `count` rounds of ruin and recreate, from number `first` on."""
    cost = lap_model.total_cost(site, versions.current)
    least = lap_model.total_cost(site, versions.best)
    for number in range(count):
        key = randomness.derive(randomness.SEARCH, first + number)
        _copy_laps(versions.current, versions.trial)
        for place in range(_ruin(site, versions.trial, versions.ruined, key)):
            vertex = versions.ruined[place]
            former_robot = versions.current.areas[vertex]["robot"]
            _recreate(site, versions.trial, vertex, former_robot, randomness.derive(key, _RECREATE + place))
        tried = lap_model.total_cost(site, versions.trial)
        if tried - cost < -temperature * cooling**number * math.log1p(-randomness.uniform(key, _ACCEPT)):
            cost = tried
            _copy_laps(versions.trial, versions.current)
            if cost < least:
                least = cost
                _copy_laps(versions.trial, versions.best)


@inlined
def _copy_laps(source: Laps, destination: Laps) -> None:
    copy(source.areas, destination.areas)
    copy(source.robots, destination.robots)


@inlined
def _ruin(site: Site, laps: Laps, ruined: Ints, key: int) -> int:
    """Remove an area with those that follow it or lie near it. List them in random order, and return their number."""
    vertices, known = site.neighbours.shape
    centre = 1 + randomness.choice(key, _CENTRE, vertices - 1)
    along_the_order = randomness.choice(key, _SHAPE, 2)
    vertex = centre
    count = 0
    for step in range(1 + randomness.choice(key, _SIZE, _MOST_RUINED)):
        following = laps.areas[vertex]["next"] if along_the_order else site.neighbours[centre, step % known]
        if laps.areas[vertex]["robot"] != NONE:
            lap_model.remove(site, laps, vertex)
            place = randomness.choice(key, _SHUFFLE + step, count + 1)
            ruined[count] = ruined[place]
            ruined[place] = vertex
            count += 1
        vertex = following
    return count


@internal
def _recreate(site: Site, laps: Laps, vertex: int, former_robot: int, key: int) -> None:
    """Insert an area at the best of these places: beside a neighbour, with a random robot, or with its former one."""
    best = _Insertion(math.inf, former_robot, laps.robots[former_robot]["some_area"], 1, 0)
    beside_neighbours = 2 * site.neighbours.shape[1]
    tried = 0
    for option in range(beside_neighbours + 2):
        if option < beside_neighbours:
            neighbour = site.neighbours[vertex, option // 2]
            robot = laps.areas[neighbour]["robot"]
            if robot == NONE or tried >= _MOST_PLACES:
                continue
            after = laps.areas[neighbour]["previous"] if option % 2 else neighbour
            tried += 1
        else:
            robot = former_robot if option % 2 else randomness.choice(key, 0, len(laps.robots))
            after = laps.robots[robot]["some_area"]
            has_several_areas = after != NONE and laps.areas[after]["next"] != after
            if tried and has_several_areas:
                continue
        if site.serves[robot, vertex]:
            best = _best_laps(site, laps, vertex, robot, after, randomness.derive(key, option + 1), best)
    lap_model.insert(site, laps, vertex, best.robot, best.after, best.period, best.phase)


@inlined
def _best_laps(
    site: Site, laps: Laps, vertex: int, robot: int, after: int, blinks: int, best: _Insertion
) -> _Insertion:
    """Return the better of `best` and each period and phase at this place. It overlooks a few, for variety."""
    own = laps.robots[robot]
    lap_model.find_detours(site, laps, vertex, robot, after)
    total = 0.0
    squares = 0.0
    for length in own["lengths"]:
        total += length
        squares += length * length
    before = lap_model.estimated_cost(site, own["stake"], own["load"], total, squares)
    load = own["load"] + site.loads[vertex]
    blinks &= blinks >> _BLINK_SHIFT
    for period in PERIODS:
        if period > 1 and not own["anchors"]:
            break
        stake = own["stake"] + lap_model.stake_at(site, vertex, period)
        for phase in range(period):
            more_total = 0.0
            more_squares = 0.0
            for lap in range(phase, LAPS, period):
                more_total += site.detours[lap]
                more_squares += site.detours[lap] * (2.0 * own["lengths"][lap] + site.detours[lap])
            rise = lap_model.estimated_cost(site, stake, load, total + more_total, squares + more_squares) - before
            blinks >>= 1
            is_overlooked = blinks & _BLINK == _BLINK and best.rise < math.inf
            if rise < best.rise and not is_overlooked:
                best = _Insertion(rise, robot, after, period, phase)
    return best
