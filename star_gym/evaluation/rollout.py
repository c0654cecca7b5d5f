"""Running an agent through a whole mission."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

import gymnasium

from star_gym.core.state import State
from star_gym.errors import ScenarioError, warn
from star_gym.evaluation.observers import Observer, as_player
from star_gym.evaluation.scores import Result, Visit, score
from star_gym.limits import MAX_VISITS
from star_gym.scenarios.scenario import Scenario


class Decider(Protocol):
    """All that an agent must have. `state` is a `State`, or in a fleet a `FleetState`."""

    def reset(self, scenario: Scenario, seed: int | None = None) -> None: ...

    def act(self, state: Any) -> int: ...


class _Record:
    """The visits of a mission in progress, and the agent's time."""

    def __init__(self, env: Any, agent: Any, seed: int | None, spaces: tuple[Any, Any]) -> None:
        self.scenario: Scenario = env.scenario
        self.luck = env.luck
        self.agent = agent
        self.observes = isinstance(agent, Observer)
        self.log: list[Visit] = []
        self.planning_time = 0.0
        if self.observes:
            agent.start(self.scenario.name, *spaces)
            agent.seed(seed)
        else:
            self._timed(partial(agent.reset, seed=seed), self.scenario)

    def ask(self, *known: object) -> Any:
        if len(self.log) >= MAX_VISITS:
            raise ScenarioError(f"the mission is past {MAX_VISITS:,} visits; shorten its duration")
        return self._timed(self.agent.choose if self.observes else self.agent.act, *known)

    def _timed(self, call: Callable[..., Any], *arguments: object) -> Any:
        began = time.perf_counter()
        answer = call(*arguments)
        self.planning_time += time.perf_counter() - began
        return answer

    def result(self, start: State, end: float, own: Result | None = None) -> Result:
        """`own` is the record of an env that keeps one, since a real robot may fail, skip an area or resume."""
        if cut_short := (end := own.end if own else end) < self.scenario.duration:
            warn(
                f"a wrapper such as max_episode_steps ended the mission at {end:g} s of {self.scenario.duration:g} s. "
                "Its scores cover only that time, which differs between agents; to compare them, set duration instead"
            )
        result = own or score(self.scenario, start, self.log, self.luck, end=end)
        return replace(result, planning_time=self.planning_time, cut_short=cut_short)


def rollout(
    env: Any, agent: Any, seed: int | None = None, options: dict[str, Any] | None = None, *, sample: bool = False
) -> Result:
    """Play one whole mission, and score it.

    Args:
        env: A single-robot env, or the fleet's AEC env, with any wrappers.
        agent: An `Agent`, a Stable-Baselines3 model, or a function of the observation and, if it likes, the mask.
        seed: For the env and the agent.
        options: For the env's `reset`, such as `{"state": state}`.
        sample: Let a model or a trained policy draw its actions, as it did in training, under `seed`.
            By default it takes the likeliest. Other agents, and DQN, are not affected.

    Returns:
        The mission's visits and scores.

    Examples:
        >>> env = gym.make("Star-v1", scenario="office-9")
        >>> tour, tree = (star_gym.rollout(env, make_agent(name), seed=0) for name in ("tour", "tree"))
        >>> tour.total_loss < tree.total_loss
        True
    """
    player = as_player(agent, sample=sample)
    if isinstance(env, gymnasium.Env):
        return _alone(env, player, seed, options)
    return _together(env, player, seed, options)


def _alone(env: gymnasium.Env[Any, Any], agent: Any, seed: int | None, options: dict[str, Any] | None) -> Result:
    inner: Any = env.unwrapped
    if not hasattr(inner, "record"):
        raise ScenarioError(f"rollout takes one of star-gym's envs (got {type(inner).__name__})")
    seen, info = env.reset(seed=seed, options=options)
    over = False
    record = _Record(inner, agent, seed, (env.observation_space, env.action_space))
    start = inner.state
    record.log = inner.record()
    while not over:
        known = (seen, inner.action_masks()) if record.observes else (info.get("state") or inner.state,)
        seen, _, terminated, truncated, info = env.step(record.ask(*known))
        over = terminated or truncated
    end = record.log[-1].end if record.log else start.time
    return record.result(start, end, inner.result() if hasattr(inner, "result") else None)


def _together(env: Any, agent: Any, seed: int | None, options: dict[str, Any] | None) -> Result:
    if not hasattr(env, "agent_iter"):
        raise ScenarioError(f"rollout takes a Gymnasium env or the fleet's AEC env (got {type(env).__name__})")
    env.reset(seed=seed, options=options)
    inner = env.unwrapped
    robot = env.agent_selection
    record = _Record(inner, agent, seed, (env.observation_space(robot), env.action_space(robot)))
    while not (env.terminations[robot] or env.truncations[robot]):
        if record.observes:
            env.step(record.ask(env.observe(robot), inner.infos[robot]["action_mask"].copy()))
        else:
            env.step(record.ask(env.infos[robot].get("state") or inner.state_of(robot)))
        record.log += inner.finished_visits
        robot = env.agent_selection
    return record.result(inner.start, inner.time)
