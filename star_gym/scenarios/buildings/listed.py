"""A building's listed areas and its docks: where they are, and whether the robots can get there."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel

from star_gym.core.compiled import Bools
from star_gym.core.model import CHARGER
from star_gym.core.parameters import Name
from star_gym.errors import ScenarioError
from star_gym.scenarios.buildings import faults
from star_gym.scenarios.buildings.network import Building, Network, Spot
from star_gym.scenarios.buildings.panels import panels_of
from star_gym.scenarios.buildings.profiles import dock_of, own_ways
from star_gym.scenarios.drafts import Draft, Placed, allowed_for, check_ways, finished
from star_gym.scenarios.findings import Findings
from star_gym.scenarios.geometry import in_keepout
from star_gym.scenarios.listed_areas import Listed, list_areas
from star_gym.scenarios.settings import Area, Settings, Where


class _Charger(BaseModel):
    charger: Where | None = None
    charger_floor: Name | None = None


def placed_in_building(draft: Draft, findings: Findings) -> Placed:
    """Place the areas of a site with floors, or on which robots have ways of their own."""
    network = draft.network
    settings = draft.settings
    charger = _read_charger(draft.data, network)
    docks = find_docks(network, charger, settings, findings)
    findings.problems += faults.bad_doors(network, min(robot.radius for robot in settings.each_robot))
    written = draft.data.get("areas")
    if isinstance(written, Mapping):
        written = at_every_vertex(network, written, [dock.node for dock in docks.values()])
    has_sound_network = not findings.problems
    listed = list_areas(written, draft.listing, findings)
    allowed = allowed_for(draft, listed, findings)
    spots = _find_areas(network, listed, settings, allowed, findings)
    if not has_sound_network:  # its ways would only add problems that follow from those
        return Placed(None, panels_of(network, spots, docks))

    vertices = [CHARGER, *(vertex for vertex in spots if vertex not in findings.bad)]
    building = Building(network, charger, tuple(spots[vertex] for vertex in vertices[1:]))
    profiles = own_ways(building, settings, allowed[:, vertices])
    cut_off = faults.out_of_reach(building, settings, allowed[:, vertices], profiles)
    findings.note((vertices[index], cause) for index, cause in cut_off)
    check_ways(draft, listed, vertices, profiles, findings)
    faults.warn_of_usual_floor(draft.name, building, settings)
    if findings.problems:
        return Placed(None, panels_of(network, spots, docks))
    faults.warn_of_idle_robots(draft.name, settings, allowed, profiles, [entry.name for entry in listed])
    return Placed(finished(draft, listed, profiles.metres_of(0), None, building), {})


def at_every_vertex(network: Network, keys: Mapping[str, Any], docks: Collection[int]) -> list[dict[str, Any]]:
    """Return an area with these keys at each vertex that could have one. In Open-RMF's graphs those have names."""
    graph = network.graph
    assert graph
    areas = []
    for node in graph.named if graph.levels else range(len(graph.vertices)):
        spot = network.node_spot(node)
        is_barred = in_keepout(network.floors[spot.floor].grid, np.array([graph.positions[node]])).any()
        if not (is_barred or node in docks or node in graph.chargers):
            areas.append({**keys, "vertex": graph.vertices[node]})
    return areas


def _read_charger(data: Mapping[str, Any], network: Network) -> Spot | None:
    """Return the scenario's own charger. That of a graph is by default its first."""
    findings = Findings()
    keys = findings.parse(_Charger, {key: data.get(key) for key in _Charger.model_fields})
    if keys is None:
        raise ScenarioError("; ".join(findings.problems))
    if keys.charger is None:
        node = network.graph.usual_charger if network.graph else None
        return None if node is None else network.node_spot(node)
    try:
        return network.spot_at(keys.charger, keys.charger_floor)
    except ScenarioError as error:
        raise ScenarioError(f"charger: {error}") from None


def find_docks(network: Network, charger: Spot | None, settings: Settings, findings: Findings) -> dict[int, Spot]:
    """Return by robot the docks that are known, and note those where it does not fit."""
    docks = {}
    problems = Findings()
    for robot in range(len(settings.robots)):
        with problems.catching():
            docks[robot] = dock_of(Building(network, charger, ()), settings, robot)
    radii = dict(enumerate(robot.radius for robot in settings.each_robot))
    for robot, cause in faults.in_walls(network, docks, radii):
        owner = f"the charger of {settings.robot_label(robot)}"
        problems.problems.append(f"{owner if settings.robots[robot].has_own_dock else 'the charger'}: {cause}")
        findings.bad_docks.add(robot)
    findings.problems += dict.fromkeys(problems.problems)
    return docks


def _find_areas(
    network: Network, listed: Sequence[Listed], settings: Settings, allowed: Bools, findings: Findings
) -> dict[int, Spot]:
    """Return by vertex the spots that are known, and note those where no robot that may serve the area fits."""
    spots = {}
    for vertex, entry in enumerate(listed, 1):
        try:
            if entry.area:
                spots[vertex] = _spot_of(network, entry.area)
        except ScenarioError as error:
            findings.note([(vertex, str(error))])
    radii = np.array([robot.radius for robot in settings.each_robot])
    smallest = {vertex: float(radii.min(where=allowed[:, vertex], initial=radii.max())) for vertex in spots}
    findings.note(faults.in_walls(network, spots, smallest))
    return spots


def _spot_of(network: Network, area: Area) -> Spot:
    if area.vertex and not network.graph:
        raise ScenarioError("has a vertex, but the scenario has no graph")
    where = area.vertex if network.graph else area.position
    if where is None:
        raise ScenarioError(f"{'vertex' if network.graph else 'position'} is missing")
    return network.spot_at(where, area.floor)
