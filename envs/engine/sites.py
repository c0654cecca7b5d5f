"""Where an env's missions take place: what `scenario=` and `placement=` may be."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from star_gym.benchmark.stock import is_family, stock_of
from star_gym.envs.engine.starting import chosen_site
from star_gym.errors import ScenarioError, UnknownKeywordError, unknown
from star_gym.scenarios.assembly import KEYS
from star_gym.scenarios.loading import Source, load_scenario
from star_gym.scenarios.pools import NO_POOL, Pool, draw_from_pool
from star_gym.scenarios.scenario import Scenario

Sources = Source | Sequence[Source] | Callable[[np.random.Generator], Source]


def load_placed(source: Source, placement: Any, overrides: Mapping[str, Any]) -> Scenario:
    random = isinstance(placement, str) and placement == "random"
    if is_family(source):
        raise ScenarioError(f"{source} is a family of many sites, and one site is needed here")
    scenario = load_scenario(source, None if random else placement, **overrides)
    if random and not scenario.follows_its_rule:
        raise ScenarioError(f"{scenario.name}: its areas are fixed; placement='random' needs a placement rule")
    return scenario


def check_keywords(owner: str, overrides: Mapping[str, Any], own: Sequence[str] = ()) -> None:
    for key in overrides:
        if key not in KEYS:
            hint = unknown("key", key, (*KEYS, "scenario", "placement", "reward", "observation", *own))
            raise UnknownKeywordError(f"{owner}.__init__() got an unexpected keyword argument {key!r}: {hint}")


class Sites:
    """`listed` are known ahead. Each mission picks one, unless they are `assigned` to the missions in turn.

    A mission's site follows from its luck alone. Kernels work it out themselves, unless it is `made_in_python`.
    A family of the benchmark, or a `random` placement, gives them a `pool` to draw from.
    """

    def __init__(self, source: Sources, placement: Any, overrides: Mapping[str, Any], missions: int = 0) -> None:
        self._function = source if callable(source) else None
        self._placement = placement
        self._overrides = overrides
        self._stock = None
        if is_family(source):
            if placement is not None and not (isinstance(placement, str) and placement == "random"):
                raise ScenarioError(f"{source}: a family draws a new site at each reset, so it takes no placement")
            self._stock = stock_of(str(source), overrides)
            source, placement, overrides = self._stock.site(0), None, {}
        self.random = isinstance(placement, str) or self._stock is not None
        several = isinstance(source, list | tuple)
        sources: Any = [source(np.random.default_rng(0))] if callable(source) else source if several else [source]
        if not sources:
            raise ScenarioError("scenario is an empty list")
        if missions and isinstance(placement, list | tuple | range | np.ndarray):
            if several or self._function:
                raise ScenarioError("a list of placements needs one scenario")
            if len(placement) != missions:
                raise ScenarioError(
                    f"placement should hold {missions} numbers, one for each env (got {len(placement)})"
                )
            first = load_placed(sources[0], None, overrides)
            self.listed = [load_scenario(first, number) for number in placement]
        else:
            self.listed = [load_placed(one, placement, overrides) for one in sources]
        self.first = self.listed[0]
        self.assigned = not several
        self.profiles = max(len(site.profiles.serves) for site in self.listed)  # for so many the arrays have room
        is_too_varied = several or self.profiles > 1 or self.first.building is not None  # for a pool
        self.made_in_python = bool(self._function) or (self.random and is_too_varied)
        self.may_have_rides = bool(self._function) or any(site.profiles.has_rides for site in self.listed)
        for scenario in self.listed:
            self.check_size(scenario)

    @property
    def pool(self) -> Pool:
        if self._stock:
            return self._stock.pool
        return self.first.placer.pool() if self.random and self.first.placer and not self.made_in_python else NO_POOL

    def draw(self, index: int, luck: int, placement: object = None) -> Scenario:
        """The site of mission `index` under this luck, or that numbered `placement` of it."""
        if self._stock:
            site = self._stock.site(luck)
        elif self._function:
            site = load_placed(self._function(np.random.default_rng(luck)), self._placement, self._overrides)
            self.check_size(site)
        else:
            site = self.listed[index % len(self.listed) if self.assigned else chosen_site(len(self.listed), luck)]
        if placement is not None:
            if self._stock:
                raise ScenarioError(f"{site.name}: a family has no numbered placements; a seed chooses its site")
            return load_scenario(site, placement)  # type: ignore[arg-type]
        if not (self.random and site.placer):
            return site
        problem = site.new_problem()
        positions = site.layout.copy()
        draw_from_pool(site.placer.pool(), luck, positions, problem, np.zeros(len(positions), np.int64))
        return site.moved(positions, problem.distances, problem.rates)

    def check_size(self, scenario: Scenario) -> None:
        if (size := _size(scenario)) != _size(self.first):
            raise ScenarioError(
                f"an env's scenarios must be of one size and kind: {self.first.name} has {_size(self.first)}, "
                f"and {scenario.name} has {size}"
            )
        if (profiles := len(scenario.profiles.serves)) > self.profiles:
            raise ScenarioError(
                f"{scenario.name} has {profiles} kinds of robot with their own dock, ways or areas, "
                f"and this env was made for {self.profiles}"
            )
        if scenario.profiles.has_rides and not self.may_have_rides:
            raise ScenarioError(f"{scenario.name} has lifts, doors or speed limits, and this env was made without")


def _size(scenario: Scenario) -> str:
    """And all else that the missions of a batch share."""
    rules = scenario.problem.rules
    fleet = f" and {scenario.n_robots} robots" * (scenario.n_robots > 1)
    kinds = {"linear decay": rules.linear, "the convex loss": rules.convex, "hidden rates": rules.cautious}
    kinds["the longer observation of a real site"] = rules.timed
    return ", ".join([f"{scenario.n_areas} areas{fleet}", *filter(kinds.get, kinds)])
