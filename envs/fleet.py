"""Several robots, as PettingZoo envs. docs/fleets.md describes them. `env` and `parallel_env` here are version 0."""

from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Discrete, Space

from star_gym.core import rewards
from star_gym.core.columns import flat_columns
from star_gym.core.compiled import Singles, bind
from star_gym.core.fleet_rules import IDLE, Team
from star_gym.core.observation import box
from star_gym.core.state import FleetState
from star_gym.envs import views
from star_gym.envs.engine import one_mission
from star_gym.envs.engine.batch import MEASURES
from star_gym.envs.engine.fleet import PASS
from star_gym.envs.engine.missions import Missions
from star_gym.envs.engine.saving import Saver, Snapshot
from star_gym.envs.engine.sites import Sites, Sources, check_keywords
from star_gym.envs.engine.snapshots import finished_visits, fleet_state
from star_gym.envs.engine.step import new_outputs
from star_gym.envs.options import (
    RewardFunction,
    check_action,
    check_invalid_action,
    check_reward,
    check_version,
    luck_of,
    own_reward,
)
from star_gym.envs.rendering.display import METADATA, Display
from star_gym.envs.rendering.scene import fleet_scene
from star_gym.errors import ScenarioError, require, unknown
from star_gym.evaluation.scores import Visit
from star_gym.scenarios.scenario import Scenario

pettingzoo = require("pettingzoo", "fleet")

__all__ = ["env", "parallel_env"]


class _Fleet:
    """What the two envs share. `overrides` replace keys of the scenario, such as `robots` and `charger_slots`."""

    metadata = METADATA | {"name": "star_fleet_v0", "is_parallelizable": False}
    # The attributes that a step changes, and that a snapshot therefore holds.
    _CHANGING: tuple[str, ...] = (
        *("scenario", "luck", "start", "time", "agents"),
        *("_duration", "_over", "_next", "_moved", "_measures", "_statuses", "_observations", "_masks"),
    )

    def __init__(
        self,
        scenario: Sources = "office-9",
        placement: int | str | None = None,
        reward: str | RewardFunction = "opportunity_cost",
        invalid_action: str = "replace",
        render_mode: str | None = None,
        *,
        observation: str = "flat",
        version: int = 0,
        **overrides: Any,
    ) -> None:
        check_keywords(type(self).__name__, overrides)
        sites = Sites(scenario, placement, overrides)
        kind, self._reward = check_reward(reward)
        self._missions = missions = Missions(sites, 1, kind, is_fleet=True)
        self._strict = check_invalid_action(invalid_action)
        self._old = check_version(version)
        self._graph = views.graph_for(observation, missions)
        self._saver = Saver(missions)
        self._terminates = rewards.end_terminates(kind)
        self._actions = np.full(sites.first.n_robots, PASS)
        self._status = np.zeros((sites.first.n_robots, one_mission.STATUS_COLUMNS), np.int64)
        self._scratch = new_outputs(1, 0).measures
        self._kernel: Any = None
        self.metadata = self.metadata | {"name": f"star_fleet_v{version}"}
        self.scenario: Scenario = sites.first
        self.luck = -1
        self.time = 0.0
        self.render_mode = render_mode
        self.display = Display(render_mode)
        self.possible_agents = [f"robot_{robot}" for robot in range(sites.first.n_robots)]
        self.agents: list[str] = []
        self._numbers = {name: robot for robot, name in enumerate(self.possible_agents)}
        self.state_space = box(missions.size)
        self.observation_spaces = {name: views.observation_space(missions, self._graph) for name in self._numbers}
        self.action_spaces: dict[str, Discrete[np.int64]] = {name: Discrete(missions.actions) for name in self._numbers}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kernel": None}

    def observation_space(self, agent: str) -> Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> "Discrete[np.int64]":
        return self.action_spaces[agent]

    def observe(self, agent: str) -> Any:
        robot = self._number(agent)
        return (
            self._graph.of_one(self._observations[robot], self._masks[robot], 0, robot)
            if self._graph
            else self._observations[robot].copy()
        )

    def state(self) -> Singles:
        """For central critics: the first robot's flat observation, which holds every area and every robot."""
        return np.array(self._observations[self._number(self.possible_agents[0])])

    def state_of(self, agent: str) -> FleetState:
        """A copy of what that robot knows now."""
        robot = self._number(agent)
        return fleet_state(self._missions, 0, robot, self._masks[robot])

    @property
    def team(self) -> Team:
        """A copy of what all robots are really doing. `plan` hands it to the next mission's `reset`."""
        return self._missions.team(0)

    @property
    def columns(self) -> dict[str, Any]:
        """Indexes into the flat observation, by name."""
        return flat_columns(self._missions.sites.first, is_fleet=True)

    def snapshot(self) -> Snapshot:
        """Save this moment, with the site and the luck, for a tree search to come back to."""
        self._number(self.possible_agents[0])
        return self._saver.save(0, {name: _own_copy(getattr(self, name, None)) for name in self._CHANGING})

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a moment that an env of the same kind has saved."""
        if isinstance(snapshot, Snapshot) and tuple(snapshot.shell) != self._CHANGING:
            raise ScenarioError("the snapshot is from another kind of env")
        self._saver.restore(0, snapshot)
        vars(self).update({name: _own_copy(value) for name, value in snapshot.shell.items()})
        if self.render_mode:
            self.display.start(self.scenario, fleet_scene(self._missions))

    def render(self) -> Any:
        return self.display.render()

    def close(self) -> None:
        self.display.close()

    def _number(self, agent: str) -> int:
        if self.luck < 0:
            raise ResetNeeded("call reset() first")
        if agent not in self._numbers:
            raise ScenarioError(unknown("agent", agent, self._numbers))
        return self._numbers[agent]

    def _begin(self, seed: int | None, options: Mapping[str, Any] | None) -> None:
        """PettingZoo's checker passes options of its own, so unknown ones are no error here."""
        known = {key: value for key, value in (options or {}).items() if key in ("state", "placement")}
        missions = self._missions
        missions.begin(0, start := missions.prepare(0, luck_of(seed, None if self.luck < 0 else self.luck), known))
        if isinstance(team := (options or {}).get("team"), Team):
            missions.put_team(0, team)
        self.luck = start.luck
        self.scenario = missions.scenario(0)
        self.agents = self.possible_agents[:]
        self.start = start.state or self.scenario.start
        self._duration = self.scenario.duration
        self._measures = dict.fromkeys(MEASURES, 0.0)
        self._play(False)
        if self.render_mode:
            self.display.start(self.scenario, fleet_scene(missions))

    def _checked(self, robot: int, action: Any) -> int:
        if isinstance(action, int | np.integer) and 0 <= action < self._missions.actions and not self._strict:
            return int(action)
        return check_action(action, self._missions.actions, self._masks[robot] if self._strict else None)

    def _step(self) -> float:
        """Carry out `_actions`, and return the team's reward."""
        if not self.render_mode:
            return self._play(True)
        self._play(False)
        before = fleet_scene(self._missions)
        reward = self._play(True)
        if self._moved:
            self.display.show(before._replace(end=self.time, elapsed_after=self._missions.column("elapsed").copy()))
        return reward

    def _play(self, moves: bool) -> float:
        missions = self._missions
        robots = len(self._actions)
        self._observations = np.empty((robots, missions.size), np.float32)
        self._masks = np.empty((robots, missions.actions), np.int8)
        arguments = (
            missions.batch,
            missions.fleets,
            self._actions,
            moves,
            self._scratch,
            self._observations,
            self._masks,
            self._status,
        )
        self._kernel = self._kernel or bind(one_mission.step_fleet, *arguments)
        self._next, self._moved, self.time, seconds, distance, cost, loss, below, reward = self._kernel(*arguments)
        self._statuses = self._status.tolist()
        self._over = self.time >= self._duration
        if not self._moved:
            return 0.0
        self._measures = {
            "duration": seconds,
            "distance": distance,
            "opportunity_cost": cost,
            "accrued_loss": loss,
            "time_below": below,
        }
        return own_reward(self._reward, dict(self._measures)) if self._reward else reward

    def _info(self, robot: int) -> dict[str, Any]:
        status = self._statuses[robot]
        visit = status[one_mission.LAST_VISIT]
        info = {
            "action_mask": self._masks[robot].copy(),
            "busy": status[one_mission.IS_BUSY] > 0,
            "visit": max(visit, 0),
            "replaced": status[one_mission.WAS_REPLACED] > 0,
            **self._measures,
        }
        if self._old:
            for key in ("distance", "visit", "replaced") if visit == IDLE else ("distance",):
                del info[key]
            info["state"] = fleet_state(self._missions, 0, robot, self._masks[robot])
        return info

    def _endings(self) -> tuple[dict[str, bool], dict[str, bool]]:
        over = self._over
        terminates = self._terminates
        return dict.fromkeys(self.agents, over and terminates), dict.fromkeys(self.agents, over and not terminates)

    def _need_mission(self) -> None:
        if not self.agents:
            raise ResetNeeded("call reset() first")


def _own_copy(value: Any) -> Any:
    """Steps change lists and dicts in place, and replace all else."""
    return copy(value) if isinstance(value, list | dict) else value


class FleetEnv(_Fleet, pettingzoo.AECEnv):  # type: ignore[name-defined,misc]
    """The next agent is the next robot to come free."""

    _CHANGING = (
        *_Fleet._CHANGING,
        *("agent_selection", "_skip_agent_selection", "rewards", "_cumulative_rewards"),
        *("terminations", "truncations", "infos"),
    )

    @property
    def finished_visits(self) -> list[Visit]:
        """In the last step. At the mission's end those under way count too."""
        return finished_visits(self._missions, self._over) if self._moved else []

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        self._begin(seed, options)
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.infos = {name: self._info(robot) for name, robot in self._numbers.items()}
        self._select()

    def step(self, action: int | None) -> None:
        self._need_mission()
        if self._over:
            self._was_dead_step(action)
            return
        robot = self._next
        name = self.agent_selection
        self._actions[robot] = self._checked(robot, action)
        self.rewards = dict.fromkeys(self.agents, self._step())
        self._cumulative_rewards[name] = 0.0
        self.infos[name] = self._info(robot)
        self._accumulate_rewards()
        self._select()

    def _select(self) -> None:
        self.terminations, self.truncations = self._endings()
        self.agent_selection = self.possible_agents[self._next]
        for robot in [self._next] if self._old and not self._over else self._numbers.values():
            self.infos[self.possible_agents[robot]] = self._info(robot)


class ParallelFleetEnv(_Fleet, pettingzoo.ParallelEnv):  # type: ignore[name-defined,misc]
    """A step runs until the next robot comes free. A busy robot's action is ignored, and may be left out."""

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
        self._begin(seed, options)
        return self._look()

    def step(self, actions: Mapping[str, int]) -> tuple[dict[str, Any], ...]:
        self._need_mission()
        try:
            for robot, name in enumerate(self.agents):
                if self._statuses[robot][one_mission.MUST_ACT]:
                    if name not in actions:
                        raise ScenarioError(f"{name} is free, and needs an action")
                    self._actions[robot] = self._checked(robot, actions[name])
        except ScenarioError:
            self._actions[:] = PASS
            raise
        rewards = dict.fromkeys(self.agents, self._step())
        observations, infos = self._look()
        terminations, truncations = self._endings()
        if self._over:
            self.agents = []
        return observations, rewards, terminations, truncations, infos

    def _look(self) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
        observations = {}
        infos = {}
        outs = self._observations.copy()
        for name, robot in self._numbers.items():
            observations[name] = self.observe(name) if self._graph else outs[robot]
            infos[name] = self._info(robot)
        return observations, infos


env = FleetEnv
parallel_env = ParallelFleetEnv
