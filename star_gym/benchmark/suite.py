"""The frozen test sites with their best known plans, and training sites that are never among them."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from star_gym.benchmark.families import FAMILIES
from star_gym.errors import ScenarioError, brief, unknown
from star_gym.files import CONFIGS
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.scenario import Scenario

VERSION = 1  # of the test sites, which never change within a version
TIERS = ("paper", "large", "real", "fleet")
FOLDER = CONFIGS / f"benchmark-{VERSION}"


class Case(NamedTuple):
    """A test site of the benchmark.

    Attributes:
        family: Its family's name.
        scenario: The site.
        best_loss: The total loss of the best plan known.
        best_actions: That plan. For a fleet, it is in the order in which the AEC env asks for actions.

    Examples:
        >>> case = benchmark.cases("paper-4")[0]
        >>> env = gym.make("Star-v1", scenario=case.scenario)
        >>> star_gym.rollout(env, make_agent("tree")).total_loss > case.best_loss
        True
    """

    family: str
    scenario: Scenario
    best_loss: float
    best_actions: tuple[int, ...]


def check_version(version: object) -> None:
    if version != VERSION:
        raise ScenarioError(f"this release has version {VERSION} of the benchmark, not {brief(version)}")


def tier_of(family: str) -> str:
    return family.partition("-")[0]


def families(part: str | None = None) -> list[str]:
    """Return the names of the benchmark's families.

    Args:
        part: A tier, for only its families. A family's own name gives just that.

    Returns:
        The names.

    Examples:
        >>> benchmark.families("paper")
        ['paper-4', 'paper-9']
    """
    found = [family for family in FAMILIES if part in (None, family, tier_of(family))]
    if not found:
        raise ScenarioError(unknown("tier", part, (*TIERS, *FAMILIES)))
    return found


def cases(part: str | None = None) -> list[Case]:
    """Return test sites. Do not train or tune on them.

    Args:
        part: A tier or a family. By default, the whole benchmark.

    Returns:
        Each site with its best known plan.

    Examples:
        >>> len(benchmark.cases("paper-9"))
        12
    """
    return [case for family in families(part) for case in _cases(family)]


def training_sites(part: str) -> Callable[[np.random.Generator], Scenario]:
    """Return a source of sites that are like the test sites, and never among them.

    Args:
        part: A tier or a family.

    Returns:
        A function from a NumPy generator to a scenario. That of a family fits an env's `scenario`.

    Examples:
        >>> gym.make("Star-v1", scenario=benchmark.training_sites("paper-4")).action_space
        Discrete(5)
    """
    return partial(_draw, tuple(families(part)))


def stored(name: str) -> list[dict[str, Any]]:
    return [json.loads(line) for line in (FOLDER / f"{name}.jsonl").read_text().splitlines()]


@cache
def _cases(family: str) -> list[Case]:
    best = {plan["name"]: plan for plan in stored("best")}
    return [
        Case(family, replace(load_scenario(site["scenario"]), name=name), best[name]["loss"], (*best[name]["actions"],))
        for site in stored(tier_of(family))
        if (name := site["name"]).rpartition("-")[0] == family
    ]


def _draw(names: tuple[str, ...], random: np.random.Generator) -> Scenario:
    family = names[random.integers(len(names))]
    while True:
        site = load_scenario(FAMILIES[family](random))
        if not any(np.array_equal(site.layout, case.scenario.layout) for case in _cases(family)):
            return site
