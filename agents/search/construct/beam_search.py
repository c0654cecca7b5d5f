"""Beam search over time: it compares only routes that have reached about the same moment.

It gives the annealing good starts for one robot on a small site without hours or rests.
"""

import math
from typing import NamedTuple

import numpy as np

from star_gym.agents.search.objective import Objective, gap_cost
from star_gym.core import feasibility, model, randomness
from star_gym.core.compiled import Bools, Floats, Ints, Records, bind, copy, inlined, kernel
from star_gym.core.model import CHARGER, Moment

_NODE = np.dtype([("parent", "i8"), ("location", "i8"), ("time", "f8"), ("battery", "f8"), ("cost", "f8")])
_SLOTS_PER_ROUTE = 4
_BEFORE_ALL = -1  # the root's bucket

# The hash of a state.
_BATTERY_LEVELS = 8
_HASH_FACTOR = 1_000_003
_HASH_MASK = (1 << 40) - 1


class Tuning(NamedTuple):
    bucket: float  # seconds within which routes are compared
    lookahead: float  # a route's rank counts what its areas would run up in this many more seconds
    grain: float  # routes whose areas' ages agree to this many seconds are merged
    battery_price: float  # and this for each unit of battery that it must yet recharge


class _Beam(NamedTuple):
    """An *offer* is a route one visit longer than a node's.

    Each goes to the slot that its state hashes to, and stays if it ranks best there. That merges near-identical routes
    at no cost.
    """

    ranks: Floats  # by bucket and slot; the last bucket holds finished routes
    offers: Ints  # parent node × vertices + target
    nodes: Records  # the last is scratch
    restored: Floats  # by node and area
    drops: Floats  # scratch
    mask: Bools  # scratch


def beam_search(
    problem: model.Problem, objective: Objective, start: Moment, elapsed: Floats, width: int, tuning: Tuning
) -> Ints:
    """Return the best route found to the horizon, keeping `width` routes in each bucket of time."""
    objective = objective._replace(horizon=objective.horizon - start.time)  # times count from now
    buckets = math.ceil(objective.horizon / tuning.bucket)
    vertices = len(problem.distances)
    beam = _Beam(
        ranks=np.full((buckets + 1, _SLOTS_PER_ROUTE * width), np.inf),
        offers=np.empty((buckets + 1, _SLOTS_PER_ROUTE * width), np.int64),
        nodes=np.zeros(buckets * width + 2, _NODE),
        restored=np.empty((buckets * width + 2, vertices - 1)),
        drops=np.empty(vertices - 1),
        mask=np.empty(vertices, np.bool_),
    )
    beam.nodes["location"][0] = start.location
    beam.nodes["battery"][0] = start.battery
    beam.restored[0] = -elapsed
    root = np.zeros(1, np.int64)
    grow = bind(_grow, problem, objective, tuning, beam, root, 0, 0)
    count = grow(problem, objective, tuning, beam, root, 0, _BEFORE_ALL)
    for bucket, ranks in enumerate(beam.ranks[:-1]):
        slots = np.argsort(ranks, kind="stable")[:width]
        offers = beam.offers[bucket, slots[ranks[slots] < np.inf]]
        count = grow(problem, objective, tuning, beam, offers, count, bucket)
    if np.isinf(beam.ranks[-1].min()):
        return np.empty(0, np.int64)
    node, target = divmod(int(beam.offers[-1, beam.ranks[-1].argmin()]), vertices)
    route = [target]
    while node:
        route.append(beam.nodes["location"][node])
        node = beam.nodes["parent"][node]
    return np.array(route[::-1])


@kernel
def _grow(
    problem: model.Problem, objective: Objective, tuning: Tuning, beam: _Beam, offers: Ints, count: int, bucket: int
) -> int:
    """Turn a bucket's best offers into nodes from number `count` on, and make their offers. Return the new count."""
    vertices = len(problem.distances)
    scratch = len(beam.nodes) - 1
    for node in range(count, count + len(offers)):
        if node:
            parent, target = divmod(offers[node - count], vertices)
            _extend(problem, objective, beam, parent, target, node)
        at = beam.nodes[node]
        for area in range(vertices - 1):
            beam.drops[area] = model.area_drop(problem, area, at["time"] - beam.restored[node, area])
        feasibility.fill_mask(problem, at["location"], at["battery"], at["time"], beam.drops, beam.mask)
        for target in range(vertices):
            if beam.mask[target]:
                _extend(problem, objective, beam, node, target, scratch)
                _offer(problem, objective, tuning, beam, scratch, bucket)
    return count + len(offers)


@inlined
def _extend(problem: model.Problem, objective: Objective, beam: _Beam, parent: int, target: int, child: int) -> None:
    """Write the node that a visit leads to."""
    old = beam.nodes[parent]
    new = beam.nodes[child]
    restored = beam.restored[child]
    copy(beam.restored[parent], restored)
    drop = 0.0 if target == CHARGER else model.area_drop(problem, target - 1, old["time"] - restored[target - 1])
    duration, use = model.visit(problem, old["location"], target, old["battery"], drop, problem.rules.delay)
    new["parent"] = parent
    new["location"] = target
    new["time"] = old["time"] + duration
    new["battery"] = model.battery_after(problem, target, old["battery"], use)
    new["cost"] = old["cost"]
    if target != CHARGER and new["time"] <= objective.horizon:
        new["cost"] += gap_cost(problem, objective, target - 1, new["time"] - restored[target - 1], 0.0)
        restored[target - 1] = new["time"]


@inlined
def _offer(problem: model.Problem, objective: Objective, tuning: Tuning, beam: _Beam, child: int, after: int) -> None:
    """Rank a node at the end of its bucket, which comes `after` its parent's, and keep it if it leads its slot."""
    node = beam.nodes[child]
    restored = beam.restored[child]
    finished = len(beam.ranks) - 1
    bucket = finished if node["time"] >= objective.horizon else min(int(node["time"] / tuning.bucket), finished - 1)
    bucket = max(bucket, after + 1)
    end = (bucket + 1) * tuning.bucket
    until = min(end + tuning.lookahead, objective.horizon)

    drain = problem.robot.travel_drain / (1.0 + problem.rules.delay)
    shortfall = drain * max(objective.horizon - end, 0.0) - node["battery"]
    rank = node["cost"] + tuning.battery_price * max(shortfall, 0.0)
    key = node["location"] * 2 * _BATTERY_LEVELS + int(_BATTERY_LEVELS * node["battery"] / problem.robot.capacity)
    for area in range(len(restored)):
        rank += gap_cost(problem, objective, area, until - restored[area], 0.0)
        key = (key * _HASH_FACTOR & _HASH_MASK) + int((node["time"] - restored[area]) / tuning.grain)
    slot = randomness.choice(key, 0, beam.ranks.shape[1])
    if rank < beam.ranks[bucket, slot]:
        beam.ranks[bucket, slot] = rank
        beam.offers[bucket, slot] = node["parent"] * len(problem.distances) + node["location"]
