"""The agent interface, and what the planners share."""

from abc import ABC, abstractmethod
from collections import deque
from typing import Any, ClassVar

import numpy as np

from star_gym.core import feasibility, model
from star_gym.core.compiled import Bools
from star_gym.core.fleet_rules import IDLE
from star_gym.core.observation import drops_and_mask
from star_gym.core.parameters import Section, parse
from star_gym.core.state import FleetState, State
from star_gym.errors import ScenarioError
from star_gym.evaluation.observers import generator as generator
from star_gym.scenarios.scenario import Scenario


class Configured:
    """Checks its keyword arguments against `Options`, and remembers the scenario."""

    class Options(Section):
        pass

    name: ClassVar[str] = "agent"
    revision: ClassVar[int] = 1  # goes up whenever a built-in agent's decisions change, so that results never mix
    options: Any

    def __init__(self, **options: Any) -> None:
        self.options = parse(self.Options, options, self.name)

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        """Prepare for a mission. `rollout` calls this before each.

        Args:
            scenario: The mission's, which becomes `self.scenario`.
            seed: For the agent's own random choices.
        """
        self.check(scenario)
        self._scenario = scenario

    def check(self, scenario: Scenario) -> None:
        """Refuse a scenario that this agent does not fit."""

    @property
    def scenario(self) -> Scenario:
        if not hasattr(self, "_scenario"):
            raise ScenarioError(f"{self.name}: call reset(scenario) first")
        return self._scenario

    @scenario.setter
    def scenario(self, scenario: Scenario) -> None:
        self._scenario = scenario


class Agent(Configured, ABC):
    """A base for your own agent: write `act`, and read `self.scenario` there.

    Args:
        **options: Those that the class's `Options` declares. By default it has none.

    Examples:
        >>> class LowestFirst(Agent):
        ...     def act(self, state):
        ...         return int(self.scenario.levels(state).argmin()) + 1
        >>> star_gym.rollout(gym.make("Star-v1"), LowestFirst(), seed=0).visits[0]
        1
    """

    def check(self, scenario: Scenario) -> None:
        if scenario.n_robots > 1:
            raise ScenarioError(
                f"{self.name} plans for one robot, and {scenario.name} has {scenario.n_robots}; "
                "fleets take joint, split, deadline, fleet-heuristic and fleet-random"
            )

    def _problem_at(self, state: State) -> model.Problem:
        if not isinstance(state, State):
            raise ScenarioError(f"{self.name}: state should be a star_gym.State (got {type(state).__name__})")
        return self.scenario.problem_at(state)

    @abstractmethod
    def act(self, state: State) -> int:
        """Decide the next visit.

        Args:
            state: What the robot knows now.

        Returns:
            0 to charge, or an area's number.
        """


class Planner(Agent):
    """Carries out a whole plan, and makes another when it runs out or no longer applies.

    With `dock_step`, a charge in its plan lasts until the battery is full.
    """

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self._pending: deque[int] = deque()
        self._heading_for = -1

    def plan(self, state: State) -> list[int]:
        """The visits that this planner would make from `state`."""
        return self._plan(self._problem_at(state), state)

    @abstractmethod
    def _plan(self, problem: model.Problem, state: State) -> list[int]: ...

    def act(self, state: State) -> int:
        problem = self._problem_at(state)
        if model.is_topping_up(problem, state.location, state.battery):
            return model.CHARGER
        mask = drops_and_mask(problem, state)[1]
        if not (self._pending and state.location == self._heading_for and self._keeps_plan(state, mask)):
            self._pending = deque(self._plan(problem, state))
        visit = self._pending.popleft()
        if not mask[visit]:
            self._pending.clear()
            visit = feasibility.replacement(problem, state.location, mask)
        self._heading_for = visit
        return visit

    def _keeps_plan(self, state: State, mask: Bools) -> bool:
        return bool(mask[self._pending[0]])


def as_fleet(problem: model.Problem, state: State) -> FleetState:
    """A lone robot's state as that of a fleet of one."""
    mask = np.append(drops_and_mask(problem, state)[1], False)
    here, battery, idle = (np.array([value]) for value in (state.location, state.battery, IDLE))
    return FleetState(state.time, 0, here, battery, idle, np.zeros(1), state.elapsed, state.decay_rates, mask)
