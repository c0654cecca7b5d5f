"""Pools of spots whose distances are known, from which a kernel draws a new site in a microsecond."""

from typing import NamedTuple

import numpy as np

from star_gym.core import model, randomness
from star_gym.core.compiled import Floats, Ints, Records, inlined, kernel, unsigned
from star_gym.core.opening_hours import Window

_CENTIMETRES = 100.0
_FAR = 2**40  # centimetres: added, it makes a coordinate positive


class Rooms(NamedTuple):
    """What the spots of a pool have of their own, by floor and area. Spot `n + 1` is area `n`."""

    rates: Floats
    weights: Floats
    traits: Records
    windows: Floats  # of all their hours


NO_ROOMS = Rooms(np.empty((0, 0)), np.empty((0, 0)), np.empty((0, 0), model.TRAITS), np.empty((0, len(Window._fields))))
NONE_BARRED = np.empty(0, np.int64)


class Pool(NamedTuple):
    """A site takes its areas from the spots of one floor. Spot 0 is the charger."""

    positions: Floats  # by floor and spot
    distances: Floats  # by floor and two spots
    zone_starts: Ints  # areas take the zones in turn; zone z has the spots range(zone_starts[z], zone_starts[z + 1])
    rate_ranges: Floats  # of each area of a site. Without them, an area is like its spot's room.
    rooms: Rooms = NO_ROOMS
    barred: Ints = NONE_BARRED  # the `layout_key` of each site that must not be drawn


NO_POOL = Pool(np.empty((0, 0, 2)), np.empty((0, 0, 0)), np.empty(0, np.int64), np.empty((0, 2)))


@kernel
def layout_key(positions: Floats) -> int:
    """Return a hash of where the vertices are, whatever their order."""
    key = 0
    for vertex in range(len(positions)):
        x = int(positions[vertex, 0] * _CENTIMETRES + _FAR + 0.5)
        y = int(positions[vertex, 1] * _CENTIMETRES + _FAR + 0.5)
        key ^= randomness.derive(x, y)
    return key


@kernel
def draw_rates(ranges: Floats, key: int, rates: Floats) -> None:
    """Uniform in (low, high]."""
    for area in range(len(rates)):
        share = randomness.uniform(randomness.derive(key, randomness.RATE), area)
        rates[area] = ranges[area, 1] - share * (ranges[area, 1] - ranges[area, 0])


@kernel
def draw_from_pool(pool: Pool, key: int, positions: Floats, problem: model.Problem, spots: Ints) -> int:
    """Fill `positions` and `problem` with a fresh site, and `spots` with those that it took. Return their floor."""
    floor = randomness.choice(key, randomness.SITE, len(pool.positions))
    draws = randomness.derive(key, randomness.PLACE)
    is_barred = True
    while is_barred:
        _choose_spots(pool.zone_starts, draws, spots)
        for vertex in range(len(spots)):
            positions[vertex, 0] = pool.positions[floor, spots[vertex], 0]
            positions[vertex, 1] = pool.positions[floor, spots[vertex], 1]
        is_barred = len(pool.barred) > 0 and _is_among(pool.barred, len(pool.barred), layout_key(positions))
        draws = randomness.next_luck(draws)

    for vertex in range(len(spots)):
        row = problem.distances[vertex]
        known = pool.distances[floor, spots[vertex]]
        for other in range(len(spots)):
            row[other] = known[unsigned(spots[other])]
    if len(pool.rate_ranges):
        draw_rates(pool.rate_ranges, key, problem.rates)
    else:
        for area in range(len(problem.rates)):
            room = spots[area + 1] - 1
            problem.rates[area] = pool.rooms.rates[floor, room]
            problem.weights[area] = pool.rooms.weights[floor, room]
            problem.traits[area] = pool.rooms.traits[floor, room]
    return floor


@inlined
def _choose_spots(zone_starts: Ints, draws: int, spots: Ints) -> None:
    attempt = 0
    spots[0] = model.CHARGER
    for vertex in range(1, len(spots)):
        zone = (vertex - 1) % (len(zone_starts) - 1)
        first = zone_starts[zone]
        count = zone_starts[zone + 1] - first
        is_taken = True
        while is_taken:
            spots[vertex] = first + randomness.choice(draws, attempt, count)
            attempt = attempt + 1
            is_taken = _is_among(spots, vertex, spots[vertex])


@inlined
def _is_among(numbers: Ints, count: int, number: int) -> bool:
    """Return whether it is one of the first `count`."""
    found = False
    for index in range(count):
        found |= numbers[index] == number
    return found
