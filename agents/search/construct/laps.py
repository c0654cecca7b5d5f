"""A repeating schedule as laps, and its cost.

Each robot has one cyclic order of its areas. It drives `LAPS` laps of that and then repeats them. An area's *period*
says that it is on every lap, every second, every third, and so on. Laps join at an *anchor*, an area that is on all.

A robot costs the mean over time of Σ stake·gap^power. For the loss the power is 2, and for deadlines it is high, so
that the latest area counts most.
"""

import math
from typing import NamedTuple

import numpy as np

from star_gym.agents.search.schedule import NONE
from star_gym.core.compiled import Bools, Floats, Ints, Records, inlined, internal

LAPS = 12
PERIODS = (1, 2, 3, 4, 6, 12)
LEAST_FREE_TIME = 0.05  # the share of its time that a robot has for travel, however much work there is
TINY = 1e-300

AREA = np.dtype(
    [
        ("robot", "i8"),  # NONE while it is in no order
        ("next", "i8"),
        ("previous", "i8"),
        ("period", "i8"),
        ("laps", "i8"),  # a bit for each that it is on
    ]
)
ROBOT = np.dtype(
    [
        ("some_area", "i8"),  # of its order, or NONE
        ("anchors", "i8"),
        ("stake", "f8"),  # Σ stake·period^power
        ("load", "f8"),
        ("cost", "f8"),  # not a number after a change
        ("lengths", "f8", LAPS),  # seconds
    ]
)

_EVERY_LAP = (1 << LAPS) - 1
_BEFORE, _BEHIND = range(2)


class Laps(NamedTuple):
    areas: Records  # by vertex
    robots: Records


class Site(NamedTuple):
    """The task in the terms of this model."""

    distances: Floats
    neighbours: Ints
    paces: Floats  # by robot
    serves: Bools  # by robot and vertex
    # By vertex.
    services: Floats
    stakes: Floats
    loads: Floats  # the share of a robot's time that an area's decay takes up
    shuttles: Floats  # the metres of a lap with this area alone
    # The cost.
    squarings: int  # the power is 2 to this
    unevenness: float  # the price of laps of different lengths
    # Scratch.
    beside: Ints  # by side and lap: the areas between which another would come
    detours: Floats  # by lap
    order: Ints
    first_visits: Floats  # by vertex
    last_visits: Floats


@inlined
def to_the_power(site: Site, value: float) -> float:
    for _ in range(site.squarings):
        value *= value
    return value


@inlined
def stake_at(site: Site, vertex: int, period: int) -> float:
    return float(site.stakes[vertex] * to_the_power(site, period * 1.0))


@inlined
def estimated_cost(site: Site, stake: float, load: float, total: float, squares: float) -> float:
    """Return a robot's cost from the sum of its laps and of their squares, as if each gap were its period's mean."""
    variance = squares * LAPS / (total * total + TINY) - 1.0
    cycle = total / max(1.0 - load, LEAST_FREE_TIME)
    return max(stake, 0.0) * to_the_power(site, cycle) * (1.0 + site.unevenness * max(variance, 0.0))


@internal
def total_cost(site: Site, laps: Laps) -> float:
    """Return the cost of all robots, on a scale on which it changes by the share by which laps do."""
    cost = TINY
    for robot in range(len(laps.robots)):
        if math.isnan(laps.robots[robot]["cost"]):
            laps.robots[robot]["cost"] = _exact_cost(site, laps, robot)
        cost += laps.robots[robot]["cost"]
    return math.log(cost) / (1 << site.squarings)


@internal
def _exact_cost(site: Site, laps: Laps, robot: int) -> float:
    """Return a robot's cost from the gaps that its laps really leave."""
    own = laps.robots[robot]
    if not own["anchors"]:
        return 0.0 if own["some_area"] == NONE else math.inf
    count = _list_order(site, laps, robot)
    anchor = site.order[0]
    site.first_visits[anchor] = 0.0
    site.last_visits[anchor] = 0.0
    here = anchor
    now = 0.0
    cost = 0.0
    for lap in range(LAPS):
        for place in range(1, count + 1):
            vertex = site.order[place] if place < count else anchor
            if not laps.areas[vertex]["laps"] >> lap & 1:
                continue
            metres = site.shuttles[here] if here == vertex else site.distances[here, vertex]
            now = now + metres * site.paces[robot] + site.services[vertex]
            here = vertex
            if site.first_visits[vertex] < 0.0:
                site.first_visits[vertex] = now
            else:
                gap = now - site.last_visits[vertex]
                cost += site.stakes[vertex] * to_the_power(site, gap) * gap
            site.last_visits[vertex] = now
    for vertex in site.order[1:count]:  # the gap that runs into the next repeat
        gap = now - site.last_visits[vertex] + site.first_visits[vertex]
        cost += site.stakes[vertex] * to_the_power(site, gap) * gap
    return float(cost / now * to_the_power(site, 1.0 / max(1.0 - own["load"], LEAST_FREE_TIME)))


@inlined
def _list_order(site: Site, laps: Laps, robot: int) -> int:
    """List a robot's areas in `site.order` from an anchor on, as not yet visited. Return their number."""
    own = laps.robots[robot]
    anchor = own["some_area"]
    while laps.areas[anchor]["period"] > 1:
        anchor = laps.areas[anchor]["next"]
    own["stake"] = 0.0  # summed afresh, since stakes differ by many orders of magnitude
    vertex = anchor
    count = 0
    while not count or vertex != anchor:
        own["stake"] += stake_at(site, vertex, laps.areas[vertex]["period"])
        site.order[count] = vertex
        site.first_visits[vertex] = -1.0
        count += 1
        vertex = laps.areas[vertex]["next"]
    return count


@internal
def find_detours(site: Site, laps: Laps, vertex: int, robot: int, after: int) -> None:
    """Write into `site.detours` the seconds that each lap gains if an area comes just after another in the order."""
    for side in range(2):
        nearest = after if side == _BEFORE or after == NONE else laps.areas[after]["next"]
        _find_beside(site, laps, side, nearest)
    for lap in range(LAPS):
        before = site.beside[_BEFORE, lap]
        behind = site.beside[_BEHIND, lap]
        metres = site.shuttles[vertex]
        if before != NONE:
            metres = site.distances[before, vertex] + site.distances[vertex, behind]
            metres -= site.shuttles[before] if before == behind else site.distances[before, behind]
        site.detours[lap] = metres * site.paces[robot] + site.services[vertex]


@inlined
def _find_beside(site: Site, laps: Laps, side: int, nearest: int) -> None:
    """Walk the order from `nearest` to one side, and note for each lap the first area that is on it."""
    for lap in range(LAPS):
        site.beside[side, lap] = NONE
    wanted = _EVERY_LAP
    other = nearest
    while wanted and other != NONE:
        found = wanted & laps.areas[other]["laps"]
        for lap in range(LAPS if found else 0):
            site.beside[side, lap] = other if found >> lap & 1 else site.beside[side, lap]
        wanted ^= found
        other = laps.areas[other]["next"] if side == _BEHIND else laps.areas[other]["previous"]
        other = NONE if other == nearest else other


@internal
def insert(site: Site, laps: Laps, vertex: int, robot: int, after: int, period: int, phase: int) -> None:
    """Put an area into a robot's order, on every `period`-th lap from lap `phase` on."""
    area = laps.areas[vertex]
    area["robot"] = robot
    area["period"] = period
    area["laps"] = _EVERY_LAP // ((1 << period) - 1) << phase
    _account(site, laps, vertex, after, 1.0)
    area["previous"] = vertex if after == NONE else after
    area["next"] = vertex if after == NONE else laps.areas[after]["next"]
    laps.areas[area["previous"]]["next"] = vertex
    laps.areas[area["next"]]["previous"] = vertex
    laps.robots[robot]["some_area"] = vertex


@internal
def remove(site: Site, laps: Laps, vertex: int) -> None:
    """Take an area out of its robot's order."""
    area = laps.areas[vertex]
    laps.areas[area["previous"]]["next"] = area["next"]
    laps.areas[area["next"]]["previous"] = area["previous"]
    after = NONE if area["next"] == vertex else area["previous"]
    laps.robots[area["robot"]]["some_area"] = after
    _account(site, laps, vertex, after, -1.0)
    area["robot"] = NONE


@internal
def _account(site: Site, laps: Laps, vertex: int, after: int, sign: float) -> None:
    """Add an area to its robot's sums, or take it away."""
    area = laps.areas[vertex]
    own = laps.robots[area["robot"]]
    find_detours(site, laps, vertex, area["robot"], after)
    for lap in range(LAPS):
        own["lengths"][lap] += sign * site.detours[lap] * (area["laps"] >> lap & 1)
    own["stake"] += sign * stake_at(site, vertex, area["period"])
    own["anchors"] += int(sign) * (area["period"] == 1)
    own["load"] += sign * site.loads[vertex]
    own["cost"] = math.nan
