"""A scenario as plain data that refers to no other file, so that results outlive their inputs."""

import base64
import hashlib
import json
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from star_gym.scenarios.buildings.network import Building, Lift, Network, Spot, Storey
from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.maps.graph import Graph
from star_gym.scenarios.scenario import Scenario
from star_gym.scenarios.settings import Details, Settings

_FIRST_OWN_KEYS = {"speed", "battery"}  # all that an entry of `robots` may have in formats 1 to 3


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
        "distances": None if scenario.building else scenario.distances.tolist(),
        "positions": None if scenario.positions is None else scenario.positions.tolist(),
        **({"details": details} if details else {}),
        **({"building": _building_snapshot(scenario.building)} if scenario.building else {}),
    }


def _building_snapshot(building: Building) -> dict[str, Any]:
    """Its maps are part of it, since its ways are worked out from them."""
    network = building.network
    return {
        "floors": [{"name": name, "map": grid and floor_snapshot(grid)} for name, grid in network.floors],
        "lifts": [lift._asdict() for lift in network.lifts],
        "graph": network.graph and network.graph._asdict(),
        "lift_time": network.lift_time,
        "door_time": network.door_time,
        "charger": building.charger,
        "areas": building.areas,
    }


def scenario_digest(scenario: Scenario) -> str:
    return hashlib.sha256(json.dumps(snapshot(scenario)).encode()).hexdigest()[:16]


def floor_snapshot(floor: Floor) -> dict[str, Any]:
    cells = base64.b64encode(floor.packed).decode()
    zones = {"keepout": base64.b64encode(floor.packed_keepout).decode()} if floor.packed_keepout else {}
    return {"cells": cells, "shape": floor.shape, "resolution": floor.resolution, "origin": floor.origin} | zones


def format_needed(scenario: Scenario) -> int:
    """The first format version of results that can hold this scenario."""
    robot = scenario.settings.robot
    members = [member.model_dump(exclude_defaults=True) for member in scenario.settings.robots]
    zones = scenario.floor and scenario.floor.packed_keepout
    faces = any(heading is not None for heading in scenario.headings)
    if scenario.building or any(own.keys() - _FIRST_OWN_KEYS for own in members):
        return 4
    if scenario.settings.calendar.has_date or scenario.settings.timezone:
        return 3
    return 2 if scenario.is_timed or faces or robot.runtime or robot.charge_time or zones else 1


def from_snapshots(data: dict[str, Any], grid: dict[str, Any] | None) -> Scenario:
    return Scenario(
        name=str(data["name"]),
        settings=Settings.model_validate(data["settings"]),
        names=tuple(map(str, data["names"])),
        decay_rates=np.array(data["decay_rates"]),
        weights=np.array(data["weights"]),
        distances=np.array(data["distances"]),
        positions=data["positions"],
        floor=_floor_from(grid),
        placement=int(data["placement"]),
        details=tuple(map(Details.model_validate, data.get("details", ()))),
        building=_building_from(data["building"]) if "building" in data else None,
    )


def _floor_from(grid: dict[str, Any] | None) -> Floor | None:
    if not grid:
        return None
    cells, zones = (base64.b64decode(text) for text in (grid["cells"], grid.get("keepout", "")))
    return Floor(cells, tuple(grid["shape"]), grid["resolution"], tuple(grid["origin"]), zones)


def _building_from(data: dict[str, Any]) -> Building:
    network = Network(
        floors=tuple(Storey(str(floor["name"]), _floor_from(floor["map"])) for floor in data["floors"]),
        lifts=TypeAdapter(tuple[Lift, ...]).validate_python(data["lifts"]),
        graph=data["graph"] and TypeAdapter(Graph).validate_python(data["graph"]),
        lift_time=float(data["lift_time"]),
        door_time=float(data["door_time"]),
    )
    charger = data["charger"] and TypeAdapter(Spot).validate_python(data["charger"])
    return Building(network, charger, TypeAdapter(tuple[Spot, ...]).validate_python(data["areas"]))
