"""The paper's baseline DP: time-varying orienteering, after Ma et al. (2017)."""

import numpy as np

from star_gym.agents.base import Planner
from star_gym.core import feasibility, model
from star_gym.core.compiled import Bools, Floats, Ints, kernel
from star_gym.core.parameters import Count, Section
from star_gym.core.state import State


class DynamicProgramme(Planner):
    """A route of `depth` different areas that collects the most loss. It charges when the next is infeasible."""

    name = "dp"

    class Options(Section):
        depth: Count = 4

    def _plan(self, problem: model.Problem, state: State) -> list[int]:
        areas = len(state.elapsed)
        layers = min(self.options.depth, areas)
        collected = np.full((layers, areas), -np.inf)
        clock = np.zeros((layers, areas))
        previous = np.zeros((layers, areas), np.int64)
        on_route = np.zeros(areas, np.bool_)
        for layer in range(layers):
            _fill_layer(
                problem, (state.location, state.time), state.elapsed, layer, collected, clock, previous, on_route
            )
        filled = int(np.isfinite(collected).any(axis=1).sum())
        if not filled:
            return [model.CHARGER]
        route = [int(collected[filled - 1].argmax())]
        for layer in range(filled - 1, 0, -1):
            route.append(int(previous[layer, route[-1]]))
        return [area + 1 for area in reversed(route)]

    def _keeps_plan(self, state: State, mask: Bools) -> bool:
        return True


@kernel
def _fill_layer(
    problem: model.Problem,
    moment: tuple[int, float],
    elapsed: Floats,
    layer: int,
    collected: Floats,
    clock: Floats,
    previous: Ints,
    on_route: Bools,
) -> None:
    """Keep, for each area, the partial route ending there in this layer that has collected most."""
    origin, began = moment
    for last in range(len(elapsed) if layer else 1):
        source = origin
        so_far = 0.0
        now = 0.0
        if layer:
            source = last + 1
            so_far = collected[layer - 1, last]
            now = clock[layer - 1, last]
        for area in range(len(elapsed)):
            on_route[area] = area + 1 == source
        area = last
        for earlier in range(layer - 1, 0, -1):
            area = previous[earlier, area]
            on_route[area] = True
        for area in range(len(elapsed)):
            drop = model.area_drop(problem, area, elapsed[area]) if len(problem.windows) else 0.0
            if not on_route[area] and feasibility.accessible(problem, source, area + 1, drop, began + now):
                arrival = now + model.travel_time(problem, source, area + 1)
                total = so_far + model.area_loss(
                    problem, area, elapsed[area] + model.ageing(problem, area, began, arrival)
                )
                if total > collected[layer, area]:
                    collected[layer, area] = total
                    clock[layer, area] = arrival
                    previous[layer, area] = last
