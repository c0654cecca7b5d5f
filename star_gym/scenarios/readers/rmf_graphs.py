"""Open-RMF's navigation graphs, as `building_map_generator nav` writes them."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict

from star_gym.core.parameters import Name, Number, Whole, parse
from star_gym.errors import ScenarioError, brief, warn
from star_gym.limits import MAX_FLOORS, MAX_WAYPOINTS, SMALLEST
from star_gym.scenarios.maps.graph import Edge, Graph

_OF_A_BUILDING = {"drawing", "elevation", "floors", "measurements", "walls"}  # a level's keys in the editor's own file
_FOR_TRAVEL = ("mutex", "dock_name")  # of a waypoint's keys, among which users put their own
_UNSET = (None, "", "false", "False", False)
_EFFECTS = {
    "mutex": "robots take turns there",
    "dock_name": "docking takes time",
    "undock_name": "undocking takes time",
    "orientation_constraint": "turning takes time",
    "is_bidirectional": "each lane is taken as one-way",
}


def _empty_means_none(value: object) -> object:
    return None if isinstance(value, str) and not value.strip() else value


def _with_options(entry: object) -> object:
    """The options may be left out, or empty."""
    if not isinstance(entry, list):
        return entry
    first_two, rest = entry[:2], entry[2:]
    return [*first_two, {}] if rest in ([], [None]) else entry


_Label = Annotated[Name | None, BeforeValidator(_empty_means_none)]


class _Waypoint(BaseModel):
    model_config = ConfigDict(extra="allow")

    name: _Label = None
    lift: _Label = None
    is_charger: bool = False


class _Lane(BaseModel):
    model_config = ConfigDict(extra="allow")

    speed_limit: Number | None = None
    door_name: _Label = None


class _Level(BaseModel):
    vertices: list[Annotated[tuple[Number, Number, _Waypoint], BeforeValidator(_with_options)]] | None = None
    lanes: list[Annotated[tuple[Whole, Whole, _Lane], BeforeValidator(_with_options)]] | None = None


class _File(BaseModel):
    levels: dict[Name, _Level | None]


def refuse_building(path: Path, data: object) -> None:
    """Refuse the file of Open-RMF's editor, and say how to make graphs from it."""
    levels = data.get("levels") if isinstance(data, dict) else None
    keys = [level.keys() for level in levels.values() if isinstance(level, dict)] if isinstance(levels, dict) else []
    if any(_OF_A_BUILDING & own for own in keys) or (keys and path.name.lower().endswith(".building.yaml")):
        raise ScenarioError(
            f"{path}: is a building from Open-RMF's editor, and not its navigation graph. Make the graphs with "
            f"`ros2 run rmf_building_map_tools building_map_generator nav {path.name} nav_graphs`, "
            "and give your fleet's, such as nav_graphs/0.yaml, as the graph"
        )


def from_rmf(path: Path, data: object) -> Graph:
    refuse_building(path, data)
    levels = parse(_File, data, path).levels
    order = sorted(levels, key=_natural)
    names: list[str] = []
    positions: list[tuple[float, float]] = []
    waypoints: list[_Waypoint] = []
    on_level: list[str] = []
    edges: list[Edge] = []
    unread: list[str] = []
    for name in order:
        level = levels[name] or _Level()
        edges += _edges_of(level, len(names), f"{path}: level {brief(name)}")
        unread += [key for *_, lane in level.lanes or () for key in _keys_set(lane)]
        for number, (x, y, waypoint) in enumerate(level.vertices or ()):
            names.append(waypoint.name or f"{name}:{number}")
            positions.append((x, y))
            waypoints.append(waypoint)
            on_level.append(name)
            unread += [key for key in _keys_set(waypoint) if key in _FOR_TRAVEL]
    if not 1 < len(names) <= MAX_WAYPOINTS or len(order) > MAX_FLOORS:
        raise ScenarioError(
            f"{path}: should have 2 to {MAX_WAYPOINTS:,} vertices on up to {MAX_FLOORS} levels "
            f"(got {len(names):,} on {len(order)})"
        )
    warn_of_unread(path, unread)
    lifts = defaultdict[str, list[int]](list)
    for node, waypoint in enumerate(waypoints):
        if waypoint.lift:
            lifts[waypoint.lift].append(node)
    return Graph(
        vertices=tuple(names),
        positions=tuple(positions),
        edges=tuple(edges),
        levels=tuple(on_level),
        all_levels=tuple(order),
        lifts=tuple((name, tuple(nodes)) for name, nodes in lifts.items()),
        chargers=tuple(node for node, waypoint in enumerate(waypoints) if waypoint.is_charger),
        named=tuple(node for node, waypoint in enumerate(waypoints) if waypoint.name),
    )


def _edges_of(level: _Level, first_node: int, place: str) -> list[Edge]:
    points = [(x, y) for x, y, _ in level.vertices or ()]
    edges = []
    for number, (start, end, lane) in enumerate(level.lanes or (), 1):
        if max(start, end) >= len(points):
            raise ScenarioError(
                f"{place}: lane {number} leads to or from vertex {max(start, end)}, and the level has {len(points)}, "
                "counted from 0"
            )
        limit = max(lane.speed_limit, SMALLEST) if lane.speed_limit and lane.speed_limit > 0 else 0.0
        length = math.dist(points[start], points[end])
        edges.append(Edge(first_node + start, first_node + end, length, limit, has_door=bool(lane.door_name)))
    return edges


def _natural(name: str) -> list[Any]:
    """Return a key by which L2 comes before L10."""
    parts = re.split(r"(\d+)", name)
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def _keys_set(options: BaseModel) -> list[str]:
    """Return the keys that we do not read, and that are set to something."""
    return [key for key, value in (options.model_extra or {}).items() if value not in _UNSET]


def warn_of_unread(path: Path, keys: Iterable[str]) -> None:
    """`keys` has each as often as it stands in the graph."""
    for key, count in Counter(keys).items():
        effect = f" ({_EFFECTS[key]})" if key in _EFFECTS else ""
        places = f"{count} place{'s' * (count > 1)}"
        warn(f"{path}: {brief(key)} is set in {places} and is not read, so real travel may differ{effect}")
