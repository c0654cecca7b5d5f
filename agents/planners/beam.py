"""A planner for the mission's own score."""

import numpy as np

from star_gym.agents.base import Agent, as_fleet
from star_gym.agents.search.execution import Executor
from star_gym.agents.search.planning import SearchOptions
from star_gym.core import feasibility, model
from star_gym.core.state import State
from star_gym.scenarios.scenario import Scenario


class Beam(Agent):
    """Plans the whole mission by annealing, and repairs the plan when reality strays from it.

    `effort` scales all the work, and the same effort always gives the same plan.
    """

    name = "beam"
    revision = 4
    Options = SearchOptions  # type: ignore[assignment]

    def check(self, scenario: Scenario) -> None:
        super().check(scenario)
        self.options.check(scenario)

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self.executor = Executor(scenario, self.options)

    def plan(self, state: State) -> list[int]:
        """The visits that it would make from `state`."""
        stops = self.executor.planner.plan(as_fleet(self._problem_at(state), state)).stops
        return np.repeat(stops["vertex"], stops["stays"]).tolist() or [model.CHARGER]

    def act(self, state: State) -> int:
        problem = self._problem_at(state)
        fleet = as_fleet(problem, state)
        action = self.executor.act(fleet)
        return feasibility.replacement(problem, state.location, fleet.action_mask) if action is None else action
