"""A commented scenario file for a map or a graph, to start from."""

import json
import os
import warnings
from pathlib import Path

from star_gym.errors import ScenarioError, ScenarioWarning, brief
from star_gym.files import built_in, write_file
from star_gym.scenarios.loading import inspect, load_scenario
from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.maps.graph import Graph
from star_gym.scenarios.maps.indoors import indoors
from star_gym.scenarios.readers.graphs import read_graph
from star_gym.scenarios.readers.ros_maps import load_floor, with_keepout
from star_gym.scenarios.readers.text import locate
from star_gym.scenarios.scenario import Scenario

_ON_A_MAP = """\
map: {floor}  # a ROS map's YAML file, relative to this file
{keepout}  # a Nav2 keep-out mask
charger: {charger}  # metres in the map's frame: where the robot stands when it is docked

# These areas lie at random: move them to where yours are. `areas: rooms.xlsx` reads them from a sheet."""
_ON_A_GRAPH = """\
graph: {graph}  # relative to this file
{levels}charger: {charger}  # the vertex where the robot stands when it is docked

# Each {kind} is an area here: keep those that are yours. `areas: rooms.xlsx` reads them from a sheet."""
_FLOORS = "floors: {floors}  # from the lowest up\n"
_LIFTS = "lift_time: 60s  # of a ride, with the wait\n"
_DOORS = "door_time: 4s  # more for a lane through a door\n"
_ONE_ROBOT = "robots: 1  # `star-gym size` finds how many you need"
_TEMPLATE = """\
# A star-gym scenario. After editing it, run `star-gym check` and then `star-gym plan` on it.
# Write lengths of time as 90s, 10min, 1h30min or 7d.
{site}
# time_to_threshold is how long an area lasts after a visit; `star-gym fit` finds it from a sensor's log.
areas:
{areas}
# An area may also have:
#   service_time: 15min            its own work at each visit
#   threshold: 70                  its own threshold, limit or restored level
#   weight: 2                      its loss counts double
#   in_use: Mon-Fri 08:00-18:00    it decays only then
#   access: 19:00-07:00            the robot may work there only then

level:  # in your own units; for CO2, which rises, say 420, 2000 and 1000
  restored: 100  # just after a visit
  limit: 0  # what it tends to when left alone
  threshold: 50  # what it must not pass
service_time: 10min  # the work at each visit, besides restoring

robot:
  speed: 0.4  # metres a second
  radius: {radius:g}  # metres
  runtime: 4h  # of driving and working on a full battery
  charge_time: 2h  # from empty to full
  reserve: 10  # per cent of the battery that plans leave untouched
  restore_rate: 25  # level a second; lower it if the work grows with the decay
{robots}

dock_step: 10min  # one stay at the charger; the robot repeats it to charge or to rest
delay: 0.1  # visits take this share longer than planned; `star-gym calibrate` measures it
start: Mon 06:00  # all areas count as restored then
duration: 24h  # how far to plan
"""
_ROBOT = {"speed": 0.4, "runtime": "4h", "reserve": 10}


def write_scenario(floor: str, out: Path, areas: int, radius: float, keepout: str | None = None) -> None:
    """Write one for a map, with so many areas."""
    _refuse_existing(out)
    grid = indoors(load_floor(floor, Path()))
    scenario = _placed(with_keepout(grid, locate(Path(), keepout)) if keepout else grid, areas, radius)
    points = [[round(value, 4) for value in point] for point in scenario.layout.tolist()]
    lines = [
        f"  - {{name: {name}, position: {point}, time_to_threshold: {_lasts(number, areas)}}}"
        for number, (name, point) in enumerate(zip(scenario.names, points[1:], strict=True))
    ]
    site = _ON_A_MAP.format(
        floor=_quoted(floor if floor in built_in("maps") else _relative(floor, out)),
        keepout=f"keepout: {_quoted(_relative(keepout, out))}" if keepout else "# keepout: zones.yaml",
        charger=points[0],
    )
    write_file(out, _TEMPLATE.format(site=site, areas="\n".join(lines), radius=radius, robots=_ONE_ROBOT))


def write_graph_scenario(path: str, out: Path, radius: float) -> None:
    """Write one for a graph, with an area at each named waypoint and a robot at each charger."""
    _refuse_existing(out)
    graph = read_graph(locate(Path(), path))
    docks = list(dict.fromkeys(_id_of(graph, node) for node in graph.chargers or graph.named[:1] or [0]))
    nodes = graph.named if graph.levels else range(len(graph.vertices))
    vertices = [name for node in nodes if (name := graph.vertices[node]) not in docks]
    if not vertices:
        raise ScenarioError(f"{path}: has no named waypoint but its chargers; name those that are to be areas")
    faults = _faults_on(graph, docks, vertices)
    if len(faults) == len(vertices):
        raise ScenarioError(f"{path}: no waypoint can be an area; {brief(vertices[0])} {faults[0]}")
    lines = []
    for number, vertex in enumerate(vertices):
        entry = f"- {{vertex: {_quoted(vertex)}, time_to_threshold: {_lasts(number, len(vertices) // len(docks))}}}"
        lines.append(f"  # {entry}  # {faults[number]}" if number in faults else f"  {entry}")
    levels = _FLOORS.format(floors=_quoted(graph.all_levels)) * (len(graph.all_levels) > 1)
    levels += _LIFTS * bool(graph.lifts) + _DOORS * any(edge.has_door for edge in graph.edges)
    site = _ON_A_GRAPH.format(
        graph=_quoted(_relative(path, out)),
        levels=levels,
        charger=_quoted(docks[0]),
        kind="named waypoint" if graph.levels else "vertex",
    )
    each = "".join(f"\n  - {{charger: {_quoted(dock)}}}" for dock in docks)
    robots = f"robots:  # one at each charger; each may also have a name, its areas and any key of robot{each}"
    text = _TEMPLATE.format(
        site=site, areas="\n".join(lines), radius=radius, robots=robots if docks[1:] else _ONE_ROBOT
    )
    write_file(out, text)


def _id_of(graph: Graph, node: int) -> str:
    graph.node_named(graph.vertices[node])  # which refuses a name that two have
    return graph.vertices[node]


def _faults_on(graph: Graph, docks: list[str], vertices: list[str]) -> dict[int, str]:
    """Return by their place those of the vertices that cannot be areas, each with the cause."""
    areas = [{"vertex": vertex, "time_to_threshold": "1d"} for vertex in vertices]
    robots = [{"charger": dock} for dock in docks]
    data = {"graph": graph, "areas": areas, "robots": robots, "robot": _ROBOT, "service_time": "10min"}
    with warnings.catch_warnings(action="ignore", category=ScenarioWarning):
        found = inspect(data, 0, {"door_time": "4s"} if graph.levels else {})
    if found.problems and not found.bad:
        raise ScenarioError(found.problems[0])
    return {vertex - 1: cause for vertex, cause in found.bad.items()}


def _refuse_existing(out: Path) -> None:
    if out.exists():
        raise ScenarioError(f"{out} exists; choose another --out")


def _relative(path: str, out: Path) -> str:
    return Path(os.path.relpath(locate(Path(), path).resolve(), out.resolve().parent)).as_posix()


def _quoted(text: object) -> str:
    return json.dumps(text, ensure_ascii=False)


def _lasts(number: int, areas: int) -> str:
    """Return a time to threshold that is long enough for one robot with so many areas."""
    return f"{max(6, areas // 2) + 2 * (number % 2)}h"


def _placed(floor: Floor, count: int, radius: float) -> Scenario:
    """By quadrant and well clear of walls, as far as the map allows."""
    data = {"map": floor, "robot": _ROBOT | {"radius": radius}, "service_time": "10min"}
    *preferred, last = [("S1", 1.0), ("S1", 0.5), ("S2", 0.5), ("S2", 0.0)]
    for rule, clearance in preferred:
        try:
            return load_scenario(data, areas={"rule": rule, "count": count, "clearance": clearance})
        except ScenarioError:
            continue
    return load_scenario(data, areas={"rule": last[0], "count": count, "clearance": last[1]})
