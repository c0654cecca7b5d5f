"""A planner for the whole fleet, on the mission's own score."""

from star_gym.agents.fleet.taking_over import SharingAgent
from star_gym.agents.search.execution import Executor
from star_gym.agents.search.planning import SearchOptions
from star_gym.core.state import FleetState
from star_gym.scenarios.scenario import Scenario


class Joint(SharingAgent):
    """`beam`'s search, for all robots' routes together."""

    name = "joint"
    revision = 5
    Options = SearchOptions  # type: ignore[assignment]

    def check(self, scenario: Scenario) -> None:
        self.options.check(scenario)

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self.executor = Executor(scenario, self.options)

    def _decide_with_all(self, state: FleetState) -> int:
        action = self.executor.act(state)
        if action is not None:
            return action
        return self._wait if state.action_mask[self._wait] else int(state.action_mask.argmax())
