"""A split of the areas, with a tour each."""

from star_gym.agents.fleet.base import own_state
from star_gym.agents.fleet.taking_over import SharingAgent
from star_gym.agents.planners.tour import Round
from star_gym.agents.search.construct.partition import common_tour, partition
from star_gym.agents.search.tours import next_lap
from star_gym.core import model
from star_gym.core.state import FleetState
from star_gym.scenarios.scenario import Scenario


class Split(SharingAgent):
    """Each robot tours its own share. One with a single area shuttles to the charger, and one with none waits."""

    name = "split"

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self.cycles = partition(scenario, common_tour(scenario))
        self._rounds = [Round(cycle) for cycle in self.cycles]

    def _decide_with_all(self, state: FleetState) -> int:
        cycle = self.cycles[state.robot]
        mask = state.action_mask
        if self._is_topping_up(state):
            return model.CHARGER
        if not len(cycle):
            return self._otherwise(state)
        if len(self.scenario.problem.windows):
            area = self._rounds[state.robot].next_visit(self._alone(state)[0], own_state(state))
        else:
            distances = self.scenario.problem_for(state.robot).distances
            area = int(next_lap(cycle, distances, state.locations[state.robot], state.elapsed)[0])
        return area if mask[area] else model.CHARGER if mask[model.CHARGER] else self._otherwise(state)
