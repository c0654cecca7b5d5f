"""Beam search over time: it compares only plans that have reached about the same moment.

It gives the annealing good starts for one robot on a small site without hours or rests.
"""

import math
from typing import NamedTuple

import numpy as np

from star_gym.agents.search.goals import Goal, gap_cost
from star_gym.agents.search.schedule import Moment
from star_gym.core import model, randomness
from star_gym.core.compiled import Floats, Ints, Records, bind, copy, inlined, kernel

_NODE = np.dtype([("parent", "i8"), ("location", "i8"), ("time", "f8"), ("battery", "f8"), ("cost", "f8")])
_SLOTS_PER_PLAN = 4


class Tuning(NamedTuple):
    bucket: float  # seconds within which plans are compared
    lookahead: float  # a plan's rank counts what its areas would run up in this many more seconds
    grain: float  # plans whose areas' ages agree to this many seconds are merged
    battery_price: float  # and this for each unit of battery that it must yet recharge


class _Search(NamedTuple):
    """Offers are plans one visit longer than a node. Each goes to the slot that its state hashes to,
    and stays if it ranks best there, which merges near-identical plans at no cost."""

    ranks: Floats  # by bucket and slot; the last bucket holds finished plans
    offers: Ints  # parent node × vertices + target
    nodes: Records
    restored: Floats  # by node


def beam_search(problem: model.Problem, goal: Goal, start: Moment, elapsed: Floats, width: int, tuning: Tuning) -> Ints:
    goal = goal._replace(horizon=goal.horizon - start.time)  # times count from now
    buckets, vertices = math.ceil(goal.horizon / tuning.bucket), len(problem.distances)
    search = _Search(
        ranks=np.full((buckets + 1, _SLOTS_PER_PLAN * width), np.inf),
        offers=np.empty((buckets + 1, _SLOTS_PER_PLAN * width), np.int64),
        nodes=np.empty(buckets * width + 2, _NODE),
        restored=np.empty((buckets * width + 2, vertices - 1)),
    )
    search.nodes[0], search.restored[0] = (-1, start.location, 0.0, start.battery, 0.0), -elapsed
    root = np.array([-1])
    grow = bind(_grow, problem, goal, tuning, search, root, 0, 0)
    count = grow(problem, goal, tuning, search, root, 0, -1)
    for bucket, ranks in enumerate(search.ranks[:-1]):
        slots = np.argsort(ranks, kind="stable")[:width]
        count = grow(problem, goal, tuning, search, search.offers[bucket, slots[ranks[slots] < np.inf]], count, bucket)
    if np.isinf(search.ranks[-1].min()):
        return np.empty(0, np.int64)
    node, target = divmod(int(search.offers[-1, search.ranks[-1].argmin()]), vertices)
    route = [target]
    while node:
        route.append(search.nodes["location"][node])
        node = search.nodes["parent"][node]
    return np.array(route[::-1])


@inlined
def _extend(problem: model.Problem, goal: Goal, search: _Search, parent: int, target: int, child: int) -> bool:
    """Write the node that a visit leads to, if it is feasible."""
    old, new, restored = search.nodes[parent], search.nodes[child], search.restored[child]
    drop = model.area_drop(problem, target - 1, old["time"] - search.restored[parent, target - 1]) if target else 0.0
    if not model.feasible(problem, old["location"], target, old["battery"], drop, old["time"]):
        return False
    duration, use = model.visit(problem, old["location"], target, old["battery"], drop, problem.rules.delay)
    copy(search.restored[parent], restored)
    new["parent"], new["location"], new["time"] = parent, target, old["time"] + duration
    new["battery"] = model.battery_after(problem, target, old["battery"], use)
    new["cost"] = old["cost"]
    if target != model.CHARGER and new["time"] <= goal.horizon:
        new["cost"] += gap_cost(problem, goal, target - 1, new["time"] - restored[target - 1], 0.0)
        restored[target - 1] = new["time"]
    return True


@kernel
def _grow(
    problem: model.Problem, goal: Goal, tuning: Tuning, search: _Search, offers: Ints, count: int, bucket: int
) -> int:
    """Turn a bucket's best offers into nodes from number `count` on, and make their own offers."""
    vertices, final, scratch = len(problem.distances), len(search.ranks) - 1, len(search.nodes) - 1
    child, restored = search.nodes[scratch], search.restored[scratch]
    drain = problem.robot.travel_drain / (1.0 + problem.rules.delay)
    for node in range(count, count + len(offers)):
        if node:
            _extend(problem, goal, search, offers[node - count] // vertices, offers[node - count] % vertices, node)
        for target in range(vertices):
            if not _extend(problem, goal, search, node, target, scratch):
                continue
            later = final if child["time"] >= goal.horizon else min(int(child["time"] / tuning.bucket), final - 1)
            later = max(later, bucket + 1)
            until = min((later + 1) * tuning.bucket + tuning.lookahead, goal.horizon)
            shortfall = drain * max(goal.horizon - (later + 1) * tuning.bucket, 0.0) - child["battery"]
            rank = child["cost"] + tuning.battery_price * max(shortfall, 0.0)
            key = target * 16 + int(8.0 * child["battery"] / problem.robot.capacity)
            for area in range(vertices - 1):
                rank += gap_cost(problem, goal, area, until - restored[area], 0.0)
                key = (key * 1_000_003 & 0xFFFFFFFFFF) + int((child["time"] - restored[area]) / tuning.grain)
            slot = randomness.choice(key, 0, search.ranks.shape[1])
            if rank < search.ranks[later, slot]:
                search.ranks[later, slot], search.offers[later, slot] = rank, node * vertices + target
    return count + len(offers)
