"""The paper's uninformed baseline R."""

import numpy as np

from star_gym.agents.base import Planner, generator
from star_gym.core import model
from star_gym.core.observation import drops_and_mask
from star_gym.core.state import State
from star_gym.scenarios.scenario import Scenario


class Random(Planner):
    """Uniform among the feasible areas; the charger when there is none."""

    name = "random"

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self._random = generator(seed)

    def _plan(self, problem: model.Problem, state: State) -> list[int]:
        areas = np.flatnonzero(drops_and_mask(problem, state)[1][1:]) + 1
        return [int(areas[self._random.integers(len(areas))]) if len(areas) else model.CHARGER]
