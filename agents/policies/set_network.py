"""A policy network that treats the vertices as a set, and its inputs.

Each vertex is a token. Attention between tokens is biased by the travel time between them. Times are
measured in the site's own laps and hops, so neither its size nor its number of areas matters.
Stored policies depend on all of this: a change here needs a new policy format.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from star_gym.core import model
from star_gym.core.compiled import Bools, Floats, Singles, kernel
from star_gym.core.observation import drops_and_mask
from star_gym.scenarios.scenario import Scenario
from star_gym.core.state import State

FEATURES = 20
FEASIBLE = 0  # the feature that holds the action mask


class Encoder:
    """Turns the states of one scenario into tokens."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        problem, areas = scenario.problem, scenario.n_areas
        times = problem.distances * problem.robot.pace * (1 + problem.rules.delay)
        span = minimum_spanning_tree(times[1:, 1:]).sum() if areas > 1 else times[0, 1]
        self.lap = float(span * (1.2 + 0.8 / max(areas - 1, 1)))  # a tour is about this much longer than the tree
        hops = times * (areas / self.lap)
        self.gaps = np.log1p(hops).astype(np.float32)
        nearest = np.sort(hops, axis=1)[:, [1, min(2, areas)]]
        self._static = np.log1p(np.column_stack([nearest, hops[:, 0], times.mean(axis=1) * 4 / self.lap]))

    def tokens(self, state: State) -> Singles:
        problem, out = self.scenario.problem_at(state), np.zeros((len(self.gaps), FEATURES), np.float32)
        drops, mask = drops_and_mask(problem, state)
        moment = (state.time, state.location, state.battery)
        _fill(problem, self.lap, moment, state.elapsed, drops, mask, out)
        out[:, -4:] = self._static
        return out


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
    (now, location, battery), rules, areas = moment, problem.rules, len(elapsed)
    usual_loss, usual_drop = 1e-300, 0.0
    for area in range(areas):
        usual_loss += model.area_loss(problem, area, lap) / areas
        usual_drop += model.area_drop(problem, area, lap) / areas
    lap_use = max(model.battery_use(problem.robot, 1, lap / (1.0 + rules.delay), 0.0), 1e-12)
    laps_left, spare = max(rules.duration - now, 0.0) / lap, battery - problem.robot.reserve
    for vertex in range(areas + 1):
        drop, row = model.target_drop(drops, vertex), out[vertex]
        duration = model.visit(problem, location, vertex, battery, drop, rules.delay)[0]
        row[FEASIBLE], row[1], row[2] = mask[vertex], vertex == model.CHARGER, vertex == location
        row[3], row[4] = math.log1p(duration * areas / lap), min(3.0 * duration / lap, 4.0)
        row[5], row[6] = min(laps_left, 3.0) / 1.5, min(spare / lap_use, 4.0) / 2.0
        row[7] = math.tanh(spare / lap_use - laps_left)
        row[8], row[9], row[10] = (spare / problem.robot.capacity, 2.0 * usual_drop, 2.0 / math.sqrt(areas + 3.0))
        if vertex != model.CHARGER:
            area = vertex - 1
            row[11] = min(1.5 * elapsed[area] / lap, 5.0)
            row[12] = min(math.sqrt(model.area_loss(problem, area, lap) / usual_loss), 4.0) * 2.0 - 2.0
            row[13] = min(math.sqrt(model.area_loss(problem, area, elapsed[area] + duration) / usual_loss), 5.0)
            row[14] = math.tanh((spare - model.battery_needed(problem, location, vertex, drop)) / lap_use)
            row[15] = math.log1p(elapsed[area] * areas / lap) / 2.0


def forward(weights: Mapping[str, Any], tokens: Any, gaps: Any, softmax: Callable[[Any], Any]) -> tuple[Any, Any]:
    """A logit for each vertex and the state's value, for a batch of NumPy arrays or of torch tensors."""

    def linear(name: str, inputs: Any) -> Any:
        return inputs @ weights[f"{name}.weight"] + weights[f"{name}.bias"]

    def normal(inputs: Any) -> Any:
        return inputs * ((inputs * inputs).mean(-1)[..., None] + 1e-5) ** -0.5

    def perceptron(name: str, inputs: Any) -> Any:
        return linear(f"{name}.out", linear(f"{name}.in", inputs).clip(min=0))

    hidden, (batch, vertices, _) = perceptron("embed", tokens), tokens.shape
    for layer in range(sum(name.endswith(".slopes") for name in weights)):
        slopes = weights[f"{layer}.slopes"]
        mixed = linear(f"{layer}.attend", normal(hidden)).reshape(batch, vertices, 3, len(slopes), -1)
        query, key, value = (mixed[:, :, part].swapaxes(1, 2) for part in range(3))
        affinity = query @ key.swapaxes(2, 3) * key.shape[-1] ** -0.5 - slopes[:, None, None] * gaps[:, None]
        hidden = hidden + linear(f"{layer}.merge", (softmax(affinity) @ value).swapaxes(1, 2).reshape(hidden.shape))
        hidden = hidden + perceptron(f"{layer}.think", normal(hidden))
    hidden = normal(hidden)
    logits = linear("logit", hidden)[..., 0] - 1e9 * (1 - tokens[..., FEASIBLE])
    return logits, perceptron("value", hidden.mean(1))[..., 0]


def shapes(width: int, layers: int) -> dict[str, tuple[int, int]]:
    """The inputs and outputs of each linear map in `forward`."""
    sizes = {"embed.in": (FEATURES, width), "embed.out": (width, width), "logit": (width, 1)}
    sizes |= {"value.in": (width, width), "value.out": (width, 1)}
    for layer in range(layers):
        sizes |= {f"{layer}.attend": (width, 3 * width), f"{layer}.merge": (width, width)}
        sizes |= {f"{layer}.think.in": (width, 2 * width), f"{layer}.think.out": (2 * width, width)}
    return sizes
