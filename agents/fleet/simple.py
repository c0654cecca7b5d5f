"""The paper's random and heuristic planners, with claims."""

import numpy as np

from star_gym.agents.base import generator
from star_gym.agents.fleet.base import FleetAgent, own_state
from star_gym.agents.planners import heuristic
from star_gym.core.model import CHARGER
from star_gym.core.state import FleetState
from star_gym.scenarios.scenario import Scenario


class Random(FleetAgent):
    """Uniform among the feasible areas that no teammate is heading for."""

    name = "fleet-random"

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self._random = generator(seed)

    def _decide(self, state: FleetState) -> int:
        if self._is_topping_up(state):
            return CHARGER
        areas = np.flatnonzero(state.action_mask[1:-1]) + 1
        return int(areas[self._random.integers(len(areas))]) if len(areas) else self._otherwise(state)


class Heuristic(FleetAgent):
    """Algorithm 1 for each robot, among the areas that no teammate is heading for."""

    name = "fleet-heuristic"
    Options = heuristic.Heuristic.Options  # type: ignore[assignment]

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self._ageing = heuristic.mean_ageing(scenario.distances)

    def _decide(self, state: FleetState) -> int:
        if self._is_topping_up(state):
            return CHARGER
        problem, drops, _ = self._alone(state)
        mask = state.action_mask[:-1].copy()
        area = heuristic.best_area(problem, self._ageing, self.options, own_state(state), drops, mask)
        return area or self._otherwise(state)
