"""Several robots, as PettingZoo envs. docs/fleets.md describes them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Discrete

from star_gym.core import observation
from star_gym.core.compiled import Singles
from star_gym.envs.engine.fleet_mission import FleetMission
from star_gym.envs.rendering.display import METADATA, Display
from star_gym.errors import ScenarioError, require
from star_gym.evaluation.scores import Visit
from star_gym.scenarios.loading import Source
from star_gym.scenarios.scenario import Scenario

pettingzoo = require("pettingzoo", "fleet")

__all__ = ["env", "parallel_env"]


class _Fleet:
    """What the two envs share. `overrides` replace keys of the scenario, such as `robots` and `charger_slots`."""

    metadata = METADATA | {"name": "star_fleet_v0", "is_parallelizable": False}

    def __init__(
        self,
        scenario: Source = "office-9",
        placement: int | str | None = None,
        reward: str = "opportunity_cost",
        invalid_action: str = "replace",
        render_mode: str | None = None,
        **overrides: Any,
    ) -> None:
        self._mission = mission = FleetMission(scenario, placement, reward, invalid_action, render_mode, overrides)
        self.render_mode = render_mode
        self.possible_agents = [f"robot_{robot}" for robot in range(mission.scenario.n_robots)]
        self.agents: list[str] = []
        self._numbers = {name: robot for robot, name in enumerate(self.possible_agents)}
        self.state_space = observation.box(mission.encoder.size)
        self.observation_spaces = {name: observation.box(mission.encoder.size) for name in self.possible_agents}
        self.action_spaces: dict[str, Discrete[np.int64]] = {name: Discrete(mission.wait + 1) for name in self._numbers}

    @property
    def scenario(self) -> Scenario:
        return self._mission.scenario

    @property
    def luck(self) -> int:
        return self._mission.luck

    @property
    def time(self) -> float:
        return self._mission.time

    @property
    def display(self) -> Display:
        return self._mission.display

    def observation_space(self, agent: str) -> "Box[Any]":
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> "Discrete[np.int64]":
        return self.action_spaces[agent]

    def observe(self, agent: str) -> Singles:
        return self._mission.encoder.observe(self._mission.state(self._numbers[agent]))

    def state(self) -> Singles:
        """For central critics: the first robot's observation, which holds every area and every robot."""
        return self.observe(self.possible_agents[0])

    def render(self) -> Any:
        return self.display.render()

    def close(self) -> None:
        self.display.close()

    def _begin(self, seed: int | None, options: Mapping[str, Any] | None) -> None:
        self._mission.reset(seed, (options or {}).get("state"))
        self.start = self._mission.start
        self.agents = self.possible_agents[:]
        self._outcomes: dict[int, dict[str, Any]] = {}

    def _act(self, action: int, claimed_now: frozenset[int] = frozenset()) -> int:
        robot = self._mission.deciding[0]
        done = self._mission.decide(action, claimed_now)
        self._outcomes[robot] = {"visit": done, "replaced": done != action}
        return done

    def _info(self, robot: int) -> dict[str, Any]:
        state = self._mission.state(robot)
        now = {"state": state, "action_mask": state.action_mask.astype(np.int8), "busy": self._mission.is_busy(robot)}
        return now | self._mission.measures | self._outcomes.get(robot, {})

    def _endings(self) -> tuple[dict[str, bool], dict[str, bool]]:
        over, terminates = self._mission.over, self._mission.terminates
        return dict.fromkeys(self.agents, over and terminates), dict.fromkeys(self.agents, over and not terminates)

    def _need_mission(self) -> None:
        if not self.agents:
            raise ResetNeeded("call reset() first")


class FleetEnv(_Fleet, pettingzoo.AECEnv):  # type: ignore[name-defined,misc]
    """The next agent is the next robot to come free."""

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        self._begin(seed, options)
        self.rewards, self._cumulative_rewards = (dict.fromkeys(self.agents, 0.0), dict.fromkeys(self.agents, 0.0))
        self.finished_visits: list[Visit] = []  # in the last step
        self.infos = {name: self._info(robot) for name, robot in self._numbers.items()}
        self._select()

    def step(self, action: int | None) -> None:
        self._need_mission()
        mission, name = self._mission, self.agent_selection
        if mission.over:
            self._was_dead_step(action)
            return
        robot = self._numbers[name]
        self._act(mission.check(robot, action))
        reward, self.finished_visits = (0.0, []) if mission.deciding else (mission.advance(), mission.finished)
        self.infos[name] = self._info(robot)
        self.rewards, self._cumulative_rewards[name] = dict.fromkeys(self.agents, reward), 0.0
        self._accumulate_rewards()
        self._select()

    def _select(self) -> None:
        mission = self._mission
        self.terminations, self.truncations = self._endings()
        self.agent_selection = self.possible_agents[mission.deciding[0]]
        for robot in self._numbers.values() if mission.over else mission.deciding[:1]:
            self.infos[self.possible_agents[robot]] = self._info(robot)


class ParallelFleetEnv(_Fleet, pettingzoo.ParallelEnv):  # type: ignore[name-defined,misc]
    """A step runs until the next robot comes free. A busy robot's action is ignored, and may be left out."""

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Singles], dict[str, dict[str, Any]]]:
        self._begin(seed, options)
        return self._look()

    def step(self, actions: Mapping[str, int]) -> tuple[dict[str, Any], ...]:
        self._need_mission()
        mission, claimed = self._mission, frozenset[int]()
        if missing := [name for robot in mission.deciding if (name := self.possible_agents[robot]) not in actions]:
            raise ScenarioError(f"{missing[0]} is free, and needs an action")
        for action in [mission.check(robot, actions[self.possible_agents[robot]]) for robot in mission.deciding]:
            claimed |= {self._act(action, claimed)} - {0, mission.wait}
        rewards = dict.fromkeys(self.agents, mission.advance())
        (observations, infos), endings = self._look(), self._endings()
        if mission.over:
            self.agents = []
        return observations, rewards, *endings, infos

    def _look(self) -> tuple[dict[str, Singles], dict[str, dict[str, Any]]]:
        infos = {name: self._info(robot) for name, robot in self._numbers.items()}
        return {name: self._mission.encoder.observe(info["state"]) for name, info in infos.items()}, infos


env, parallel_env = FleetEnv, ParallelFleetEnv
