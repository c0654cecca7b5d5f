"""From a scenario file's data to a `Scenario`, noting every problem on the way."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from star_gym.core.model import CHARGER
from star_gym.core.parameters import Point
from star_gym.errors import ScenarioError, brief, unknown
from star_gym.scenarios import geometry, validation
from star_gym.scenarios.area_changes import AreaChanges
from star_gym.scenarios.buildings import keys
from star_gym.scenarios.buildings.listed import at_every_vertex, find_docks, placed_in_building
from star_gym.scenarios.buildings.network import Spot, one_floor
from star_gym.scenarios.buildings.panels import Panel, panels_of
from star_gym.scenarios.buildings.profiles import needs_own_ways, shared_ways
from star_gym.scenarios.drafts import Draft, Placed, allowed_for, check_ways, finished
from star_gym.scenarios.findings import Findings
from star_gym.scenarios.geometry import Geometry, Positions
from star_gym.scenarios.listed_areas import Listed, list_areas
from star_gym.scenarios.maps.graph import Graph
from star_gym.scenarios.maps.misplaced import misplaced
from star_gym.scenarios.placement import Placer, central_spot, reach_of
from star_gym.scenarios.readers.graphs import read_graph
from star_gym.scenarios.readers.text import locate
from star_gym.scenarios.scenario import Scenario
from star_gym.scenarios.settings import Rule, Settings

KEYS = ("map", "keepout", "distances", "graph", "charger", "areas", "encoding", *Settings.model_fields, *keys.KEYS)


class Inspection(NamedTuple):
    """All that can be learned from a scenario's data. `scenario` is set only if `problems` is empty."""

    scenario: Scenario | None
    problems: list[str]
    bad: dict[int, str]  # the vertices that have a problem, each with its first
    bad_docks: set[int]  # the robots whose docks have one
    panels: dict[int, Panel]  # what is known, if there are problems
    settings: Settings
    has_routes: bool  # the scenario's paths are the ways that its distances measure


class _Charger(BaseModel):
    charger: Point


def build(data: Mapping[str, Any], folder: Path, name: str, placement: int, area_changes: AreaChanges) -> Inspection:
    findings = Findings()
    settings, faulty = _read_settings(data, findings)
    if "distances" in data and (other := next((key for key in ("map", "graph", "floors") if key in data), None)):
        findings.problems.append(f"give {other} or distances, not both")
    floor = keys.read_grid(data, folder, findings)
    is_known = not faulty & {"robot", "robots", "level", "dock_step"}
    draft = Draft(name, data, folder, settings, is_known, floor, one_floor(floor), area_changes)
    placed = Placed(None, panels_of(draft.network, {}, {}))
    with findings.catching():
        draft = draft._replace(network=keys.read_network(data, folder, floor, _read_graph(draft), findings))
        placed = _place_areas(draft, placement, findings)
    scenario = None if findings.problems else placed.scenario
    has_routes = bool(scenario and scenario.building) or not data.keys() & {"graph", "distances"}
    bad_docks = findings.bad_docks | ({0} if CHARGER in findings.bad else set())
    return Inspection(scenario, findings.problems, findings.bad, bad_docks, placed.panels, settings, has_routes)


def _read_graph(draft: Draft) -> Graph | None:
    if "graph" not in draft.data:
        return None
    written = draft.data["graph"]
    return written if isinstance(written, Graph) else read_graph(locate(draft.folder, written))


def _place_areas(draft: Draft, placement: int, findings: Findings) -> Placed:
    if isinstance(draft.data.get("areas"), Mapping) and "graph" not in draft.data:
        return _placed_by_rule(draft, placement, findings)
    if placement:
        raise ScenarioError(f"its areas are fixed, so it has no placement {placement}")
    has_map = draft.floor is not None and "graph" not in draft.data
    if not (draft.network.has_floors or needs_own_ways(draft.settings, has_map)):
        return _placed_as_listed(draft, findings)
    if "distances" in draft.data and not findings.problems:
        raise ScenarioError(
            "robots: distances are from one charger; for docks of their own, load it with a map or a graph"
        )
    return placed_in_building(draft, findings)


def _read_settings(data: Mapping[str, Any], findings: Findings) -> tuple[Settings, set[str]]:
    """Also returns the keys that are wrong. They fall back to their defaults, so that the geometry is still checked."""
    findings.problems += [unknown("key", key, KEYS) for key in data if key not in KEYS]
    given = {key: data[key] for key in Settings.model_fields if key in data}
    sound = {key: value for key, value in given.items() if findings.parse(Settings, {key: value})}
    settings = Settings(**sound)
    findings.problems += validation.bad_calendar(settings)
    findings.problems += validation.bad_robots(settings)
    return settings, given.keys() - sound.keys()


def _read_charger(data: Mapping[str, Any], findings: Findings) -> Positions:
    parsed = findings.parse(_Charger, {"charger": data.get("charger")})
    return {CHARGER: parsed.charger} if parsed else {}


def _faulty(draft: Draft, positions: Positions) -> Placed:
    spots = {vertex: Spot(0, *point) for vertex, point in positions.items()}
    docks = {0: spots.pop(CHARGER)} if CHARGER in spots else {}
    return Placed(None, panels_of(one_floor(draft.floor), spots, docks))


def _placed_by_rule(draft: Draft, placement: int, findings: Findings) -> Placed:
    rule = findings.parse(Rule, draft.data["areas"], "areas")
    floor = draft.floor
    radius = draft.settings.robot.radius
    if "map" not in draft.data:
        raise ScenarioError("areas: a placement rule needs a map" + ", and takes no floors" * ("floors" in draft.data))
    if rule is None or floor is None:
        return _faulty(draft, {})
    given = "charger" in draft.data
    home = _read_charger(draft.data, findings) if given else {CHARGER: central_spot(floor, radius, rule.clearance)}
    findings.note(misplaced(floor, radius, home))
    if not findings.problems and needs_own_ways(draft.settings, has_map=True):
        find_docks(draft.network, Spot(0, *home[CHARGER]), draft.settings, findings)
    if findings.problems:
        return _faulty(draft, home)
    placer = Placer(floor, radius, home[CHARGER], rule, reach_of(draft.settings))
    scenario = Scenario.placed(draft.name, draft.settings, placer, placement)
    findings.labels += scenario.names
    hops = scenario.profiles.distances.min(axis=0)
    findings.note(validation.tiny_hops(draft.name, draft.settings, hops, findings.labels))
    return Placed(scenario, {})


def _placed_as_listed(draft: Draft, findings: Findings) -> Placed:
    """Place the areas of a site on which all robots have the same ways."""
    graph = draft.network.graph
    listed, (vertices, distances), positions = (
        _on_graph(draft, graph, findings) if graph else _in_metres(draft, findings)
    )
    for vertex, entry in enumerate(listed, 1):
        if entry.area and entry.area.floor:
            findings.note([(vertex, f"is on the floor {brief(entry.area.floor)}, but the scenario has no floors")])
    allowed = allowed_for(draft, listed, findings)
    check_ways(draft, listed, vertices, shared_ways(distances, allowed[:, vertices]), findings)
    if findings.problems:
        return _faulty(draft, positions)
    points = np.array([positions[vertex] for vertex in vertices]) if len(positions) == len(vertices) else None
    return Placed(finished(draft, listed, distances, points, building=None), {})


def _on_graph(draft: Draft, graph: Graph, findings: Findings) -> tuple[Sequence[Listed], Geometry, Positions]:
    written = draft.data.get("areas")
    home = draft.data.get("charger", graph.vertices[0])
    if isinstance(written, Mapping):
        docks = [node for node, vertex in enumerate(graph.vertices) if vertex == str(home)]
        written = at_every_vertex(draft.network, written, docks)
    listed = list_areas(written, draft.listing, findings)
    return listed, *geometry.on_graph(graph, home, listed, findings)


def _in_metres(draft: Draft, findings: Findings) -> tuple[Sequence[Listed], Geometry, Positions]:
    data = draft.data
    listed = list_areas(data.get("areas"), draft.listing, findings)
    areas = {vertex: entry.area for vertex, entry in enumerate(listed, 1) if entry.area}
    findings.note((v, "has a vertex, but the scenario has no graph") for v, area in areas.items() if area.vertex)
    positions = _read_charger(data, findings) if "charger" in data or "distances" not in data else {}
    positions |= {vertex: entry.position for vertex, entry in enumerate(listed, 1) if entry.position}
    if "distances" in data:
        names = [entry.name for entry in listed]
        return listed, geometry.from_matrix(data["distances"], draft.folder, draft.listing.encoding, names), positions
    findings.note((vertex, "position is missing") for vertex in areas if vertex not in positions)
    if draft.floor:
        return listed, geometry.on_floor(draft.floor, draft.settings.robot.radius, positions, findings), positions
    return listed, geometry.NOTHING_SOUND if "map" in data else geometry.in_straight_lines(positions), positions
