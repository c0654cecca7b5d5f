"""Planning for the robots that are left, when some of a fleet are out."""

from abc import abstractmethod
from copy import copy
from dataclasses import replace

import numpy as np

from star_gym.agents.fleet.base import FleetAgent
from star_gym.core.compiled import Ints
from star_gym.core.fleet_rules import IDLE, OUT
from star_gym.core.model import CHARGER
from star_gym.core.state import FleetState
from star_gym.scenarios.parts import part_served_by
from star_gym.scenarios.scenario import Scenario


class SharingAgent(FleetAgent):
    """It shares out the areas in advance, and so does that again whenever a robot drops out or comes back."""

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        super().reset(scenario, seed)
        self._seed = seed
        self._deputy: _Deputy | None = None

    def _decide(self, state: FleetState) -> int:
        robots = _robots_left(state)
        if len(robots) < self.scenario.n_robots:
            if not (self._deputy and np.array_equal(robots, self._deputy.part.robots)):
                self._deputy = _Deputy(self, robots, self._seed)
            return self._deputy.act(state)
        if self._deputy:
            self.reset(self.scenario, self._seed)
        return self._decide_with_all(state)

    @abstractmethod
    def _decide_with_all(self, state: FleetState) -> int:
        """Return the deciding robot's action, where no robot is out."""


class _Deputy:
    """A copy of an agent, which knows only of some robots and of the areas that they can serve."""

    def __init__(self, agent: FleetAgent, robots: Ints, seed: int | None) -> None:
        self._whole = agent.scenario
        self.part = part_served_by(self._whole, robots)
        self._agent = copy(agent)
        if len(self.part.areas):
            self._agent.reset(self.part.scenario_in(self._whole), seed)

    def act(self, state: FleetState) -> int:
        actions = self.part.actions_in(self._whole)
        if not len(self.part.areas):
            return CHARGER if state.action_mask[CHARGER] else int(actions[-1])
        own = self.part.state_in(self._whole, state)
        mask = own.action_mask.copy()
        mask[-1] &= (own.goals != IDLE).any() or not mask[:-1].any()  # nobody waits for a robot that is out
        return int(actions[self._agent.act(replace(own, action_mask=mask))])


def _robots_left(state: FleetState) -> Ints:
    is_left = state.arrivals < OUT / 2
    is_left[state.robot] = True
    return np.flatnonzero(is_left)
