"""The paper's random and heuristic planners, with claims."""

import numpy as np

from star_gym.agents.base import generator
from star_gym.agents.fleet.base import FleetAgent, own_state
from star_gym.agents.planners import heuristic
from star_gym.core.compiled import Bools, Floats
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
        self._ageings = list(map(_mean_ageing, scenario.profiles.distances, scenario.profiles.serves))

    def _decide(self, state: FleetState) -> int:
        if self._is_topping_up(state):
            return CHARGER
        problem, drops, _ = self._alone(state)
        mask = state.action_mask[:-1].copy()
        area = heuristic.best_area(problem, self._ageings[problem.profile], self.options, own_state(state), drops, mask)
        return area or self._otherwise(state)


def _mean_ageing(distances: Floats, serves: Bools) -> Floats:
    """Return it among the vertices that a robot serves. The other areas age by the mean of those."""
    ageing = np.zeros(len(serves) - 1)
    if serves[1:].any():
        own = heuristic.mean_ageing(distances[np.ix_(serves, serves)])
        ageing[:] = own.mean()
        ageing[serves[1:]] = own
    return ageing
