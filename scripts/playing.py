"""One mission, in whichever env the scenario and backend call for."""

from contextlib import closing
from typing import Any, Literal

from star_gym.envs.single import StarEnv
from star_gym.errors import ScenarioError, unknown
from star_gym.missions import Decider, rollout
from star_gym.scenario import Scenario
from star_gym.scores import Result

Backend = Literal["model", "stage"]


def make_env(scenario: Scenario, backend: str = "model", **arguments: Any) -> Any:
    if backend not in ("model", "stage"):
        raise ScenarioError(unknown("backend", backend, ("model", "stage")))
    if backend == "stage":
        from star_gym.envs.stage.env import StageEnv

        return StageEnv(scenario, **arguments)
    if scenario.n_robots > 1:
        from star_gym.envs import fleet

        return fleet.env(scenario, **arguments)
    return StarEnv(scenario, **arguments)


def play(scenario: Scenario, agent: Decider, seed: int, backend: str = "model", **arguments: Any) -> Result:
    with closing(make_env(scenario, backend, **arguments)) as env:
        return rollout(env, agent, seed)
