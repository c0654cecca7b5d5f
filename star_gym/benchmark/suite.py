"""The frozen test sites with their best known plans, and training sites that are never among them."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from star_gym.benchmark.families import FAMILIES
from star_gym.errors import ScenarioError, brief, unknown
from star_gym.files import CONFIGS
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.scenario import Scenario

VERSION = 1  # the one that is meant where none is named. A version's test sites never change.
TIERS = ("paper", "large", "real", "fleet")  # of that version
QUICK_SITES = 4  # of each family, in the quick subset

_PAPER = ("paper-4", "paper-9")
_LARGE = ("large-20", "large-50", "large-150")
_FLEET = ("fleet-9", "fleet-30", "fleet-100")
_CONTENTS = {
    1: (*_PAPER, *_LARGE, "real-6", "real-12", "real-24", *_FLEET),
    2: (*_PAPER, *_LARGE, "real-8", "real-16", "real-32", "uncertain-9", "uncertain-20", *_FLEET),
}
VERSIONS = tuple(_CONTENTS)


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

    @property
    def seed(self) -> int:
        """The env's seed, which in the tier `uncertain` sets the delays and the true rates. It is the site's number."""
        return int(self.scenario.name.rpartition("-")[2])

    @property
    def lower_bound(self) -> float | None:
        """A total loss that no plan can go below. None in the tier `uncertain`."""
        return _lower_bounds()[self.scenario.name]


def check_version(version: object) -> int:
    if isinstance(version, bool) or version not in VERSIONS:
        raise ScenarioError(f"this release has versions 1 to {VERSIONS[-1]} of the benchmark, not {brief(version)}")
    return VERSIONS[VERSIONS.index(version)]


def tier_of(family: str) -> str:
    return family.partition("-")[0]


def tiers(version: int) -> list[str]:
    return list(dict.fromkeys(map(tier_of, _CONTENTS[version])))


def families(part: str | None = None, version: int | None = None) -> list[str]:
    """Return the names of the benchmark's families.

    Args:
        part: A tier, for only its families. A family's own name gives just that.
        version: Of the benchmark. By default, the first that has this part.

    Returns:
        The names.

    Examples:
        >>> benchmark.families("real", version=2)
        ['real-8', 'real-16', 'real-32']
    """
    return _families_in(_version_with(part, version), part)


def cases(part: str | None = None, version: int | None = None, quick: bool = False) -> list[Case]:
    """Return test sites. Do not train or tune on them.

    Args:
        part: A tier or a family. By default, the whole benchmark.
        version: Of the benchmark. By default, the first that has this part.
        quick: Only the first four sites of each family.

    Returns:
        Each site with its best known plan.

    Examples:
        >>> len(benchmark.cases("paper-9")), len(benchmark.cases("paper-9", version=2))
        (12, 16)
    """
    version = _version_with(part, version)
    count = QUICK_SITES if quick else None
    return [case for family in _families_in(version, part) for case in _cases(family, version)[:count]]


def training_sites(part: str, version: int | None = None) -> Callable[[np.random.Generator], Scenario]:
    """Return a source of sites that are like the test sites, and never among them.

    It builds each site in Python. A family's name as an env's `scenario` is over a hundred times as fast.

    Args:
        part: A tier or a family.
        version: Of the benchmark. By default, the first that has this part.

    Returns:
        A function from a NumPy generator to a scenario. That of a family fits an env's `scenario`.

    Examples:
        >>> gym.make("Star-v1", scenario=benchmark.training_sites("paper-4")).action_space
        Discrete(5)
    """
    return partial(_draw, tuple(families(part, version)))


def folder(version: int) -> Path:
    return CONFIGS / f"benchmark-{version}"


def stored(name: str, version: int) -> list[dict[str, Any]]:
    return [json.loads(line) for line in (folder(version) / f"{name}.jsonl").read_text().splitlines()]


@cache
def test_layouts(family: str) -> list[list[list[float]]]:
    """Return the positions of the vertices of a family's test sites, in all versions."""
    sites = [site for version in VERSIONS if family in _CONTENTS[version] for site in _sites(family, version).values()]
    return [[site["charger"], *(area["position"] for area in site["areas"])] for site in sites]


def _families_in(version: int, part: str | None) -> list[str]:
    return [family for family in _CONTENTS[version] if part in (None, family, tier_of(family))]


def _version_with(part: str | None, version: int | None) -> int:
    having = [one for one in VERSIONS if _families_in(one, part)]
    if not having:
        raise ScenarioError(unknown("tier", part, (*tiers(VERSIONS[-1]), *FAMILIES)))
    if version is not None and check_version(version) not in having:
        raise ScenarioError(f"{part} is in version {having[0]} of the benchmark, and not in version {version}")
    return having[0] if version is None else check_version(version)


def _sites(family: str, version: int) -> dict[str, Any]:
    """Return the data of a family's test sites, by their names."""
    sites = stored(tier_of(family), version)
    return {site["name"]: site["scenario"] for site in sites if site["name"].rpartition("-")[0] == family}


@cache
def _cases(family: str, version: int) -> list[Case]:
    best = {plan["name"]: plan for plan in stored("best", version)}
    return [
        Case(family, replace(load_scenario(data), name=name), best[name]["loss"], tuple(best[name]["actions"]))
        for name, data in _sites(family, version).items()
    ]


@cache
def _lower_bounds() -> dict[str, float | None]:
    """Return what `evaluation.least_loss` gives for each site. A name means the same site in every version."""
    return {plan["name"]: plan["lower_bound"] for version in VERSIONS for plan in stored("best", version)}


def _draw(names: tuple[str, ...], random: np.random.Generator) -> Scenario:
    family = names[random.integers(len(names))]
    while True:
        site = load_scenario(FAMILIES[family](random))
        if site.layout.tolist() not in test_layouts(family):
            return site
