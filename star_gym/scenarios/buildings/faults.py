"""What can be wrong in a building, in words that name the cause."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from star_gym.core.compiled import Bools
from star_gym.core.model import CHARGER
from star_gym.errors import brief, some_of, warn
from star_gym.scenarios.buildings.network import Building, Network, Spot
from star_gym.scenarios.buildings.profiles import Profiles
from star_gym.scenarios.maps.misplaced import Faults, misplaced
from star_gym.scenarios.settings import Settings

_MOST_NAMES = 5  # in a message


def in_walls(network: Network, spots: Mapping[int, Spot], radii: Mapping[int, float]) -> Faults:
    """Yield the keys of the spots where a robot of their radius does not fit, each with the cause."""
    groups = defaultdict[tuple[int, float], list[int]](list)
    for key, spot in spots.items():
        groups[spot.floor, radii[key]].append(key)
    for (floor, radius), keys in groups.items():
        name, grid = network.floors[floor]
        if grid and not network.graph:
            points = {place: (spots[key].x, spots[key].y) for place, key in enumerate(keys, 1)}  # none is the charger
            for place, cause in misplaced(grid, radius, points):
                yield keys[place - 1], f"on {brief(name)}, {cause}" if name else cause


def bad_doors(network: Network, radius: float) -> Iterator[str]:
    """Yield the problems of the doors that not even the smallest robot can use."""
    for lift in network.lifts:
        doors = dict(enumerate(lift.doors))
        for _, cause in in_walls(network, doors, dict.fromkeys(doors, radius)):
            yield f"lifts: the door of {brief(lift.name)} {cause}"


def out_of_reach(building: Building, settings: Settings, allowed: Bools, profiles: Profiles) -> Faults:
    """Yield the areas that some robots may serve, and that none of those can get to and back from."""
    for vertex in np.flatnonzero(allowed.any(axis=0) & ~profiles.serves.any(axis=0)).tolist():
        robots = np.flatnonzero(allowed[:, vertex]).tolist()
        labels = some_of([settings.robot_label(robot) for robot in robots], _MOST_NAMES)
        only = f" (only {labels} may serve it)" * (len(robots) < len(allowed))
        yield vertex, _why_cut_off(building, profiles, robots, vertex) + only


def _why_cut_off(building: Building, profiles: Profiles, robots: list[int], vertex: int) -> str:
    network = building.network
    floor = building.areas[vertex - 1].floor
    name = brief(network.floors[floor].name)
    dock_floors = {profiles.docks[robot].floor for robot in robots}
    dock = "the charger" if len({profiles.docks[robot] for robot in robots}) == 1 else "any dock"
    if floor not in _joined_by_lifts(network, dock_floors):
        has_door = any(door.floor == floor for lift in network.lifts for door in lift.doors)
        return f"is on the floor {name}, which no lift reaches" + f" from that of {dock}" * has_door
    if any(np.isfinite(profiles.metres_of(robot)[CHARGER, vertex]) for robot in robots):
        return f"is cut off: lanes are one-way, and none lead from it back to {dock}"
    if any(np.isfinite(profiles.metres_of(robot)[vertex, CHARGER]) for robot in robots):
        return f"is cut off: lanes are one-way, and none lead to it from {dock}"
    if network.graph:
        return f"is cut off from {dock}: no lanes lead there"
    by_lift = ", or to a lift's door," * (floor not in dock_floors)
    return f"is cut off from {dock}: no way there{by_lift} is wide enough for the robot"


def _joined_by_lifts(network: Network, floors: set[int]) -> set[int]:
    served = [{door.floor for door in lift.doors} for lift in network.lifts]
    while (more := floors.union(*(own for own in served if own & floors))) != floors:
        floors = more
    return floors


def warn_of_idle_robots(source: str, settings: Settings, allowed: Bools, profiles: Profiles, names: list[str]) -> None:
    """Warn of a robot that cannot reach some of the `areas` listed for it, or any at all."""
    for robot, member in enumerate(settings.robots):
        serves = profiles.serves[profiles.of_robots[robot]]
        missed = [brief(names[vertex - 1]) for vertex in np.flatnonzero(allowed[robot] & ~serves)]
        if missed and (member.areas or not serves[1:].any()):
            warn(f"{source}: {settings.robot_label(robot)} has no way to {some_of(missed, _MOST_NAMES)} and back")


def warn_of_usual_floor(source: str, building: Building, settings: Settings) -> None:
    """A robot's own dock is on the first floor unless it says otherwise, wherever the scenario's is."""
    if building.network.graph or not (building.charger and building.charger.floor):
        return
    for robot, member in enumerate(settings.robots):
        if member.charger is not None and member.charger_floor is None:
            lowest = brief(building.network.floors[0].name)
            warn(f"{source}: {settings.robot_label(robot)} has no charger_floor, so its charger is on {lowest}")
