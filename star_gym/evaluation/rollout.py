"""Running an agent through a whole mission."""

import time
from dataclasses import replace
from typing import Any, Protocol

import gymnasium

from star_gym.core.state import State
from star_gym.errors import ScenarioError, warn
from star_gym.evaluation.scores import Result, Visit, score
from star_gym.limits import MAX_VISITS
from star_gym.scenarios.scenario import Scenario


class Decider(Protocol):
    """All that an agent must have. `state` is a `State`, or in a fleet a `FleetState`."""

    def reset(self, scenario: Scenario, seed: int | None = None) -> None: ...

    def act(self, state: Any) -> int: ...


class _Record:
    """The visits of a mission in progress, and the agent's time."""

    def __init__(self, env: Any, agent: Decider, seed: int | None) -> None:
        self.scenario: Scenario = env.scenario
        self.luck, self.agent = env.luck, agent
        self.log: list[Visit] = []
        began = time.perf_counter()
        agent.reset(self.scenario, seed=seed)
        self.planning_time = time.perf_counter() - began

    def ask(self, state: object) -> int:
        if len(self.log) >= MAX_VISITS:
            raise ScenarioError(f"the mission is past {MAX_VISITS:,} visits; shorten its duration")
        began = time.perf_counter()
        action = self.agent.act(state)
        self.planning_time += time.perf_counter() - began
        return action

    def result(self, start: State, end: float, own: Result | None = None) -> Result:
        """`own` is the record of an env that keeps one, since a real robot may fail, skip an area or resume."""
        if cut_short := (end := own.end if own else end) < self.scenario.duration:
            warn(
                f"a wrapper such as max_episode_steps ended the mission at {end:g} s of {self.scenario.duration:g} s. "
                "Its scores cover only that time, which differs between agents; to compare them, set duration instead"
            )
        result = own or score(self.scenario, start, self.log, self.luck, end=end)
        return replace(result, planning_time=self.planning_time, cut_short=cut_short)


def rollout(env: Any, agent: Decider, seed: int | None = None, options: dict[str, Any] | None = None) -> Result:
    """One whole mission in a single-robot env, or in the fleet's AEC env. `options` go to `reset`."""
    if isinstance(env, gymnasium.Env):
        return _alone(env, agent, seed, options)
    return _together(env, agent, seed, options)


def _alone(env: gymnasium.Env[Any, Any], agent: Decider, seed: int | None, options: dict[str, Any] | None) -> Result:
    _, info = env.reset(seed=seed, options=options)
    # `start` is a copy, since the agent may write into the arrays that it is given.
    record, start, over = _Record(env.unwrapped, agent, seed), replace(info["state"]), False
    while not over:
        before = info["state"]
        _, _, terminated, truncated, info = env.step(record.ask(before))
        after, over = info["state"], terminated or truncated
        visit = Visit(0, before.location, after.location, before.time, after.time, after.battery, info["distance"])
        record.log.append(visit)
    return record.result(start, after.time, env.unwrapped.result() if hasattr(env.unwrapped, "result") else None)


def _together(env: Any, agent: Decider, seed: int | None, options: dict[str, Any] | None) -> Result:
    if not hasattr(env, "agent_iter"):
        raise ScenarioError(f"rollout takes a Gymnasium env or the fleet's AEC env (got {type(env).__name__})")
    env.reset(seed=seed, options=options)
    record = _Record(env.unwrapped, agent, seed)
    while not (env.terminations[env.agent_selection] or env.truncations[env.agent_selection]):
        env.step(record.ask(env.infos[env.agent_selection]["state"]))
        record.log += env.unwrapped.finished_visits
    return record.result(env.unwrapped.start, env.unwrapped.time)
