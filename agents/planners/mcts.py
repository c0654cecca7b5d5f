"""Monte Carlo tree search on the mission's own score."""

import math
import time
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from star_gym.agents.base import Planner, generator
from star_gym.agents.search.cycles import lap_time, shortest_cycle
from star_gym.agents.search.routes import Goal, Objective, Start, below_price, close_cycle, drop_now, open_cost, rewind
from star_gym.core import model, randomness
from star_gym.core.compiled import Floats, Ints, Records, inlined, kernel
from star_gym.core.parameters import Count, Positive, Section
from star_gym.core.state import State
from star_gym.scenarios.scenario import Scenario

_NODE = np.dtype([(key, "i8") for key in ("parent", "target", "child", "sibling", "count")] + [("cost", "f8")])
_LAPS_AHEAD = 6.0
_EXPLORATION = 0.03  # as a share of the least cost
_FUTURES = 4  # sampled sequences of delays
_DEEPEST = 1000
_ITERATIONS_PER_CALL = 100  # between returns to Python, where the clock and Ctrl-C are heard


class _Search(NamedTuple):
    problem: model.Problem
    goal: Goal
    start: Start
    noise: randomness.Noise
    key: int
    successors: Ints  # of each area on the shortest tour, in its two directions
    fresh: float  # playouts pass by areas that were restored fewer seconds ago
    nodes: Records  # node 0 is the root; as a link, 0 means none
    path: Ints
    restored: Floats
    tried: Ints  # marks the targets that a node already has


class MonteCarlo(Planner):
    """Open-loop UCT: a node is a sequence of visits, and beyond it a playout follows the shortest tour.

    Every node is judged on the same few sampled futures, so nodes compare without noise and can take
    their best child's cost. The search stops after `iterations` nodes or, if given, after `seconds`.
    A time limit makes the result depend on the machine.
    """

    name = "mcts"

    class Options(Section):
        objective: Objective = "loss"
        iterations: Annotated[Count, Field(le=10_000_000)] = 500
        seconds: Positive | None = None

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self._random = generator(seed)
        cycle = shortest_cycle(scenario.distances, np.arange(1, scenario.n_areas + 1))
        self._lap, self._until = lap_time(scenario.problem, cycle), 0.0
        self._successors = np.ones((2, scenario.n_areas + 1), np.int64)
        self._successors[:, cycle] = np.roll(cycle, -1), np.roll(cycle, 1)

    def _horizon(self, now: float) -> float:
        """It stays put for a lap. If it receded with every visit, putting off far areas for ever would pay."""
        ahead, end = _LAPS_AHEAD * self._lap, self.scenario.duration
        if not ahead <= self._until - now <= ahead + self._lap:
            self._until = now + ahead + self._lap
        return (min(self._until, end) if now < end else self._until) - now

    def _plan(self, problem: model.Problem, state: State) -> list[int]:
        iterations, size = self.options.iterations, 1
        search = _Search(
            problem,
            Goal(below_price(problem, self.options.objective), self._horizon(state.time)),
            Start(state.location, state.battery, state.elapsed),
            self.scenario.settings.noise,
            randomness.draw_luck(self._random),
            self._successors,
            fresh=self._lap / 4,
            nodes=np.zeros(iterations + 1, _NODE),
            path=np.empty(_DEEPEST, np.int64),
            restored=np.empty(len(state.elapsed)),
            tried=np.full(len(state.elapsed) + 1, -1),
        )
        deadline = time.perf_counter() + (self.options.seconds or math.inf)
        for first in range(0, iterations, _ITERATIONS_PER_CALL):
            size = _grow(search, size, min(_ITERATIONS_PER_CALL, iterations - first))
            if time.perf_counter() > deadline:
                break
        children = search.nodes[1:size][search.nodes["parent"][1:size] == 0]
        return [int(children["target"][children["cost"].argmin()]) if len(children) else model.CHARGER]


@inlined
def _visit(search: _Search, robot: tuple[int, float, float], target: int, delay: float) -> tuple[int, float, float]:
    """The robot's location, battery and time after a visit, or after charging if that is infeasible."""
    problem, (location, battery, now) = search.problem, robot
    drop = drop_now(problem, search.restored, target, now)
    if not model.feasible(problem, location, target, battery, drop, now):
        target = model.CHARGER
    duration, use = model.visit(problem, location, target, battery, drop, delay)
    return target, model.battery_after(problem, target, battery, use), now + duration


@inlined
def _most_urgent(search: _Search, robot: tuple[int, float, float], mark: int) -> int:
    """The untried feasible visit that promises most for its time, with the charger second; or -1."""
    problem, (location, battery, now) = search.problem, robot
    best, highest, first = -1, -1.0, True
    for area in range(len(search.restored)):
        first &= search.tried[area + 1] != mark
        if area + 1 != location and search.tried[area + 1] != mark:
            travel = model.travel_time(problem, location, area + 1)
            urgency = problem.weights[area] * (problem.rates[area] * (now + travel - search.restored[area])) ** 2
            if urgency / travel > highest:
                drop = drop_now(problem, search.restored, area + 1, now)
                if model.feasible(problem, location, area + 1, battery, drop, now):
                    best, highest = area + 1, urgency / travel
    can_charge = location != model.CHARGER and search.tried[model.CHARGER] != mark
    return model.CHARGER if can_charge and (best < 0 or not first) else best


@inlined
def _along_tour(search: _Search, area: int, direction: int, now: float) -> int:
    """The next area on the tour that is not fresh, or simply the next if all are."""
    target = area
    for _ in range(len(search.restored)):
        target = search.successors[direction, target]
        if now - search.restored[target - 1] > search.fresh:
            return int(target)
    return int(search.successors[direction, area])


@kernel
def _play_out(search: _Search, depth: int, future: int) -> float:
    """The cost of the path's first `depth` visits, and then of the tour in its staler direction."""
    problem, restored, robot = search.problem, search.restored, (search.start.location, search.start.battery, 0.0)
    area, direction, step, cost = max(robot[0], 1), 0, 0, 0.0
    rewind(search.start.elapsed, restored)
    while robot[2] < search.goal.horizon and step < depth + 100 * len(search.tried):
        if step == depth:
            direction = int(restored[search.successors[1, area] - 1] < restored[search.successors[0, area] - 1])
        target = search.path[step] if step < depth else _along_tour(search, area, direction, robot[2])
        delay = randomness.sampled_delay(search.noise, problem.rules.delay, search.key, future, step)
        robot = _visit(search, robot, target, delay)
        area, step = robot[0] or area, step + 1
        cost += close_cycle(problem, search.goal, restored, robot[0], robot[2])
    return cost + open_cost(problem, search.goal, restored, search.goal.horizon)


@inlined
def _select(search: _Search, node: int, mark: int) -> tuple[int, int]:
    """The child with the lowest confidence bound, and how many there are. Marks their targets."""
    nodes = search.nodes
    best, lowest, count, child = 0, math.inf, 0, nodes[node]["child"]
    reach = _EXPLORATION * nodes[0]["cost"] * math.sqrt(math.log(nodes[node]["count"] + 1.0))
    while child:
        bound = nodes[child]["cost"] - reach / math.sqrt(nodes[child]["count"])
        if bound < lowest:
            best, lowest = child, bound
        search.tried[nodes[child]["target"]] = mark
        child, count = nodes[child]["sibling"], count + 1
    return best, count


@kernel
def _grow(search: _Search, size: int, iterations: int) -> int:
    """Each iteration adds at most one node. Returns the tree's size."""
    nodes, futures = search.nodes, _FUTURES if search.noise.delay_spread else 1
    for _ in range(iterations):
        robot, node, depth = (search.start.location, search.start.battery, 0.0), 0, 0
        rewind(search.start.elapsed, search.restored)
        while (nodes[node]["count"] or not node) and robot[2] < search.goal.horizon and depth < _DEEPEST:
            mark = nodes[0]["count"] * _DEEPEST + depth
            child, children = _select(search, node, mark)
            target = _most_urgent(search, robot, mark) if children**2 <= 4 * nodes[node]["count"] else -1
            if target >= 0:
                child, size = size, size + 1
                nodes[child]["parent"], nodes[child]["target"] = node, target
                nodes[child]["sibling"], nodes[node]["child"] = nodes[node]["child"], child
            if not child:
                break
            node, search.path[depth], depth = child, nodes[child]["target"], depth + 1
            robot = _visit(search, robot, nodes[node]["target"], search.problem.rules.delay)
            close_cycle(search.problem, search.goal, search.restored, robot[0], robot[2])
        cost = 0.0
        for future in range(futures):
            cost += _play_out(search, depth, future) / futures
        while node >= 0:
            nodes[node]["cost"] = min(cost, nodes[node]["cost"]) if nodes[node]["count"] else cost
            nodes[node]["count"] += 1
            node = nodes[node]["parent"] if node else -1
    return size
