"""Each kind of robot's own view of a site, as PyVRP has a profile for each kind of vehicle."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from star_gym.core.compiled import Bools, Floats
from star_gym.core.model import CHARGER
from star_gym.errors import ScenarioError
from star_gym.limits import MAX_TRAVEL_TIMES
from star_gym.scenarios.area_changes import find_name
from star_gym.scenarios.buildings.network import Building, Network, Spot
from star_gym.scenarios.buildings.travel import Route, Travel, travel_between
from star_gym.scenarios.settings import Settings

NO_WAY = 1e9  # metres that stand for a way which does not exist, since planners add distances up


class Profiles(NamedTuple):
    """The arrays are by profile, and in each vertex 0 is that profile's dock. The first robot has the first."""

    of_robots: tuple[int, ...]
    distances: Floats  # see `model.Problem`
    metres: Floats  # that are driven; infinite where there is no way
    serves: Bools
    docks: tuple[Spot, ...] = ()  # by robot; empty unless the scenario has a building

    @property
    def has_rides(self) -> bool:
        return self.metres is not self.distances and bool((np.minimum(self.metres, NO_WAY) != self.distances).any())

    def metres_of(self, robot: int) -> Floats:
        return np.asarray(self.metres[self.of_robots[robot]])


class _Kind(NamedTuple):
    """What the robots of one profile have in common."""

    dock: Spot
    speed: float
    radius: float
    allowed: bytes


def one_profile(distances: Floats) -> Profiles:
    """Return that of a lone robot."""
    return shared_ways(distances, np.ones((1, len(distances)), np.bool_))


def allowed_areas(settings: Settings, names: Sequence[str]) -> Bools:
    """Return by robot and vertex whether its `areas` let it go there."""
    allowed = np.ones((len(settings.robots), len(names) + 1), np.bool_)
    for robot, member in enumerate(settings.robots):
        if member.areas is None:
            continue
        try:
            vertices = [find_name(name, names, first_number=1) + 1 for name in member.areas]
        except ScenarioError as error:
            raise ScenarioError(f"{settings.robot_label(robot)}: areas: {error}") from None
        allowed[robot] = False
        allowed[robot, [CHARGER, *vertices]] = True
    return allowed


def shared_ways(distances: Floats, allowed: Bools) -> Profiles:
    """Return the profiles of robots that differ at most in their areas."""
    numbers, firsts = _numbered([row.tobytes() for row in allowed], len(distances))
    stacked = np.broadcast_to(distances, (len(firsts), *distances.shape))
    return Profiles(numbers, stacked, stacked, allowed[firsts])


def needs_own_ways(settings: Settings, has_map: bool) -> bool:
    """Return whether the robots cannot all use the scenario's distances."""
    has_own_size = any(robot.radius != settings.robot.radius for robot in settings.each_robot)
    return any(member.has_own_dock for member in settings.robots) or (has_map and has_own_size)


def own_ways(building: Building, settings: Settings, allowed: Bools) -> Profiles:
    """Return the profiles of a building's robots."""
    docks = docks_of(building, settings)
    kinds = [
        _Kind(dock, *_speed_and_radius(building.network, settings, robot), allowed[robot].tobytes())
        for robot, dock in enumerate(docks)
    ]
    numbers, firsts = _numbered(kinds, allowed.shape[1])
    distances = np.empty((len(firsts), allowed.shape[1], allowed.shape[1]))
    metres = np.empty(distances.shape)
    for profile, robot in enumerate(firsts):
        travel, rows = _travel_of(building, docks, kinds[robot].dock, kinds[robot].speed, kinds[robot].radius)
        distances[profile] = np.minimum(travel.ways.lengths[np.ix_(rows, rows)], NO_WAY)
        metres[profile] = travel.ways.metres[np.ix_(rows, rows)]
    metres.flags.writeable = False
    is_reached = np.isfinite(metres[:, CHARGER, :] + metres[:, :, CHARGER])
    return Profiles(numbers, distances, metres, allowed[firsts] & is_reached, docks)


def route_of(building: Building, settings: Settings, robot: int, leg: tuple[int, int], radius: float | None) -> Route:
    """Return a robot's way from one vertex to another, with its own radius unless another is given."""
    docks = docks_of(building, settings)
    speed, own_radius = _speed_and_radius(building.network, settings, robot)
    travel, rows = _travel_of(building, docks, docks[robot], speed, own_radius if radius is None else radius)
    origin, target = leg
    return travel.route(rows[origin], rows[target])


def docks_of(building: Building, settings: Settings) -> tuple[Spot, ...]:
    return tuple(dock_of(building, settings, robot) for robot in range(len(settings.robots)))


def dock_of(building: Building, settings: Settings, robot: int) -> Spot:
    """Return a robot's own dock, or else the scenario's."""
    member = settings.robots[robot]
    where = member.charger
    if where is None:
        if building.charger is None:
            unmarked = ", and no waypoint of the graph has is_charger" * bool(building.network.graph)
            raise ScenarioError(f"charger: is missing{unmarked}; give one for the scenario, or one for every robot")
        if not member.has_own_dock:
            return building.charger
        where, _ = building.network.written(building.charger)
    try:
        return building.network.spot_at(where, member.charger_floor)
    except ScenarioError as error:
        raise ScenarioError(f"{settings.robot_label(robot)}: charger: {error}") from None


def _speed_and_radius(network: Network, settings: Settings, robot: int) -> tuple[float, float]:
    """Each is the same for all robots where it makes no difference to the ways."""
    own = settings.robots[robot].changed(settings.robot)
    has_walls = not network.graph and any(storey.grid for storey in network.floors)
    return own.speed if network.has_rides else 1.0, own.radius if has_walls else 0.0


def _travel_of(
    building: Building, docks: Sequence[Spot], dock: Spot, speed: float, radius: float
) -> tuple[Travel, list[int]]:
    """Return the ways between all docks and areas, which robots can share, and each vertex's place among those."""
    distinct = tuple(dict.fromkeys(docks))
    travel = travel_between(building.network, distinct + building.areas, speed, radius)
    return travel, [distinct.index(dock), *range(len(distinct), len(distinct) + len(building.areas))]


def _numbered(kinds: Sequence[object], vertices: int) -> tuple[tuple[int, ...], list[int]]:
    """Return each robot's profile, and each profile's first robot."""
    distinct = list(dict.fromkeys(kinds))
    if len(distinct) * vertices**2 > MAX_TRAVEL_TIMES:
        raise ScenarioError(
            f"robots: {len(distinct)} kinds with their own dock, ways or areas, on {vertices - 1:,} areas, need over "
            f"{MAX_TRAVEL_TIMES:,} travel times; plan parts of the building apart"
        )
    return tuple(map(distinct.index, kinds)), list(map(kinds.index, distinct))
