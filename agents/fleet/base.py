"""The interface of a fleet's agent."""

from abc import ABC, abstractmethod

from star_gym.agents.base import Configured, as_fleet
from star_gym.core import model
from star_gym.core.compiled import Bools, Floats
from star_gym.core.observation import drops_and_mask
from star_gym.core.state import FleetState, State
from star_gym.errors import ScenarioError
from star_gym.scenarios.scenario import Scenario


def own_state(state: FleetState) -> State:
    """The deciding robot's."""
    robot = state.robot
    return State(state.time, state.locations[robot], state.batteries[robot], state.elapsed, state.decay_rates)


class FleetAgent(Configured, ABC):
    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self._wait = scenario.n_areas + 1

    def act(self, state: FleetState | State) -> int:
        """The deciding robot's action. A `State` counts as that of a fleet of one."""
        problem = self.scenario.problem_at(state)
        if isinstance(state, State):
            if self.scenario.n_robots > 1:
                raise ScenarioError(f"{self.name}: a fleet's agent takes the fleet env's state_of(agent)")
            state = as_fleet(problem, state)
        return self._decide(state)

    @abstractmethod
    def _decide(self, state: FleetState) -> int: ...

    def _alone(self, state: FleetState) -> tuple[model.Problem, Floats, Bools]:
        """The deciding robot's problem, the drops, and its mask if it had no teammates."""
        problem = self.scenario.problem_for(state.robot, self.scenario.problem_at(state))
        return problem, *drops_and_mask(problem, own_state(state))

    def _is_topping_up(self, state: FleetState) -> bool:
        problem = self.scenario.problem_for(state.robot)
        return model.is_topping_up(problem, state.locations[state.robot], state.batteries[state.robot])

    def _otherwise(self, state: FleetState) -> int:
        """With no area to go to: wait if only claims are in the way, and else charge."""
        mask = state.action_mask
        claims_only = self._alone(state)[2][1:].any()
        order = (self._wait, model.CHARGER) if claims_only else (model.CHARGER, self._wait)
        return next((action for action in order if mask[action]), int(mask.argmax()))
