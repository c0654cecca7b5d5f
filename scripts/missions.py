"""One mission, in whichever env the scenario and backend call for."""

from collections.abc import Mapping
from contextlib import closing
from typing import Any, Literal, get_args

import gymnasium

from star_gym.agents.base import Configured
from star_gym.agents.registry import for_robots, make_agent
from star_gym.core.parameters import parse
from star_gym.envs.single import StarEnv
from star_gym.envs.stage.env import StageEnv
from star_gym.envs.stage.forever import ForeverEnv
from star_gym.envs.stage.settings import StageOptions
from star_gym.envs.stage.world import floor_of
from star_gym.errors import ScenarioError, StageError, require, unknown, warn
from star_gym.evaluation.observers import Observer
from star_gym.evaluation.rollout import rollout
from star_gym.evaluation.scores import Result
from star_gym.scenarios.scenario import Scenario

Backend = Literal["model", "stage"]


def make_env(
    scenario: Scenario,
    backend: str = "model",
    ros: Mapping[str, Any] = {},
    agent: object = None,
    *,
    forever: bool = False,
    **arguments: Any,
) -> Any:
    """With the form of observation that `agent` takes."""
    check_backend(scenario, backend, ros)
    arguments |= {"version": 1, "observation": agent.observation if isinstance(agent, Observer) else "flat"}
    if backend == "stage" and scenario.n_robots > 1:
        from star_gym.envs.stage.fleet import StageFleetEnv

        if forever or "journal" in arguments:
            raise ScenarioError("--forever and --journal are for a lone robot")
        return StageFleetEnv(scenario, **ros, **{key: arguments[key] for key in arguments.keys() - {"version"}})
    if backend == "stage":
        return (ForeverEnv if forever else StageEnv)(scenario, **ros, **arguments)
    if scenario.n_robots > 1:
        from star_gym.envs.fleet import FleetEnv

        return FleetEnv(scenario, **arguments)
    return StarEnv(scenario, **arguments)


def check_agent(agent: object, scenario: Scenario) -> None:
    """Refuse a scenario that the agent says it does not fit."""
    if isinstance(agent, Configured):
        agent.check(scenario)
    elif isinstance(agent, Observer):
        env = make_env(scenario, agent=agent)
        spaces = env.observation_space, env.action_space
        agent.start(scenario.name, *(space("robot_0") if callable(space) else space for space in spaces))


def check_backend(scenario: Scenario, backend: str, ros: Mapping[str, Any]) -> None:
    if backend not in get_args(Backend):
        raise ScenarioError(unknown("backend", backend, get_args(Backend)))
    if backend == "stage":
        options = parse(StageOptions, ros, "--ros")
        floor_of(scenario)
    elif ros:
        raise ScenarioError("--ros needs --backend stage")
    if scenario.n_robots > 1:
        require("pettingzoo", "fleet")
    if scenario.n_robots > 1 and backend == "stage":
        from star_gym.envs.stage.fleet import check_fleet

        check_fleet(scenario, options)


def agent_on(name: str, scenario: Scenario) -> Any:
    return make_agent(for_robots(name, scenario.n_robots))


class _SameLuck(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Plays one mission's delays and true rates, whatever the seed."""

    def __init__(self, env: Any, seed: int) -> None:
        super().__init__(env)
        self._seed = seed

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        return self.env.reset(seed=self._seed, options=options)


def play(
    scenario: Scenario,
    agent: Any,
    seed: int,
    backend: str = "model",
    ros: Mapping[str, Any] = {},
    noise_seed: int | None = None,
) -> Result:
    """With a `noise_seed` for a lone robot's env, `seed` is the agent's alone."""
    with closing(make_env(scenario, backend, ros, agent)) as env:
        result = rollout(env if noise_seed is None else _SameLuck(env, noise_seed), agent, seed)
        send_home(env)
        return result


def send_home(env: Any) -> None:
    """After a mission, dock the robots that are really out there. If that fails, the mission's result still stands."""
    if hasattr(env, "go_home") and env.options.attached:
        try:
            env.go_home()
        except StageError as error:
            warn(f"the mission is over, but the robot is not on its dock: {error}")
