"""The obvious baseline, which the paper lacks."""

import numpy as np

from star_gym.agents.base import Planner
from star_gym.agents.search.cycles import shortest_cycle
from star_gym.core import model
from star_gym.core.compiled import Bools, Floats, Ints
from star_gym.core.state import State
from star_gym.scenarios.scenario import Scenario


class Tour(Planner):
    """The shortest cycle through all areas, again and again. It charges when the next area is infeasible."""

    name = "tour"

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self.cycle = shortest_cycle(scenario.distances, np.arange(1, scenario.n_areas + 1))

    def _plan(self, problem: model.Problem, state: State) -> list[int]:
        return list(next_lap(self.cycle, problem.distances, state.location, state.elapsed).tolist())

    def _keeps_plan(self, state: State, mask: Bools) -> bool:
        return True


def next_lap(cycle: Ints, distances: Floats, location: int, elapsed: Floats) -> Ints:
    """The cycle from just after the area restored last or, if none stands out, from the nearest one."""
    ages = elapsed[cycle - 1]
    freshest = np.flatnonzero(cycle == location if location in cycle else ages == ages.min())
    first = freshest[0] + 1 if len(freshest) == 1 else distances[location, cycle].argmin()
    return np.roll(cycle, -first)
