"""Checks on the arguments that all the envs share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.utils import seeding

from star_gym.core import randomness
from star_gym.core.compiled import Bools
from star_gym.errors import ScenarioError, brief, unknown
from star_gym.scenarios.loading import Source, load_scenario
from star_gym.scenarios.scenario import Scenario


def load_placed(source: Source, placement: Any, overrides: Mapping[str, Any]) -> Scenario:
    random = isinstance(placement, str) and placement == "random"
    scenario = load_scenario(source, None if random else placement, **overrides)
    if random and not scenario.follows_its_rule:
        raise ScenarioError(f"{scenario.name}: its areas are fixed; placement='random' needs a placement rule")
    return scenario


def load_alone(source: Source, placement: Any, overrides: Mapping[str, Any]) -> Scenario:
    scenario = load_placed(source, placement, overrides)
    if scenario.n_robots > 1:
        raise ScenarioError(
            f"{scenario.name}: has {scenario.n_robots} robots; pass robots=1, or use star_gym.envs.fleet"
        )
    return scenario


def check_invalid_action(choice: str) -> bool:
    """Whether an infeasible action raises."""
    if choice not in ("replace", "raise"):
        raise ScenarioError(unknown("invalid_action", choice, ("replace", "raise")))
    return choice == "raise"


def check_action(action: object, count: int, mask: Bools | None = None) -> int:
    """Refuse an action outside the space and, given a mask, one that is infeasible."""
    value = np.asarray(action)
    if value.shape or value.dtype.kind not in "iu" or not 0 <= value < count:
        raise ScenarioError(f"an action is a whole number from 0 to {count - 1} (got {brief(action)})")
    if mask is not None and not mask[value]:
        raise ScenarioError(f"action {value} is not feasible now; these are: {np.flatnonzero(mask).tolist()}")
    return int(value)


def given_state(options: Mapping[str, Any] | None) -> object:
    """The state that `reset` is to start from, unchecked, or None."""
    if strange := (options or {}).keys() - {"state"}:
        raise ScenarioError(unknown("reset option", strange.pop(), ["state"]))
    return (options or {}).get("state")


def luck_of(seed: object, last: int | None) -> int:
    """The key of the next mission: from the seed, or else from the last mission's, or else a random one."""
    if seed is None and last is not None:
        return randomness.next_luck(last)
    if seed is not None and not (isinstance(seed, int | np.integer) and seed >= 0):
        raise ScenarioError(f"a seed is a whole number from 0 (got {brief(seed)})")
    return randomness.draw_luck(seeding.np_random(None if seed is None else int(seed))[0])
