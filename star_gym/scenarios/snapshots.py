"""A scenario as plain data that refers to no other file, so that results outlive their inputs."""

import base64
import hashlib
import json
from typing import Any

import numpy as np

from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.scenario import Scenario
from star_gym.scenarios.settings import Details, Settings


def snapshot(scenario: Scenario) -> dict[str, Any]:
    """All but the map, which placements share."""
    details = [own.model_dump(mode="json", exclude_defaults=True) for own in scenario.details]
    return {
        "name": scenario.name,
        "placement": scenario.placement,
        "settings": scenario.settings.model_dump(mode="json", exclude_defaults=True),
        "names": scenario.names,
        "decay_rates": scenario.decay_rates.tolist(),
        "weights": scenario.weights.tolist(),
        "distances": scenario.distances.tolist(),
        "positions": None if scenario.positions is None else scenario.positions.tolist(),
    } | ({"details": details} if details else {})


def scenario_digest(scenario: Scenario) -> str:
    return hashlib.sha256(json.dumps(snapshot(scenario)).encode()).hexdigest()[:16]


def floor_snapshot(floor: Floor) -> dict[str, Any]:
    cells = base64.b64encode(floor.packed).decode()
    zones = {"keepout": base64.b64encode(floor.packed_keepout).decode()} if floor.packed_keepout else {}
    return {"cells": cells, "shape": floor.shape, "resolution": floor.resolution, "origin": floor.origin} | zones


def format_needed(scenario: Scenario) -> int:
    """The first format version of results that can hold this scenario."""
    robot = scenario.settings.robot
    zones = scenario.floor and scenario.floor.packed_keepout
    faces = any(heading is not None for heading in scenario.headings)
    if scenario.settings.calendar.has_date or scenario.settings.timezone:
        return 3
    return 2 if scenario.is_timed or faces or robot.runtime or robot.charge_time or zones else 1


def from_snapshots(data: dict[str, Any], grid: dict[str, Any] | None) -> Scenario:
    floor = None
    if grid:
        cells, zones = (base64.b64decode(text) for text in (grid["cells"], grid.get("keepout", "")))
        floor = Floor(cells, tuple(grid["shape"]), grid["resolution"], tuple(grid["origin"]), zones)
    return Scenario(
        name=str(data["name"]),
        settings=Settings.model_validate(data["settings"]),
        names=tuple(map(str, data["names"])),
        decay_rates=np.array(data["decay_rates"]),
        weights=np.array(data["weights"]),
        distances=np.array(data["distances"]),
        positions=data["positions"],
        floor=floor,
        placement=int(data["placement"]),
        details=tuple(map(Details.model_validate, data.get("details", ()))),
    )
