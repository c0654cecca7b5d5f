"""From a scenario file's data to a `Scenario`, noting every problem on the way."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from star_gym.core.model import CHARGER
from star_gym.core.parameters import Point
from star_gym.errors import ScenarioError, unknown
from star_gym.scenarios import geometry, validation
from star_gym.scenarios.area_changes import AreaChanges
from star_gym.scenarios.findings import Findings
from star_gym.scenarios.geometry import Geometry, Positions
from star_gym.scenarios.listed_areas import Listed, list_areas
from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.placement import Placer, central_spot, reach_of
from star_gym.scenarios.readers.graphs import read_graph
from star_gym.scenarios.readers.ros_maps import read_map, with_keepout
from star_gym.scenarios.readers.text import find_file, locate
from star_gym.scenarios.scenario import Scenario
from star_gym.scenarios.settings import Rule, Settings
from star_gym.scenarios.traits import NO_DETAILS

KEYS = ("map", "keepout", "distances", "graph", "charger", "areas", "encoding", *Settings.model_fields)


class Inspection(NamedTuple):
    """All that can be learned from a scenario's data. `scenario` is set only if `problems` is empty."""

    scenario: Scenario | None
    problems: list[str]
    bad: set[int]  # the vertices that have a problem
    positions: Positions
    floor: Floor | None
    settings: Settings


class _Draft(NamedTuple):
    """A scenario without its areas."""

    name: str
    data: Mapping[str, Any]
    folder: Path
    settings: Settings
    settings_known: bool  # those that areas are checked against are sound
    floor: Floor | None
    area_changes: AreaChanges


class _Charger(BaseModel):
    charger: Point


def load_floor(written: object, folder: Path) -> Floor:
    """A ROS map's YAML file, or a built-in map by name."""
    return written if isinstance(written, Floor) else read_map(find_file(written, "map", folder))


def build(data: Mapping[str, Any], folder: Path, name: str, placement: int, area_changes: AreaChanges) -> Inspection:
    findings = Findings()
    floor = None
    scenario = None
    positions = Positions()
    settings, faulty = _read_settings(data, findings)
    if "distances" in data and (other := next((key for key in ("map", "graph") if key in data), None)):
        findings.problems.append(f"give {other} or distances, not both")
    if "map" in data:
        with findings.catching("map"):
            floor = load_floor(data["map"], folder)
    if data.get("keepout") is not None and "map" not in data:
        findings.problems.append("keepout: needs a map")
    elif floor and data.get("keepout") is not None:
        with findings.catching("keepout"):
            floor = with_keepout(floor, locate(folder, data["keepout"]))
    draft = _Draft(
        name, data, folder, settings, not faulty & {"robot", "robots", "level", "dock_step"}, floor, area_changes
    )
    with findings.catching():
        if isinstance(data.get("areas"), Mapping) and "graph" not in data:
            scenario, positions = _placed_by_rule(draft, placement, findings)
        elif placement:
            raise ScenarioError(f"its areas are fixed, so it has no placement {placement}")
        else:
            scenario, positions = _placed_as_listed(draft, findings)
    scenario = None if findings.problems else scenario
    return Inspection(scenario, findings.problems, findings.bad, positions, floor, settings)


def _read_settings(data: Mapping[str, Any], findings: Findings) -> tuple[Settings, set[str]]:
    """Also returns the keys that are wrong. They fall back to their defaults, so that the geometry is still checked."""
    findings.problems += [unknown("key", key, KEYS) for key in data if key not in KEYS]
    given = {key: data[key] for key in Settings.model_fields if key in data}
    sound = {key: value for key, value in given.items() if findings.parse(Settings, {key: value})}
    settings = Settings(**sound)
    findings.problems += validation.bad_calendar(settings)
    for number, robot in enumerate(settings.team, 1):
        if robot.capacity <= robot.reserve:
            findings.problems.append(f"robots[{number}]: battery should be more than the reserve")
    return settings, given.keys() - sound.keys()


def _read_charger(data: Mapping[str, Any], findings: Findings) -> Positions:
    parsed = findings.parse(_Charger, {"charger": data.get("charger")})
    return {CHARGER: parsed.charger} if parsed else {}


def _placed_by_rule(draft: _Draft, placement: int, findings: Findings) -> tuple[Scenario | None, Positions]:
    rule = findings.parse(Rule, draft.data["areas"], "areas")
    floor = draft.floor
    radius = draft.settings.robot.radius
    if "map" not in draft.data:
        raise ScenarioError("areas: a placement rule needs a map")
    if rule is None or floor is None:
        return None, {}
    given = "charger" in draft.data
    home = _read_charger(draft.data, findings) if given else {CHARGER: central_spot(floor, radius, rule.clearance)}
    findings.note(validation.misplaced(floor, radius, home))
    if findings.problems:
        return None, home
    placer = Placer(floor, radius, home[CHARGER], rule, reach_of(draft.settings))
    scenario = Scenario.placed(draft.name, draft.settings, placer, placement)
    findings.labels += scenario.names
    findings.note(validation.tiny_hops(draft.name, draft.settings, scenario.distances, findings.labels))
    return scenario, {vertex: (x, y) for vertex, (x, y) in enumerate(scenario.layout.tolist())}


def _placed_as_listed(draft: _Draft, findings: Findings) -> tuple[Scenario | None, Positions]:
    listed, (vertices, distances), positions = (_on_graph if "graph" in draft.data else _in_metres)(draft, findings)
    faults = list(validation.bad_distances(distances, [findings.labels[vertex] for vertex in vertices]))
    details = [entry.area.details if entry.area else NO_DETAILS for entry in listed]
    wrong = list(validation.bad_details(draft.settings, details)) if draft.settings_known else []
    findings.note(wrong)
    validation.warn_of_unknown_holidays(draft.name, draft.settings, details)
    if draft.settings_known and not wrong:
        own = [details[vertex - 1] for vertex in vertices[1:]]
        broken = {index for index, _ in faults}
        faults += [fault for fault in validation.out_of_range(draft.settings, own, distances) if fault[0] not in broken]
    findings.note((vertices[index], cause) for index, cause in faults)
    if not findings.problems:
        findings.note(validation.tiny_hops(draft.name, draft.settings, distances, findings.labels))
    if findings.problems:
        return None, positions
    areas = [entry.area for entry in listed if entry.area]
    scenario = Scenario(
        name=draft.name,
        settings=draft.settings,
        names=tuple(entry.name for entry in listed),
        decay_rates=np.array([area.rate(draft.settings) for area in areas]),
        weights=np.array([area.weight for area in areas]),
        distances=distances,
        positions=np.array([positions[vertex] for vertex in vertices]) if len(positions) == len(vertices) else None,
        floor=draft.floor,
        details=tuple(details),
    )
    return scenario, positions


def _encoding(data: Mapping[str, Any]) -> str | None:
    return str(data["encoding"]) if data.get("encoding") else None


def _on_graph(draft: _Draft, findings: Findings) -> tuple[Sequence[Listed], Geometry, Positions]:
    graph = read_graph(locate(draft.folder, draft.data["graph"]))
    written = draft.data.get("areas")
    if draft.floor and draft.floor.packed_keepout:
        graph = geometry.around_keepout(graph, draft.floor)
    home = draft.data.get("charger", graph.vertices[0])
    if isinstance(written, Mapping):
        pairs = zip(graph.vertices, geometry.in_keepout(draft.floor, graph.positions), strict=True)
        written = [{**written, "vertex": vertex} for vertex, barred in pairs if vertex != str(home) and not barred]
    listed = [
        entry._replace(name=f"vertex {entry.area.vertex}") if entry.area and not entry.area.name else entry
        for entry in list_areas(written, draft.folder, _encoding(draft.data), draft.area_changes, findings)
    ]
    for vertex, entry in enumerate(listed, 1):
        findings.labels[vertex] += f" ({entry.name})" * bool(entry.area and not entry.area.name)
    return listed, *geometry.on_graph(graph, home, listed, findings)


def _in_metres(draft: _Draft, findings: Findings) -> tuple[Sequence[Listed], Geometry, Positions]:
    data = draft.data
    encoding = _encoding(draft.data)
    listed = list_areas(data.get("areas"), draft.folder, encoding, draft.area_changes, findings)
    areas = {vertex: entry.area for vertex, entry in enumerate(listed, 1) if entry.area}
    findings.note((v, "has a vertex, but the scenario has no graph") for v, area in areas.items() if area.vertex)
    positions = _read_charger(data, findings) if "charger" in data or "distances" not in data else {}
    positions |= {vertex: entry.position for vertex, entry in enumerate(listed, 1) if entry.position}
    if "distances" in data:
        names = [entry.name for entry in listed]
        return listed, geometry.from_matrix(data["distances"], draft.folder, encoding, names), positions
    findings.note((vertex, "position is missing") for vertex in areas if vertex not in positions)
    if draft.floor:
        return listed, geometry.on_floor(draft.floor, draft.settings.robot.radius, positions, findings), positions
    return listed, geometry.NOTHING_SOUND if "map" in data else geometry.in_straight_lines(positions), positions
