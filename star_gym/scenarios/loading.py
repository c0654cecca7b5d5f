"""`load_scenario`: a built-in name, a file, a dict or a `Scenario`, as a `Scenario`."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from star_gym.core.parameters import problems_in, summarise
from star_gym.errors import ScenarioError, brief
from star_gym.scenarios.area_changes import split_area_changes
from star_gym.scenarios.assembly import Inspection, build
from star_gym.scenarios.buildings.keys import network_keys
from star_gym.scenarios.buildings.profiles import needs_own_ways
from star_gym.scenarios.buildings.travel import metres_on_floor
from star_gym.scenarios.readers.documents import read_document
from star_gym.scenarios.readers.rmf_graphs import refuse_building
from star_gym.scenarios.readers.text import find_file
from star_gym.scenarios.scenario import Scenario
from star_gym.scenarios.settings import Settings

Source = str | os.PathLike[str] | Mapping[str, Any] | Scenario


def load_scenario(source: Source = "office-4", placement: int | None = None, **overrides: Any) -> Scenario:
    """Read and check a scenario.

    Args:
        source: A built-in name, a YAML or JSON file, a dict with the keys of such a file, or a `Scenario`.
        placement: Which placement, where a rule places the areas. By default it is 0, or the `Scenario`'s own.
        **overrides: Keys to replace, such as `duration="1h"`. A section such as `robot={"speed": 2}` is merged, and
            `areas={"lab": {"threshold": 60}}` changes one area.

    Returns:
        The scenario.

    Raises:
        ScenarioError: With the cause, if anything in it is wrong.

    Examples:
        >>> site = star_gym.load_scenario("clinic", duration="8h")
        >>> site.n_areas, site.duration
        (12, 28800.0)
    """
    if placement is not None and (
        not isinstance(placement, int | np.integer) or isinstance(placement, bool) or not 0 <= placement < 2**63
    ):
        raise ScenarioError(f"placement should be a whole number from 0 (got {brief(placement)})")
    if isinstance(source, Scenario):
        return _changed(source, source.placement if placement is None else int(placement), overrides)
    return _accepted(source, inspect(source, int(placement or 0), overrides))


def inspect(source: object, placement: int, overrides: Mapping[str, Any]) -> Inspection:
    """Return all that can be learned of a scenario, whether it has problems or not."""
    if isinstance(source, Mapping):
        return _build(source, overrides, Path(), "scenario", placement)
    if not isinstance(source, str | os.PathLike):
        raise ScenarioError(f"a scenario is a built-in name, a path or a dict (got {brief(source)})")
    path = find_file(source, "scenario")
    data = read_document(path)
    refuse_building(path, data)
    if "levels" in data and "building_name" in data:
        raise ScenarioError(f"{path}: is a navigation graph; `star-gym init --graph` writes a scenario for it")
    return _build(data, overrides, path.parent, path.stem, placement)


def _build(
    data: Mapping[str, Any], overrides: Mapping[str, Any], folder: Path, name: str, placement: int
) -> Inspection:
    """Where a rule places the areas, a change to one of them fixes them all where they are."""
    overrides, area_changes = split_area_changes(overrides)
    inspection = build(merged(data, overrides), folder, name, placement, area_changes)
    placed = inspection.scenario
    if not (area_changes and placed and placed.placer):
        return inspection
    listed = placed.settings.model_dump(exclude_defaults=True) | _listed_areas(placed) | {"map": placed.floor}
    return build(listed, folder, name, 0, area_changes)


def merged(data: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(data)
    for key, value in overrides.items():
        both_sections = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = {**result[key], **value} if both_sections else value
    return result


def _accepted(source: object, inspection: Inspection) -> Scenario:
    if inspection.scenario is None:
        raise ScenarioError(summarise("scenario" if isinstance(source, Mapping) else source, inspection.problems))
    return inspection.scenario


def _changed(scenario: Scenario, placement: int, overrides: Mapping[str, Any]) -> Scenario:
    """Write a scenario out as data again, so that a change meets every check."""
    if placement == scenario.placement and not overrides:
        return scenario
    data = scenario.settings.model_dump(exclude_defaults=True)
    if scenario.placer and scenario.follows_its_rule:
        data |= {"map": scenario.floor, "charger": scenario.placer.charger}
        data["areas"] = scenario.placer.rule.model_dump()
    else:
        data |= _listed_areas(scenario) | _ways(scenario, overrides)
        placement *= placement != scenario.placement
    if "keepout" in overrides and "map" in data:
        data["map"] = data["map"].without_keepout
    inspection = _build(data, overrides, Path(), scenario.name, placement)
    changed = _accepted(scenario.name, inspection)
    return changed if changed.floor or changed.building else replace(changed, floor=scenario.floor)


def _ways(scenario: Scenario, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys that give its ways. Its distances stay as they are, unless they have to be worked out again."""
    if scenario.building:
        return network_keys(scenario.building.network)
    on_map = {"map": scenario.floor} if scenario.floor else {}
    robot = overrides.get("robot", {})
    radius = scenario.settings.robot.radius
    resized = "keepout" in overrides or not isinstance(robot, Mapping) or robot.get("radius", radius) != radius
    if on_map and resized:
        return on_map
    fleet, _ = problems_in(Settings, {"robot": scenario.settings.robot, "robots": overrides.get("robots", 1)})
    if fleet and needs_own_ways(fleet, has_map=bool(on_map)) and _follows_positions(scenario):
        return on_map
    return {"distances": scenario.distances}


def _follows_positions(scenario: Scenario) -> bool:
    """Return whether its distances are those on its map, or straight lines, and not a graph's or a matrix's."""
    if scenario.positions is None:
        return False
    metres = metres_on_floor(scenario.floor, scenario.settings.robot.radius, scenario.positions)
    return bool(np.allclose(metres, scenario.distances))


def _listed_areas(scenario: Scenario) -> dict[str, Any]:
    """Return the keys `areas` and `charger`, with each area written out."""
    columns = zip(scenario.names, scenario.decay_rates, scenario.weights, strict=True)
    areas = [{"name": name, "decay_rate": rate, "weight": weight} for name, rate, weight in columns]
    for area, own in zip(areas, scenario.details, strict=False):
        area |= own.model_dump(exclude_defaults=True)
    keys: dict[str, Any] = {"areas": areas}
    if building := scenario.building:
        for area, spot in zip(areas, building.areas, strict=True):
            area["vertex" if building.network.graph else "position"], area["floor"] = building.network.written(spot)
        if building.charger:
            keys["charger"], keys["charger_floor"] = building.network.written(building.charger)
    elif scenario.positions is not None:
        keys["charger"], *points = scenario.positions.tolist()
        for area, point in zip(areas, points, strict=True):
            area["position"] = point
    return keys
