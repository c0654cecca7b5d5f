"""A scenario as plain data that refers to no other file, so that results outlive their inputs."""

import base64
import hashlib
import json
from typing import Any

import numpy as np

from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.scenario import Scenario
from star_gym.scenarios.settings import Settings


def snapshot(scenario: Scenario) -> dict[str, Any]:
    """All but the map, which placements share."""
    return {
        "name": scenario.name,
        "placement": scenario.placement,
        "settings": scenario.settings.model_dump(mode="json", exclude_defaults=True),
        "names": scenario.names,
        "decay_rates": scenario.decay_rates.tolist(),
        "weights": scenario.weights.tolist(),
        "distances": scenario.distances.tolist(),
        "positions": None if scenario.positions is None else scenario.positions.tolist(),
    }


def scenario_digest(scenario: Scenario) -> str:
    return hashlib.sha256(json.dumps(snapshot(scenario)).encode()).hexdigest()[:16]


def floor_snapshot(floor: Floor) -> dict[str, Any]:
    cells = base64.b64encode(floor.packed).decode()
    return {"cells": cells, "shape": floor.shape, "resolution": floor.resolution, "origin": floor.origin}


def from_snapshots(data: dict[str, Any], grid: dict[str, Any] | None) -> Scenario:
    floor = None
    if grid:
        floor = Floor(base64.b64decode(grid["cells"]), tuple(grid["shape"]), grid["resolution"], tuple(grid["origin"]))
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
    )
