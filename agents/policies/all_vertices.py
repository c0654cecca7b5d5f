"""The inputs of the network `set`: a token for every vertex, with times in the site's own laps and hops.

Stored policies depend on all of this, so it never changes.
"""

import math

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from star_gym.agents.policies.set_network import FEASIBLE, View
from star_gym.core import feasibility, model
from star_gym.core.compiled import Bools, Floats, Singles, kernel
from star_gym.core.observation import drops_and_mask
from star_gym.core.state import State
from star_gym.scenarios.scenario import Scenario


class AllVertices:
    features = 20

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        problem = scenario.problem
        areas = scenario.n_areas
        times = problem.distances * problem.robot.pace * (1 + problem.rules.delay)
        span = minimum_spanning_tree(times[1:, 1:]).sum() if areas > 1 else times[0, 1]
        self.lap = float(span * (1.2 + 0.8 / max(areas - 1, 1)))  # a tour is about this much longer than the tree
        hops = times * (areas / self.lap)
        self.gaps = np.log1p(hops).astype(np.float32)
        nearest = np.sort(hops, axis=1)[:, [1, min(2, areas)]]
        self._static = np.log1p(np.column_stack([nearest, hops[:, 0], times.mean(axis=1) * 4 / self.lap]))

    def view(self, state: State) -> View:
        problem = self.scenario.problem_at(state)
        out = np.zeros((len(self.gaps), self.features), np.float32)
        drops, mask = drops_and_mask(problem, state)
        moment = (state.time, state.location, state.battery)
        _fill(problem, self.lap, moment, state.elapsed, drops, mask, out)
        out[:, -4:] = self._static
        return View(out, self.gaps, np.arange(len(out)))


@kernel
def _fill(
    problem: model.Problem,
    lap: float,
    moment: tuple[float, int, float],
    elapsed: Floats,
    drops: Floats,
    mask: Bools,
    out: Singles,
) -> None:
    now, location, battery = moment
    rules = problem.rules
    areas = len(elapsed)
    usual_loss = 1e-300
    usual_drop = 0.0
    for area in range(areas):
        usual_loss += model.area_loss(problem, area, lap) / areas
        usual_drop += model.area_drop(problem, area, lap) / areas
    lap_use = max(model.battery_use(problem.robot, 1, lap / (1.0 + rules.delay), 0.0), 1e-12)
    laps_left = max(rules.duration - now, 0.0) / lap
    spare = battery - problem.robot.reserve
    for vertex in range(areas + 1):
        drop = model.target_drop(drops, vertex)
        row = out[vertex]
        duration = model.visit(problem, location, vertex, battery, drop, rules.delay)[0]
        row[FEASIBLE] = mask[vertex]
        row[1] = vertex == model.CHARGER
        row[2] = vertex == location
        row[3] = math.log1p(duration * areas / lap)
        row[4] = min(3.0 * duration / lap, 4.0)
        row[5] = min(laps_left, 3.0) / 1.5
        row[6] = min(spare / lap_use, 4.0) / 2.0
        row[7] = math.tanh(spare / lap_use - laps_left)
        row[8] = spare / problem.robot.capacity
        row[9] = 2.0 * usual_drop
        row[10] = 2.0 / math.sqrt(areas + 3.0)
        if vertex != model.CHARGER:
            area = vertex - 1
            row[11] = min(1.5 * elapsed[area] / lap, 5.0)
            row[12] = min(math.sqrt(model.area_loss(problem, area, lap) / usual_loss), 4.0) * 2.0 - 2.0
            row[13] = min(math.sqrt(model.area_loss(problem, area, elapsed[area] + duration) / usual_loss), 5.0)
            row[14] = math.tanh((spare - feasibility.battery_needed(problem, location, vertex, drop)) / lap_use)
            row[15] = math.log1p(elapsed[area] * areas / lap) / 2.0
