"""The paper's heuristic H (Algorithm 1)."""

import math

import numpy as np

from star_gym.agents.base import Planner
from star_gym.agents.planners.tie_breaking import Discount, compare
from star_gym.core import feasibility, model
from star_gym.core.compiled import Bools, Floats, inlined, kernel
from star_gym.core.observation import drops_and_mask
from star_gym.core.parameters import Count, Section
from star_gym.core.state import State
from star_gym.scenarios.scenario import Scenario

_NEGLIGIBLE = 1e-20  # a weight this small no longer changes a sum of doubles


class Heuristic(Planner):
    """The feasible area with the least exact cost plus `depth − 1` discounted forecast steps (Eq. 7)."""

    name = "heuristic"

    class Options(Section):
        depth: Count = 4
        discount: Discount = 0.25

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self._ageing = mean_ageing(scenario.problem.distances)

    def _plan(self, problem: model.Problem, state: State) -> list[int]:
        drops, mask = drops_and_mask(problem, state)
        return [best_area(problem, self._ageing, self.options, state, drops, mask)]


def mean_ageing(distances: Floats) -> Floats:
    """v·τ̄: for each area, the mean distance without its column."""
    return np.asarray((distances.sum() - distances.sum(axis=0)[1:]) / (distances.size - len(distances)))


def best_area(
    problem: model.Problem,
    ageing: Floats,
    options: Heuristic.Options,
    state: State,
    drops: Floats,
    mask: Bools,
) -> int:
    """The best of the areas in `mask`, or the charger if there is none."""
    steps = options.depth - 1
    discount = options.discount
    costs = np.zeros(len(mask))
    if discount < 1:
        steps = min(steps, math.ceil(math.log(_NEGLIGIBLE, discount)))
    moment = (state.location, state.time)
    _fill_costs(problem, ageing * problem.robot.pace, moment, state.elapsed, drops, mask, steps, discount, costs)
    return _choose(problem, state.location, drops, mask, costs)


@inlined
def _until_reset(
    problem: model.Problem, area: int, elapsed: float, ageing: float, steps: int, discount: float
) -> tuple[float, int, float]:
    """Forecast until the area resets (Eq. 8). Returns the discounted loss, the steps taken and their discount."""
    total = 0.0
    weight = 1.0
    for step in range(1, steps + 1):
        weight *= discount
        if model.age_past_threshold(problem, area, problem.rates[area] * elapsed) > 0.0:
            return total, step, weight
        elapsed += ageing
        total += weight * model.area_loss(problem, area, elapsed)
    return total, steps, weight


@kernel
def _fill_costs(
    problem: model.Problem,
    ageing: Floats,
    moment: tuple[int, float],
    elapsed: Floats,
    drops: Floats,
    mask: Bools,
    steps: int,
    discount: float,
    costs: Floats,
) -> None:
    """Add up Eq. 7. After its first reset an area's forecast repeats, so whole cycles are a geometric sum."""
    origin, now = moment
    for area in range(len(elapsed)):
        cycle = -1.0
        period = 1
        shrink = 1.0
        for target in range(1, len(mask)):
            if not mask[target]:
                continue
            duration = model.visit(problem, origin, target, 0.0, drops[target - 1], problem.rules.delay)[0]
            after = 0.0 if target == area + 1 else elapsed[area] + model.ageing(problem, area, now, duration)
            cost, taken, weight = _until_reset(problem, area, after, ageing[area], steps, discount)
            if taken < steps:
                if cycle < 0.0:
                    cycle, period, shrink = _until_reset(problem, area, 0.0, ageing[area], steps, discount)
                cycles, rest = divmod(steps - taken, period)
                after_cycles = shrink ** float(cycles)
                series = cycles if shrink == 1.0 else (1.0 - after_cycles) / (1.0 - shrink)
                last = _until_reset(problem, area, 0.0, ageing[area], rest, discount)[0]
                cost += weight * (cycle * series + after_cycles * last)
            costs[target] += model.area_loss(problem, area, after) + cost


@kernel
def _choose(problem: model.Problem, origin: int, drops: Floats, mask: Bools, costs: Floats) -> int:
    """Least cost, then most battery left after returning."""
    best = model.CHARGER
    least = math.inf
    leanest = math.inf
    for target in range(1, len(mask)):
        if mask[target]:
            needed = feasibility.battery_needed(problem, origin, target, drops[target - 1])
            if (compare(costs[target], least) or compare(needed, leanest)) < 0:
                best = target
                least = costs[target]
                leanest = needed
    return best
