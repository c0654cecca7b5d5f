"""The keys `floors` and `lifts`, and their times: from a scenario's data to a `Network`, and back."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from star_gym.core.parameters import Name, Point, Seconds, Section
from star_gym.errors import ScenarioError, brief, some_of, unknown
from star_gym.limits import MAX_DOORS, MAX_FLOORS
from star_gym.scenarios.buildings.network import USUAL_LIFT_TIME, Lift, Network, Storey
from star_gym.scenarios.findings import Findings
from star_gym.scenarios.geometry import around_keepout
from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.maps.graph import Graph
from star_gym.scenarios.readers.ros_maps import load_floor, with_keepout
from star_gym.scenarios.readers.text import locate

KEYS = ("floors", "lifts", "lift_time", "door_time", "charger_floor")

_MOST_NAMES = 5  # in a message


class _Floor(Section):
    map: Any = None
    keepout: Any = None


class _Lift(Section):
    name: Name | None = None
    time: Seconds | None = None
    per_floor: Seconds = 0.0
    doors: dict[Name, Point] | None = None


class _Times(BaseModel):
    lift_time: Seconds = USUAL_LIFT_TIME
    door_time: Seconds = 0.0


class _Names(BaseModel):
    floors: tuple[Name, ...]


def read_grid(keys: Mapping[str, Any], folder: Path, findings: Findings, place: str = "") -> Floor | None:
    """Return the map that the keys `map` and `keepout` give."""
    grid = None
    if "map" in keys:
        with findings.catching(f"{place}map"):
            grid = load_floor(keys["map"], folder)
    if keys.get("keepout") is not None and "map" not in keys:
        findings.problems.append(f"{place}keepout: needs a map")
    elif grid and keys.get("keepout") is not None:
        with findings.catching(f"{place}keepout"):
            grid = with_keepout(grid, locate(folder, keys["keepout"]))
    return grid


def read_network(
    data: Mapping[str, Any], folder: Path, grid: Floor | None, graph: Graph | None, findings: Findings
) -> Network:
    """`grid` is the scenario's own map."""
    given = {key: data[key] for key in _Times.model_fields if data.get(key) is not None}
    times = findings.parse(_Times, given) or _Times()
    network = Network(_floors(data, folder, grid, graph, findings), (), graph, times.lift_time, times.door_time)
    if graph:
        grids = [network.floors[network.node_spot(node).floor].grid for node in range(len(graph.vertices))]
        network = network._replace(graph=around_keepout(graph, grids))
    _note_idle_keys(data, network, findings)
    written = data.get("lifts") or []
    if not isinstance(written, list | tuple):
        raise ScenarioError(f"lifts: should be a list, with the name and doors of each (got {brief(written)})")
    lifts = {name: Lift(name, tuple(map(network.node_spot, nodes))) for name, nodes in (graph.lifts if graph else ())}
    listed = set()
    for number, entry in enumerate(written, 1):
        if keys := findings.parse(_Lift, entry, f"lifts[{number}]"):
            name = keys.name or f"lift {number}"
            with findings.catching(f"lifts[{number}]" + f" ({brief(name)})" * bool(keys.name)):
                if name in listed:
                    raise ScenarioError("has the name of an earlier lift")
                listed.add(name)
                lifts[name] = _of_graph(keys, lifts) if graph else _with_doors(keys, name, network)
    if (doors := sum(len(lift.doors) for lift in lifts.values())) > MAX_DOORS:
        raise ScenarioError(f"lifts: have {doors:,} doors, and the limit is {MAX_DOORS:,}")
    return network._replace(lifts=tuple(lifts.values()))


def _note_idle_keys(data: Mapping[str, Any], network: Network, findings: Findings) -> None:
    if data.get("door_time") is not None and not (network.graph and network.graph.levels):
        findings.problems.append("door_time: needs one of Open-RMF's graphs, which say where the doors are")
    for key in ("lift_time", "charger_floor"):
        if data.get(key) is not None and not network.has_floors:
            findings.problems.append(f"{key}: needs floors")
    if data.get("lifts") and not network.has_floors:
        raise ScenarioError("lifts: need floors to join")


def _floors(
    data: Mapping[str, Any], folder: Path, grid: Floor | None, graph: Graph | None, findings: Findings
) -> tuple[Storey, ...]:
    levels = graph.all_levels if graph else ()
    written = data.get("floors")
    if written is None:
        if grid and len(levels) > 1:
            raise ScenarioError("map: the graph has several levels, so give each its map under floors")
        return tuple(Storey(name, grid) for name in levels or [""])
    if "map" in data:
        raise ScenarioError("give map or floors, not both")
    if graph and not levels:
        raise ScenarioError("floors: this graph has no levels; Open-RMF's navigation graphs do")
    if not isinstance(written, Mapping | list | tuple) or not 0 < len(written) <= MAX_FLOORS:
        raise ScenarioError(f"floors: should name 1 to {MAX_FLOORS}, as in 'ground: {{map: ground.yaml}}'")
    parsed = findings.parse(_Names, {"floors": list(written)})
    if parsed is None or len(set(parsed.floors)) < len(written):
        raise ScenarioError("floors: each needs a name of its own, as in 'ground: {map: ground.yaml}'")
    if missing := [brief(name) for name in dict.fromkeys(graph.levels if graph else ()) if name not in parsed.floors]:
        raise ScenarioError(f"floors: should list the graph's level {some_of(missing, _MOST_NAMES)} too")
    storeys = []
    entries = written.values() if isinstance(written, Mapping) else [None] * len(written)
    for name, entry in zip(parsed.floors, entries, strict=True):
        keys = findings.parse(_Floor, entry, f"floors: {name}") or _Floor()
        given = {key: value for key, value in keys if value is not None}
        storeys.append(Storey(name, read_grid(given, folder, findings, f"floors: {name}: ")))
    return tuple(storeys)


def _with_doors(keys: _Lift, name: str, network: Network) -> Lift:
    if len(keys.doors or ()) <= 1:
        raise ScenarioError("needs doors on two floors or more, as in 'doors: {ground: [3, 4], first: [3, 4]}'")
    doors = tuple(network.spot_at(point, floor) for floor, point in (keys.doors or {}).items())
    return Lift(name, doors, keys.time, keys.per_floor)


def _of_graph(keys: _Lift, lifts: Mapping[str, Lift]) -> Lift:
    if keys.doors is not None:
        raise ScenarioError("the graph says where its lifts' doors are, so give only name, time and per_floor")
    if keys.name is None or keys.name not in lifts:
        raise ScenarioError(unknown("lift", keys.name, lifts))
    return lifts[keys.name]._replace(time=keys.time, per_floor=keys.per_floor)


def network_keys(network: Network) -> dict[str, Any]:
    """Return the keys that `read_network` would make this network from. They hold the maps and the graph themselves."""
    maps = {storey.name: {"map": storey.grid} if storey.grid else {} for storey in network.floors}
    keys: dict[str, Any] = {"floors": maps} if network.has_floors else maps[""]
    if network.graph:
        keys["graph"] = network.graph
    if network.door_time:
        keys["door_time"] = network.door_time
    if network.has_floors:
        keys["lift_time"] = network.lift_time
        keys["lifts"] = []
    for lift in network.lifts:
        doors = {network.floors[door.floor].name: (door.x, door.y) for door in lift.doors}
        times = {"name": lift.name, "time": lift.time, "per_floor": lift.per_floor}
        keys["lifts"].append(times if network.graph else times | {"doors": doors})
    return keys
