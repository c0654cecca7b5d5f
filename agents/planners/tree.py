"""The paper's tree search T, as exact depth-first branch and bound."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from star_gym.agents.base import Planner
from star_gym.agents.planners.tie_breaking import Discount, compare
from star_gym.core import feasibility, model
from star_gym.core.compiled import Bools, Floats, Ints, copy, inlined, kernel
from star_gym.core.parameters import Count, Section
from star_gym.core.state import State
from star_gym.errors import warn
from star_gym.scenarios.scenario import Scenario

_WORK_PER_CALL = 2_000_000  # area updates between returns to Python, where Ctrl-C is heard
_PATIENCE = 50  # such calls, about a second, before a slow search is reported

_COST, _USED, _BATTERY, _TIME = range(4)  # the first two are sums along the path


class _Stack(NamedTuple):
    """A row for each level of the path being searched, so memory grows with depth alone."""

    elapsed: Floats
    drops: Floats
    masks: Bools  # the visits not yet tried
    costs: Floats  # q of each of those
    totals: Floats  # the columns _COST, _USED, _BATTERY and _TIME
    path: Ints  # starts with the robot's location
    best: Ints
    record: Floats  # the best schedule's Q and battery use
    weights: Floats  # γ^level
    losses: Floats  # scratch


class Tree(Planner):
    """The feasible schedule of `depth` visits with the least Q (Eq. 5).

    Ties go to the least battery use (Eq. 6), then to the lowest visit numbers. It carries out the
    whole schedule, unless `replan` is set.
    """

    name = "tree"

    class Options(Section):
        depth: Annotated[Count, Field(le=1000)] = 4
        discount: Discount = 0.25
        replan: bool = False

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        problem = scenario.problem
        hops = problem.distances + np.diag(np.full(len(problem.distances), np.inf))
        self._shortest = float(hops.min()) * problem.robot.pace * (1 + problem.rules.delay)
        self._shortest = min(self._shortest, problem.rules.dock_step or math.inf)
        self._warned = False

    def _keeps_plan(self, state: State, mask: Bools) -> bool:
        return not self.options.replan and super()._keeps_plan(state, mask)

    def cost(self, state: State) -> float:
        """Q of the best schedule from `state`."""
        return float(self._search(self._problem_at(state), state).record[_COST])

    def _plan(self, problem: model.Problem, state: State) -> list[int]:
        return list(self._search(problem, state).best[1:].tolist())

    def _search(self, problem: model.Problem, state: State) -> _Stack:
        levels = self.options.depth + 1
        areas = len(state.elapsed)
        stack = _Stack(
            elapsed=np.empty((levels, areas)),
            drops=np.empty((levels, areas)),
            masks=np.zeros((levels, areas + 1), np.bool_),
            costs=np.empty((levels, areas + 1)),
            totals=np.zeros((levels, 4)),
            path=np.full(levels, state.location),
            best=np.zeros(levels, np.int64),
            record=np.full(2, np.inf),
            weights=self.options.discount ** np.arange(levels, dtype=np.float64),
            losses=np.empty(areas),
        )
        stack.elapsed[0] = state.elapsed
        stack.totals[0, _BATTERY] = state.battery
        stack.totals[0, _TIME] = state.time
        budget = max(_WORK_PER_CALL // (areas * (areas + 1)), 1)
        level = _search(problem, stack, self._shortest, -1, budget)
        calls = 0
        while level >= 0:
            calls += 1
            if calls == _PATIENCE and not self._warned:
                self._warned = True
                warn(
                    f"tree: depth {levels - 1} on {areas} areas has up to 10^{(levels - 1) * math.log10(areas):.0f} "
                    "schedules and may never finish; Ctrl-C stops it. Lower the depth, or use heuristic or beam"
                )
            level = _search(problem, stack, self._shortest, level, budget)
        return stack


@kernel
def _visit(problem: model.Problem, stack: _Stack, level: int, target: int) -> float:
    """Write the next level's areas, battery and time after a visit, and return the battery that it uses."""
    elapsed = stack.elapsed[level + 1]
    drops = stack.drops[level + 1]
    battery = stack.totals[level, _BATTERY]
    now = stack.totals[level, _TIME]
    drop = model.target_drop(stack.drops[level], target)
    duration, use = model.visit(problem, stack.path[level], target, battery, drop, problem.rules.delay)
    extra, battery = model.topping_up(problem, target, model.battery_after(problem, target, battery, use))
    duration += extra
    copy(stack.elapsed[level], elapsed)
    model.grow_older(problem, elapsed, now, duration)
    model.fill_drops(problem, elapsed, drops)
    model.restore(elapsed, drops, target)
    stack.totals[level + 1, _BATTERY] = battery
    stack.totals[level + 1, _TIME] = now + duration
    return use


@kernel
def _expand(problem: model.Problem, stack: _Stack, level: int) -> None:
    feasibility.fill_mask(
        problem,
        stack.path[level],
        stack.totals[level, _BATTERY],
        stack.totals[level, _TIME],
        stack.drops[level],
        stack.masks[level],
    )
    for target in range(len(problem.distances)):
        if stack.masks[level, target]:
            _visit(problem, stack, level, target)
            stack.costs[level, target] = model.opportunity_cost(
                problem, stack.elapsed[level + 1], stack.drops[level + 1]
            )


@kernel
def _least_remaining(problem: model.Problem, stack: _Stack, level: int, shortest: float) -> float:
    """A lower bound on what the visits below `level` add to Q.

    After k more visits at most k areas have been restored, and the others are older than they will
    be after the shortest possible visit.
    """
    losses = stack.losses
    bound = 0.0
    for area in range(len(losses)):
        losses[area] = model.area_loss(
            problem,
            area,
            stack.elapsed[level, area] + model.ageing(problem, area, stack.totals[level, _TIME], shortest),
        )
    for deeper in range(level, min(len(stack.path) - 1, level + len(losses) - 1)):
        worst = 0
        rest = 0.0
        for area in range(len(losses)):
            worst = area if losses[area] > losses[worst] else worst
        losses[worst] = 0.0
        for area in range(len(losses)):
            rest += losses[area]
        bound += stack.weights[deeper] * rest
    return bound


@inlined
def _can_win(stack: _Stack, level: int, cost: float, use: float) -> bool:
    """Whether a schedule that starts with the path to `level`, and costs at least this, can be the best."""
    verdict = compare(cost, stack.record[_COST]) or compare(use, stack.record[_USED])
    for step in range(1, level + 1):
        verdict = verdict or stack.path[step] - stack.best[step]
    return verdict <= 0


@kernel
def _search(problem: model.Problem, stack: _Stack, shortest: float, level: int, budget: int) -> int:
    """Go on from `level` (-1 to begin) for `budget` nodes. Returns the level reached, or -1 when done."""
    depth = len(stack.path) - 1
    totals = stack.totals
    if level < 0:
        level = 0
        model.fill_drops(problem, stack.elapsed[0], stack.drops[0])
        _expand(problem, stack, 0)
    while level >= 0 and budget > 0:
        target = -1
        cheapest = math.inf
        for vertex in range(len(problem.distances)):
            if stack.masks[level, vertex] and stack.costs[level, vertex] < cheapest:
                target = vertex
                cheapest = stack.costs[level, vertex]
        cost = totals[level, _COST] + stack.weights[level] * cheapest
        if target < 0 or compare(cost, stack.record[_COST]) > 0:
            level -= 1
            continue
        stack.masks[level, target] = False
        stack.path[level + 1] = target
        budget -= 1
        use = _visit(problem, stack, level, target)
        used = totals[level, _USED] + use
        if not _can_win(stack, level + 1, cost + _least_remaining(problem, stack, level + 1, shortest), used):
            continue
        if level + 1 == depth:
            stack.record[_COST] = cost
            stack.record[_USED] = used
            copy(stack.path, stack.best)
            continue
        totals[level + 1, _COST] = cost
        totals[level + 1, _USED] = used
        level += 1
        _expand(problem, stack, level)
    return level
