"""Checks on the arguments that all the envs share."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium.utils import seeding

from star_gym.core import randomness, rewards
from star_gym.core.compiled import Mask
from star_gym.envs.engine.sites import load_placed
from star_gym.errors import ScenarioError, brief, unknown
from star_gym.scenarios.loading import Source
from star_gym.scenarios.scenario import Scenario

RewardFunction = Callable[[Mapping[str, Any]], Any]


def load_alone(source: Source, placement: Any, overrides: Mapping[str, Any]) -> Scenario:
    return check_alone(load_placed(source, placement, overrides))


def check_alone(scenario: Scenario) -> Scenario:
    if scenario.n_robots > 1:
        raise ScenarioError(
            f"{scenario.name}: has {scenario.n_robots} robots; pass robots=1, or use star_gym.envs.fleet_v1"
        )
    return scenario


def check_version(version: object) -> bool:
    """Whether `info` is that of version 0, which holds the state."""
    if version not in (0, 1):
        raise ScenarioError(f"version should be 0 or 1 (got {brief(version)})")
    return version == 0


def check_reward(reward: str | RewardFunction) -> tuple[int, RewardFunction | None]:
    """The kind that kernels compute, and the function that replaces it. Under a function the end is terminal."""
    return (rewards.ACCRUED_LOSS, reward) if callable(reward) else (rewards.reward_kind(reward), None)


def own_reward(function: RewardFunction, measures: Mapping[str, Any]) -> float:
    value = function(measures)
    if not isinstance(value, int | float | np.number | np.ndarray) or np.ndim(value) or not np.isfinite(value):
        raise ScenarioError(f"the reward function should return a finite number (got {brief(value)})")
    return float(value)


def check_invalid_action(choice: str) -> bool:
    """Whether an infeasible action raises."""
    if choice not in ("replace", "raise"):
        raise ScenarioError(unknown("invalid_action", choice, ("replace", "raise")))
    return choice == "raise"


def check_action(action: object, count: int, mask: Mask | None = None) -> int:
    """Refuse an action outside the space and, given a mask, one that is infeasible."""
    value = np.asarray(action)
    if value.shape or value.dtype.kind not in "iu" or not 0 <= value < count:
        raise ScenarioError(f"an action is a whole number from 0 to {count - 1} (got {brief(action)})")
    if mask is not None and not mask[value]:
        raise ScenarioError(f"action {value} is not feasible now; these are: {np.flatnonzero(mask).tolist()}")
    return int(value)


def luck_of(seed: object, last: int | None) -> int:
    """The key of the next mission: from the seed, or else from the last mission's, or else a random one."""
    if seed is None and last is not None:
        return randomness.next_luck(last)
    if seed is not None and not (isinstance(seed, int | np.integer) and seed >= 0):
        raise ScenarioError(f"a seed is a whole number from 0 (got {brief(seed)})")
    return randomness.draw_luck(seeding.np_random(None if seed is None else int(seed))[0])
