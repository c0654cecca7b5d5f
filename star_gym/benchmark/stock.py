"""A family's training sites in the form from which the engine draws them, as `scenario="paper-9"` asks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from star_gym.benchmark import suite
from star_gym.benchmark.families import FAMILIES, MAPS, Data, map_pool, paper_site
from star_gym.core.compiled import Ints
from star_gym.errors import ScenarioError
from star_gym.scenarios.buildings.profiles import one_profile
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.pools import Pool, Rooms, draw_from_pool, layout_key
from star_gym.scenarios.readers.text import is_file
from star_gym.scenarios.scenario import Scenario
from star_gym.scenarios.settings import Rule
from star_gym.scenarios.traits import NO_DETAILS, make_problem

_FLOORS = 8
_LEAST_ROOMS = 256  # on a floor
_ROOMS_PER_AREA = 3
_SEED = 2718  # of the rooms; test sites have others
_GEOMETRY = ("areas", "charger", "map", "keepout", "distances", "graph", "floors", "lifts", "charger_floor")


def is_family(source: object) -> bool:
    """Return whether a scenario's name is a family's. A user's file of that name comes first."""
    return isinstance(source, str) and source in FAMILIES and not is_file(Path(source))


class Stock:
    """A few floors with hundreds of the family's rooms on each. A site takes some rooms of one floor."""

    def __init__(self, family: str, overrides: Mapping[str, Any]) -> None:
        if fixed := [key for key in _GEOMETRY if key in overrides]:
            raise ScenarioError(f"{family}: a family draws its own areas, so it takes no {fixed[0]}")
        self.areas = int(family.rpartition("-")[2])
        self._floors = tuple(_load_floors(family, overrides))
        if len(self._floors[0].profiles.serves) > 1:
            raise ScenarioError(f"{family}: a family draws its own areas, so its robots cannot have areas of their own")
        self.pool = _pool(family, self._floors)

    def site(self, luck: int) -> Scenario:
        """Return the site that the engine draws under this luck."""
        vertices = self.areas + 1
        positions = np.empty((vertices, 2))
        spots = np.empty(vertices, np.int64)
        ones = np.ones(self.areas)
        problem = make_problem(self._floors[0].settings, (), one_profile(np.empty((vertices, vertices))), ones, ones)
        floor = self._floors[draw_from_pool(self.pool, luck, positions, problem, spots)]
        rooms = spots[1:] - 1
        return replace(
            floor,
            names=floor.names[: self.areas],
            decay_rates=problem.rates,
            weights=floor.weights[rooms],
            distances=problem.distances,
            positions=positions,
            details=tuple(floor.details[room] for room in rooms) if floor.details else (),
        )


def stock_of(family: str, overrides: Mapping[str, Any]) -> Stock:
    """Envs that change no keys share one stock, which has some megabytes."""
    return Stock(family, overrides) if overrides else _usual_stock(family)


@cache
def _usual_stock(family: str) -> Stock:
    return Stock(family, {})


def _paper_rule(family: str) -> Rule | None:
    """Return the paper's rule, if that places the family's areas."""
    draw = cast(partial[Data], FAMILIES[family])
    return Rule(rule=draw.keywords["rule"], count=draw.keywords["areas"]) if draw.func is paper_site else None


def _load_floors(family: str, overrides: Mapping[str, Any]) -> Iterator[Scenario]:
    """Yield each floor as one large scenario, so that every room meets the checks of loading."""
    rule = _paper_rule(family)
    random = np.random.default_rng(_SEED)
    floors = [_whole_map(name, rule) for name in MAPS] if rule else [_furnish(family, random) for _ in range(_FLOORS)]
    for data in floors:
        try:
            yield replace(load_scenario(data, **overrides), name=family)
        except ScenarioError as error:
            raise ScenarioError(f"{family}: {str(error).removeprefix('scenario: ')}") from None


def _whole_map(name: str, rule: Rule) -> Data:
    """Return all the spots of one of our maps. Each site draws its own rates."""
    pool = map_pool(name, rule.rule)
    charger, *positions = pool.positions[0].tolist()
    fastest = max(high for _, high in rule.ranges)
    areas = [{"position": position, "decay_rate": fastest} for position in positions]
    return {"charger": charger, "areas": areas, "distances": pool.distances[0]}


def _furnish(family: str, random: np.random.Generator) -> Data:
    """Return the rooms of many of the family's sites together, at most one in each square metre."""
    site = FAMILIES[family](random)
    wanted = max(_LEAST_ROOMS, _ROOMS_PER_AREA * len(site["areas"]))
    rooms = dict[tuple[int, ...], Data]()
    while len(rooms) < wanted:
        for room in FAMILIES[family](random)["areas"]:
            rooms.setdefault(tuple(map(round, room["position"])), room)
    return site | {"areas": list(rooms.values())[:wanted]}


def _pool(family: str, floors: Sequence[Scenario]) -> Pool:
    positions = np.array([floor.layout for floor in floors])
    distances = np.array([floor.distances for floor in floors])
    if rule := _paper_rule(family):
        zone_starts = map_pool(MAPS[0], rule.rule).zone_starts
        return Pool(positions, distances, zone_starts, np.array(rule.ranges), barred=_test_layouts(family))
    # One problem for the rooms of all floors, whose hours then refer to one table of windows.
    details = [own for floor in floors for own in floor.details or [NO_DETAILS] * floor.n_areas]
    rates = np.array([floor.decay_rates for floor in floors])
    weights = np.concatenate([floor.weights for floor in floors])
    whole = make_problem(floors[0].settings, details, one_profile(np.empty((0, 0))), rates.ravel(), weights)
    rooms = Rooms(rates, whole.weights.reshape(rates.shape), whole.traits.reshape(rates.shape), whole.windows)
    one_zone = np.array([1, positions.shape[1]])
    return Pool(positions, distances, one_zone, np.empty((0, 2)), rooms, _test_layouts(family))


def _test_layouts(family: str) -> Ints:
    return np.array([layout_key(np.array(layout)) for layout in suite.test_layouts(family)], np.int64)
