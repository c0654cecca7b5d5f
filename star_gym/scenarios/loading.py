"""`load_scenario`: a built-in name, a file, a dict or a `Scenario`, as a `Scenario`."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from star_gym.core.parameters import summarise
from star_gym.errors import ScenarioError, brief
from star_gym.scenarios.area_changes import split_area_changes
from star_gym.scenarios.building import Inspection, build
from star_gym.scenarios.readers.documents import read_document
from star_gym.scenarios.readers.text import find_file
from star_gym.scenarios.scenario import Scenario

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
    return _build(read_document(path), overrides, path.parent, path.stem, placement)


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
    robot = overrides.get("robot", {})
    radius = scenario.settings.robot.radius
    resized = "keepout" in overrides or not isinstance(robot, Mapping) or robot.get("radius", radius) != radius
    if scenario.placer and scenario.follows_its_rule:
        data |= {"map": scenario.floor, "charger": scenario.placer.charger}
        data["areas"] = scenario.placer.rule.model_dump()
    else:
        data |= _listed_areas(scenario)
        data |= {"map": scenario.floor} if scenario.floor and resized else {"distances": scenario.distances}
        placement *= placement != scenario.placement
    if "keepout" in overrides and "map" in data:
        data["map"] = data["map"].without_keepout
    inspection = _build(data, overrides, Path(), scenario.name, placement)
    changed = _accepted(scenario.name, inspection)
    return changed if changed.floor else replace(changed, floor=scenario.floor)


def _listed_areas(scenario: Scenario) -> dict[str, Any]:
    """Return the keys `areas` and `charger`, with each area written out."""
    points = [None] * (scenario.n_areas + 1) if scenario.positions is None else scenario.positions.tolist()
    columns = zip(scenario.names, points[1:], scenario.decay_rates, scenario.weights, strict=True)
    areas = [dict(zip(("name", "position", "decay_rate", "weight"), row, strict=True)) for row in columns]
    for area, own in zip(areas, scenario.details, strict=False):
        area |= own.model_dump(exclude_defaults=True)
    return {"areas": areas} | ({"charger": points[0]} if points[0] else {})
