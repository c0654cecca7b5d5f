"""Monte Carlo tree search on the mission's own score."""

import math
import time
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from star_gym.agents.base import Planner, generator
from star_gym.agents.search.construct.docking import NEVER, rule_for
from star_gym.agents.search.objective import Objective, area_clock, gap_cost, objective_for
from star_gym.agents.search.tours import lap_time, next_lap, shortest_cycle
from star_gym.core import feasibility, model, randomness
from star_gym.core.compiled import Bools, Floats, Ints, Records, inlined, internal, kernel
from star_gym.core.model import Moment
from star_gym.core.parameters import Count, Positive, Section
from star_gym.core.state import State
from star_gym.scenarios.scenario import Scenario

_NODE = np.dtype([(key, "i8") for key in ("parent", "target", "child", "sibling", "count")] + [("cost", "f8")])
_LAPS_AHEAD = 6.0
_FADING = 0.6
_EXPLORATION = 0.03  # as a share of the least cost
_FUTURES = 4  # sampled sequences of delays
_DEEPEST = 1000
_ITERATIONS_PER_CALL = 100  # between returns to Python, where the clock and Ctrl-C are heard
_FREQUENT_DOCKING = 0.75  # the share of its battery with which a robot that tops up comes to the charger
_TRIPS_AHEAD = 6.0  # for such a robot
_FRESH_LAPS = 0.25
_ACCRUED_AT = 0.2  # how far back from its end a gap's cost accrues, on average
_LONGEST_PLAYOUT = 100  # visits for each vertex
_WIDENING = 4  # a node may have another child while its children, squared, are at most so many times its count


class _Docking(NamedTuple):
    """What playouts take from the docking rule."""

    since: int  # visits since the robot last docked
    soonest: float  # after so many it docks if it is at one of the areas `after`,
    after: Bools
    latest: float  # and after so many wherever it is


class _Search(NamedTuple):
    problem: model.Problem
    objective: Objective
    start: Moment
    elapsed: Floats
    docking: _Docking
    fading: float  # costs fade out over these last seconds, so that it does not pay to put them just past the horizon
    noise: randomness.Noise
    key: int
    successors: Ints  # of each area on the shortest tour, in its two directions
    fresh: float  # playouts pass by areas that were restored fewer seconds ago
    nodes: Records  # node 0 is the root; as a link, 0 means none
    path: Ints
    restored: Floats
    tried: Ints  # marks the targets that a node already has


class MonteCarlo(Planner):
    """Open-loop UCT: a node is a sequence of visits, and beyond it a playout follows the tour and the docking rule.

    Every node is judged on the same few sampled futures, so nodes compare without noise and can take
    their best child's cost. The search stops after `iterations` nodes or, if given, after `seconds`.
    A time limit makes the result depend on the machine.
    """

    name = "mcts"
    revision = 2

    class Options(Section):
        objective: Literal["loss", "time_below"] = "loss"
        iterations: Annotated[Count, Field(le=10_000_000)] = 500
        seconds: Positive | None = None

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self._random = generator(seed)
        cycle = shortest_cycle(scenario.problem.distances, np.arange(1, scenario.n_areas + 1))
        self._successors = np.ones((2, scenario.n_areas + 1), np.int64)
        self._successors[:, cycle] = np.roll(cycle, -1), np.roll(cycle, 1)
        problem = scenario.problem
        start = scenario.start
        _, every, plan = rule_for(
            scenario, start, next_lap(cycle, scenario.problem.distances, start.location, start.elapsed)
        )
        stops = plan.stops
        capacity = problem.robot.capacity
        self._lap = scenario.duration * scenario.n_areas / max(int(np.count_nonzero(stops["vertex"])), 1)
        self._until = 0.0
        self._lap = min(self._lap, max(scenario.duration, lap_time(problem, cycle)))
        before = stops[:-1][(stops["vertex"][1:] == model.CHARGER) & (stops["vertex"][:-1] != model.CHARGER)]
        regular = every != NEVER and len(before) > 0
        frequent = regular and np.median(before["battery"]) > _FREQUENT_DOCKING * capacity
        self._ahead = max(_LAPS_AHEAD, _TRIPS_AHEAD * every / scenario.n_areas * frequent) * self._lap
        interval = every if regular else math.inf
        leeway = min(scenario.n_areas, every) / 2
        after = np.isin(np.arange(scenario.n_areas + 1), before["vertex"])
        self._docking = _Docking(0, interval - leeway, after, interval + leeway)

    def act(self, state: State) -> int:
        visit = super().act(state)
        self._docking = self._docking._replace(since=self._docking.since + 1 if visit else 0)
        return visit

    def _horizon(self, now: float) -> float:
        """It stays put for a lap. If it receded with every visit, putting off far areas for ever would pay."""
        if not self._ahead <= self._until - now <= self._ahead + self._lap:
            self._until = now + self._ahead + self._lap
        return min(self._until, self.scenario.duration) if now < self.scenario.duration else self._until

    def _plan(self, problem: model.Problem, state: State) -> list[int]:
        iterations = self.options.iterations
        size = 1
        horizon = self._horizon(state.time)
        search = _Search(
            problem,
            objective_for(problem, self.options.objective, horizon),
            Moment(state.location, state.battery, state.time),
            state.elapsed.copy(),
            self._docking,
            0.0 if horizon == self.scenario.duration else _FADING * self._ahead,
            self.scenario.settings.noise,
            randomness.draw_luck(self._random),
            self._successors,
            fresh=_FRESH_LAPS * self._lap,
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
def _rewind(search: _Search) -> None:
    for area in range(len(search.elapsed)):
        search.restored[area] = (
            area_clock(search.problem, search.objective, area, search.start.time) - search.elapsed[area]
        )


@inlined
def _age(search: _Search, area: int, time: float) -> float:
    return float(area_clock(search.problem, search.objective, area, time) - search.restored[area])


@inlined
def _faded_cost(search: _Search, area: int, time: float) -> float:
    """Return the cost of the gap up to `time`."""
    elapsed = _age(search, area, time)
    left = search.objective.horizon - min(time, search.objective.horizon) + _ACCRUED_AT * elapsed
    return gap_cost(search.problem, search.objective, area, elapsed, 0.0) * (
        min(left / search.fading, 1.0) if search.fading else 1.0
    )


@internal
def _visit(search: _Search, at: Moment, target: int, delay: float) -> tuple[Moment, float]:
    """The robot after a visit, or after charging if that is infeasible, and the cost of the gap that it closes."""
    problem = search.problem
    cost = 0.0
    drop = model.area_drop(problem, target - 1, _age(search, target - 1, at.time)) if target else 0.0
    if target and not feasibility.can_restore(problem, at.location, target, at.battery, drop, at.time):
        target = model.CHARGER
    duration, use = model.visit(problem, at.location, target, at.battery, drop, delay)
    extra, battery = model.topping_up(problem, target, model.battery_after(problem, target, at.battery, use))
    if target != model.CHARGER:
        elapsed = _age(search, target - 1, at.time + duration)
        cost = _faded_cost(search, target - 1, at.time + duration)
        search.restored[target - 1] += elapsed
    return Moment(target, battery, at.time + duration + extra), cost


@inlined
def _most_urgent(search: _Search, at: Moment, mark: int) -> int:
    """The untried feasible visit that promises most for its time, with the charger second; or -1."""
    problem = search.problem
    best = -1
    highest = -1.0
    first = True
    for area in range(len(search.restored)):
        first &= search.tried[area + 1] != mark
        if area + 1 != at.location and search.tried[area + 1] != mark:
            travel = model.travel_time(problem, at.location, area + 1)
            urgency = problem.weights[area] * (problem.rates[area] * _age(search, area, at.time + travel)) ** 2
            urgency /= travel + problem.traits[area]["service"]
            if urgency > highest:
                drop = model.area_drop(problem, area, _age(search, area, at.time))
                if feasibility.can_restore(problem, at.location, area + 1, at.battery, drop, at.time):
                    best = area + 1
                    highest = urgency
    can_charge = feasibility.may_charge(problem.rules, at.location, best >= 0 or not first)
    return model.CHARGER if can_charge and search.tried[model.CHARGER] != mark and (best < 0 or not first) else best


@inlined
def _along_tour(search: _Search, at: Moment, area: int, direction: int, since: int) -> int:
    """The charger if it is due, or the next area on the tour that is open and not fresh, or simply the next."""
    docking = search.docking
    target = area
    if since >= (docking.soonest if docking.after[at.location] else docking.latest):
        return model.CHARGER
    for _ in range(len(search.restored)):
        target = search.successors[direction, target]
        if _age(search, target - 1, at.time) > search.fresh and feasibility.accessible(
            search.problem, at.location, target, 1.0, at.time
        ):
            return int(target)
    return int(search.successors[direction, area])


@internal
def _play_out(search: _Search, depth: int, future: int) -> float:
    """The cost of the path's first `depth` visits, and then of the tour in its staler direction."""
    problem = search.problem
    at = search.start
    horizon = search.objective.horizon
    area = max(at.location, 1)
    direction = 0
    step = 0
    total = 0.0
    since = search.docking.since
    _rewind(search)
    for other in range(0 if at.location else len(search.elapsed)):
        area = other + 1 if search.elapsed[other] < search.elapsed[area - 1] else area
    while at.time < horizon and step < depth + _LONGEST_PLAYOUT * len(search.tried):
        if step == depth:
            ahead = search.successors[0, area] - 1
            behind = search.successors[1, area] - 1
            direction = int(_age(search, behind, at.time) > _age(search, ahead, at.time))
        target = search.path[step] if step < depth else _along_tour(search, at, area, direction, since)
        delay = randomness.sampled_delay(search.noise, problem.rules.delay, search.key, future, step)
        after, cost = _visit(search, at, target, delay)
        since = since + 1 if after.location else 0
        at = after
        area = after.location or area
        step = step + 1
        total = total + cost
    for area in range(len(search.restored)):
        total += _faded_cost(search, area, horizon)
    return total


@inlined
def _select(search: _Search, node: int, mark: int) -> tuple[int, int]:
    """The child with the lowest confidence bound, and how many there are. Marks their targets."""
    nodes = search.nodes
    best = 0
    lowest = math.inf
    count = 0
    child = nodes[node]["child"]
    reach = _EXPLORATION * nodes[0]["cost"] * math.sqrt(math.log(nodes[node]["count"] + 1.0))
    while child:
        bound = nodes[child]["cost"] - reach / math.sqrt(nodes[child]["count"])
        if bound < lowest:
            best = child
            lowest = bound
        search.tried[nodes[child]["target"]] = mark
        child = nodes[child]["sibling"]
        count = count + 1
    return best, count


@kernel
def _grow(search: _Search, size: int, iterations: int) -> int:
    """Each iteration adds at most one node. Returns the tree's size."""
    nodes = search.nodes
    futures = _FUTURES if search.noise.delay_spread else 1
    for _ in range(iterations):
        robot = search.start
        node = 0
        depth = 0
        _rewind(search)
        while (nodes[node]["count"] or not node) and robot.time < search.objective.horizon and depth < _DEEPEST:
            mark = nodes[0]["count"] * _DEEPEST + depth
            child, children = _select(search, node, mark)
            target = _most_urgent(search, robot, mark) if children**2 <= _WIDENING * nodes[node]["count"] else -1
            if target >= 0:
                child = size
                size = size + 1
                nodes[child]["parent"] = node
                nodes[child]["target"] = target
                nodes[child]["sibling"] = nodes[node]["child"]
                nodes[node]["child"] = child
            if not child:
                break
            node = child
            search.path[depth] = nodes[child]["target"]
            depth = depth + 1
            robot = _visit(search, robot, nodes[node]["target"], search.problem.rules.delay)[0]
        cost = 0.0
        for future in range(futures):
            cost += _play_out(search, depth, future) / futures
        while node >= 0:
            nodes[node]["cost"] = min(cost, nodes[node]["cost"]) if nodes[node]["count"] else cost
            nodes[node]["count"] += 1
            node = nodes[node]["parent"] if node else -1
    return size
