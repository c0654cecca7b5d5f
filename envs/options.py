"""Checks on the arguments that all the envs share."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from star_gym.core.compiled import Bools
from star_gym.core.state import State
from star_gym.errors import ScenarioError, brief, unknown
from star_gym.scenarios.loading import Source, load_scenario
from star_gym.scenarios.scenario import Scenario


def load_placed(source: Source, placement: Any, overrides: Mapping[str, Any]) -> Scenario:
    random = isinstance(placement, str) and placement == "random"
    scenario = load_scenario(source, None if random else placement, **overrides)
    if random and not scenario.placer:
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


def starting_state(scenario: Scenario, options: Mapping[str, Any]) -> State | None:
    if strange := options.keys() - {"state"}:
        raise ScenarioError(unknown("reset option", strange.pop(), ["state"]))
    return None if options.get("state") is None else scenario.check_start(options["state"])
