"""The obvious baseline, which the paper lacks."""

import numpy as np

from star_gym.agents.base import Planner
from star_gym.agents.search.cycles import shortest_cycle
from star_gym.core import model
from star_gym.core.compiled import Bools, Floats, Ints
from star_gym.core.observation import drops_and_mask
from star_gym.core.state import State
from star_gym.scenarios.scenario import Scenario


class Tour(Planner):
    """The shortest cycle through all areas, again and again. It charges when the next area is infeasible."""

    name = "tour"

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self.cycle = shortest_cycle(scenario.distances, np.arange(1, scenario.n_areas + 1))
        self._round = Round(self.cycle)

    def act(self, state: State) -> int:
        problem = self._problem_at(state)
        if not len(problem.windows) or model.is_topping_up(problem, state.location, state.battery):
            return super().act(state)
        return self._round.next_visit(problem, state)

    def _plan(self, problem: model.Problem, state: State) -> list[int]:
        return list(next_lap(self.cycle, problem.distances, state.location, state.elapsed).tolist())

    def _keeps_plan(self, state: State, mask: Bools) -> bool:
        return True


class Round:
    """A place on a cycle, for sites with hours. There `elapsed` does not show which area was restored last."""

    def __init__(self, cycle: Ints) -> None:
        self._ahead, self._begun = cycle, False

    def next_visit(self, problem: model.Problem, state: State) -> int:
        """The next area that is open, or the charger if the battery does not reach or all are closed."""
        if not self._begun:
            self._ahead, self._begun = next_lap(self._ahead, problem.distances, state.location, state.elapsed), True
        drops, mask = drops_and_mask(problem, state)
        for passed, area in enumerate(self._ahead.tolist(), 1):
            if area != state.location and model.accessible(problem, state.location, area, drops[area - 1], state.time):
                self._ahead = np.roll(self._ahead, -passed if mask[area] else 1 - passed)
                return int(area) if mask[area] else model.CHARGER
        return model.CHARGER


def next_lap(cycle: Ints, distances: Floats, location: int, elapsed: Floats) -> Ints:
    """The cycle from just after the area restored last or, if none stands out, from the nearest one."""
    ages = elapsed[cycle - 1]
    freshest = np.flatnonzero(cycle == location if location in cycle else ages == ages.min())
    first = freshest[0] + 1 if len(freshest) == 1 else distances[location, cycle].argmin()
    return np.roll(cycle, -first)
