"""Monte Carlo tree search on the mission's own score."""

import math
import time
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from star_gym import chance, model
from star_gym.agents.base import Planner, generator
from star_gym.agents.cycles import lap_time, shortest_cycle
from star_gym.agents.routes import (
    Goal,
    Objective,
    Start,
    below_price,
    close_cycle,
    drop_now,
    open_cost,
    rewind,
)
from star_gym.compiled import Floats, Ints, Records, inlined, kernel
from star_gym.scenario import Scenario
from star_gym.schema import Count, Positive, Section
from star_gym.state import State

_NODE = np.dtype(
    [(key, "i8") for key in ("parent", "target", "child", "sibling", "count")] + [("cost", "f8")]
)
_LAPS_AHEAD = 2.0
_EXPLORATION = 0.15  # as a share of the mean cost
_MOST_VISITS = 1000  # in one playout
_ITERATIONS_PER_CALL = 200  # between returns to Python, where the clock and Ctrl-C are heard


class _Search(NamedTuple):
    nodes: Records  # node 0 is the root; as a link, 0 means none
    restored: Floats
    tried: Ints  # marks the targets that a node already has


class MonteCarlo(Planner):
    """Open-loop UCT: a node is a sequence of visits, and each playout draws its own delays.

    It stops after `iterations` playouts or, if given, after `seconds`. A time limit makes the
    result depend on the machine.
    """

    name = "mcts"

    class Options(Section):
        objective: Objective = "loss"
        iterations: Annotated[Count, Field(le=10_000_000)] = 3000
        seconds: Positive | None = None

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self._random = generator(seed)
        cycle = shortest_cycle(scenario.distances, np.arange(1, scenario.n_areas + 1))
        self._ahead = lap_time(scenario.problem, cycle) * min(_LAPS_AHEAD, 100 / scenario.n_areas)

    def _plan(self, problem: model.Problem, state: State) -> list[int]:
        left, iterations = self.scenario.duration - state.time, self.options.iterations
        goal = Goal(
            below_price(problem, self.options.objective), min(left, self._ahead) if left > 0 else self._ahead
        )
        start, areas = Start(state.location, state.battery, state.elapsed), len(state.elapsed)
        search = _Search(np.zeros(iterations + 1, _NODE), np.empty(areas), np.full(areas + 1, -1))
        key, noise, size = chance.draw_luck(self._random), self.scenario.settings.noise, 1
        deadline = time.perf_counter() + (self.options.seconds or math.inf)
        for first in range(0, iterations, _ITERATIONS_PER_CALL):
            last = min(first + _ITERATIONS_PER_CALL, iterations)
            size = _play_out(problem, noise, goal, start, search, key, first, last, size)
            if time.perf_counter() > deadline:
                break
        children = search.nodes[1:size][search.nodes["parent"][1:size] == 0]
        return [int(children["target"][children["count"].argmax()]) if len(children) else model.CHARGER]


@inlined
def _most_urgent(
    problem: model.Problem, search: _Search, location: int, battery: float, now: float, mark: int
) -> int:
    """The untried feasible visit that promises most for its time, with the charger last; or -1."""
    best, highest = -1, -1.0
    for area in range(len(search.restored)):
        if area + 1 != location and search.tried[area + 1] != mark:
            travel = model.travel_time(problem, location, area + 1)
            waited = now + travel - search.restored[area]
            urgency = problem.weights[area] * (problem.rates[area] * waited) ** 2 / travel
            if urgency > highest and (
                model.feasible(problem, location, area + 1, battery, 1.0)
                or model.feasible(
                    problem, location, area + 1, battery, drop_now(problem, search.restored, area + 1, now)
                )
            ):
                best, highest = area + 1, urgency
    can_charge = location != model.CHARGER and search.tried[model.CHARGER] != mark
    return model.CHARGER if best < 0 and can_charge else best


@inlined
def _select(nodes: Records, node: int, tried: Ints, mark: int) -> tuple[int, int]:
    """The child with the lowest confidence bound, and how many there are. Marks their targets."""
    best, lowest, count, child = 0, math.inf, 0, nodes[node]["child"]
    reach = _EXPLORATION * nodes[0]["cost"] * math.sqrt(math.log(nodes[node]["count"] + 1.0))
    while child:
        bound = nodes[child]["cost"] - reach / math.sqrt(nodes[child]["count"])
        if bound < lowest:
            best, lowest = child, bound
        tried[nodes[child]["target"]] = mark
        child, count = nodes[child]["sibling"], count + 1
    return best, count


@kernel
def _play_out(
    problem: model.Problem,
    noise: chance.Noise,
    goal: Goal,
    start: Start,
    search: _Search,
    key: int,
    first: int,
    last: int,
    size: int,
) -> int:
    """Run playouts `first` to `last`, each adding at most one node. Returns the tree's size."""
    nodes, restored = search.nodes, search.restored
    for playout in range(first, last):
        location, battery, now, cost, node, in_tree = start.location, start.battery, 0.0, 0.0, 0, True
        rewind(start.elapsed, restored)
        for step in range(_MOST_VISITS):
            mark, child, children = playout * _MOST_VISITS + step, 0, 0
            if in_tree:
                child, children = _select(nodes, node, search.tried, mark)
            widen = not in_tree or children * children <= nodes[node]["count"]
            target = _most_urgent(problem, search, location, battery, now, mark) if widen else -1
            if in_tree and target >= 0:
                added = nodes[size]
                added["parent"], added["target"], added["sibling"] = node, target, nodes[node]["child"]
                nodes[node]["child"] = size
                node, size, in_tree = size, size + 1, False
            elif child:
                node, target = child, nodes[child]["target"]
            drop = drop_now(problem, restored, max(target, 0), now)
            if target < 0 or not model.feasible(problem, location, target, battery, drop):
                target, in_tree = model.CHARGER, False
            delay = chance.sampled_delay(noise, problem.rules.delay, key, playout, step)
            duration, use = model.visit(problem, location, target, battery, drop, delay)
            location, battery, now = (
                target,
                model.battery_after(problem.robot, target, battery, use),
                now + duration,
            )
            cost += close_cycle(problem, goal, restored, target, now)
            if now >= goal.horizon:
                break
        cost += open_cost(problem, goal, restored, goal.horizon)
        while node >= 0:
            nodes[node]["count"] += 1
            nodes[node]["cost"] += (cost - nodes[node]["cost"]) / nodes[node]["count"]
            node = nodes[node]["parent"] if node else -1
    return size
