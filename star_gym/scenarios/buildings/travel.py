"""How one robot gets from spot to spot: the least, over all ways, of its driving and its rides."""

from functools import cached_property, lru_cache
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from star_gym.core.compiled import Bools, Floats, Ints, Records
from star_gym.scenarios.buildings.network import Network, Spot
from star_gym.scenarios.buildings.quickest import LINK, Links, Ways
from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.maps.paths import distance_matrix, path_between

_ROUNDING = 1 + 1e-12


class Route(NamedTuple):
    """The points of a way. A ride leads from one to the next where their floors differ."""

    floors: Ints
    points: Floats
    shares: Floats  # of the way's time that has passed at each

    def on_floor(self, floor: int) -> list[Floats]:
        """Return the stretches that are driven on a floor."""
        stretches = np.split(np.arange(len(self.floors)), np.flatnonzero(np.diff(self.floors)) + 1)
        return [self.points[stretch] for stretch in stretches if self.floors[stretch[0]] == floor]

    def at(self, share: float) -> tuple[int, Floats]:
        """Return the floor and the point after a share of its time. During a ride that is the nearer door."""
        place = float(np.interp(share, self.shares, np.arange(len(self.shares))))
        nearer = round(place)
        before = int(place)
        after = min(before + 1, len(self.shares) - 1)
        if self.floors[before] != self.floors[after]:
            return int(self.floors[nearer]), self.points[nearer]
        return int(self.floors[before]), self.points[before] + (place - before) * (
            self.points[after] - self.points[before]
        )


def flat_route(points: Floats, floor: int = 0) -> Route:
    """Return the route that is driven along these points at an even speed."""
    along = np.append(0.0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
    return Route(np.full(len(points), floor), points, along / (along[-1] or 1.0))


class Travel:
    """The ways between some spots. On floors the nodes are those spots and then the lifts' doors."""

    def __init__(self, network: Network, spots: tuple[Spot, ...], speed: float, radius: float) -> None:
        self._network = network
        self._speed = speed
        self._radius = radius
        doors = [door for lift in network.lifts for door in lift.doors]
        if network.graph:
            self._nodes = [network.node_spot(node) for node in range(len(network.graph.vertices))]
            self._spots = np.array([spot.node for spot in spots])
            self._doors = [door.node for door in doors]
        else:
            self._nodes = [*spots, *doors]
            self._spots = np.arange(len(spots))
            self._doors = list(range(len(spots), len(self._nodes)))

    @cached_property
    def ways(self) -> Ways:
        if self._network.graph:
            return self._links.ways_between(self._spots)
        direct = self._drives[: len(self._spots), : len(self._spots)]
        if not self._doors:
            return Ways(direct, direct)
        by_lift = self._links.ways_between(self._spots)
        is_direct = _is_direct(direct, by_lift.lengths)
        return Ways(np.where(is_direct, direct, by_lift.lengths), np.where(is_direct, direct, by_lift.metres))

    def route(self, origin: int, target: int) -> Route:
        """Return the way between two of the spots. Where there is none, it leads straight there."""
        start = int(self._spots[origin])
        end = int(self._spots[target])
        links = self._links.way(start, end)
        is_direct = not self._network.graph and _is_direct(self._drives[start, end], links["length"].sum())
        if is_direct or not len(links):
            links = np.array([(start, end, 1.0, 1.0)], LINK)
        begins = np.cumsum(links["length"]) - links["length"]
        parts = [self._along(link) for link in links]
        lengths = [begin + part.shares * link["length"] for begin, part, link in zip(begins, parts, links, strict=True)]
        return Route(
            floors=np.concatenate([part.floors for part in parts]),
            points=np.concatenate([part.points for part in parts]),
            shares=np.concatenate(lengths) / (links["length"].sum() or 1.0),
        )

    def _along(self, link: np.void) -> Route:
        start = self._nodes[link["start"]]
        end = self._nodes[link["end"]]
        ends = np.array([(start.x, start.y), (end.x, end.y)])
        if start.floor != end.floor:
            return Route(np.array([start.floor, end.floor]), ends, np.array([0.0, 1.0]))
        grid = None if self._network.graph else self._network.floors[start.floor].grid
        return flat_route(path_between(grid, self._radius, ends), start.floor)

    @cached_property
    def _links(self) -> Links:
        driven = self._lanes() if self._network.graph else self._drives_at_doors()
        return Links(np.concatenate([driven, self._rides()]), len(self._nodes))

    def _lanes(self) -> Records:
        assert self._network.graph
        links = []
        for edge in self._network.graph.edges:
            metres = edge.length * self._network.graph.scale
            slowing = max(self._speed / edge.speed_limit, 1.0) if edge.speed_limit else 1.0
            waiting = self._network.door_time * edge.has_door
            links.append((edge.start, edge.end, metres * slowing + waiting * self._speed, metres))
        return np.array(links, LINK)

    def _rides(self) -> Records:
        links = []
        nodes = iter(self._doors)
        for lift in self._network.lifts:
            doors = [(next(nodes), door) for door in lift.doors]
            for (start, entrance), (end, way_out) in permutations(doors, 2):
                if entrance.floor != way_out.floor:
                    links.append((start, end, self._network.ride_time(lift, entrance, way_out) * self._speed, 0.0))
        return np.array(links, LINK)

    def _drives_at_doors(self) -> Records:
        """Return the drives to and from the doors. Those between two spots would make the search areas times slower."""
        is_door = np.arange(len(self._nodes)) >= len(self._spots)
        starts, ends = np.nonzero(np.isfinite(self._drives) & (is_door | is_door[:, None]))
        links = np.empty(len(starts), LINK)
        links["start"] = starts
        links["end"] = ends
        links["length"] = links["metres"] = self._drives[starts, ends]
        return links

    @cached_property
    def _drives(self) -> Floats:
        """The metres between nodes without a lift."""
        floors = np.array([node.floor for node in self._nodes])
        points = np.array([(node.x, node.y) for node in self._nodes])
        metres = np.full((len(floors), len(floors)), np.inf)
        for floor in np.unique(floors):
            here = np.flatnonzero(floors == floor)
            metres[np.ix_(here, here)] = metres_on_floor(self._network.floors[floor].grid, self._radius, points[here])
        np.fill_diagonal(metres, 0.0)
        return metres


def _is_direct(direct: Floats, by_doors: Floats) -> Bools:
    """A way that only passes a door may come out shorter by rounding."""
    return np.asarray(direct <= by_doors * _ROUNDING)


def metres_on_floor(grid: Floor | None, radius: float, points: Floats) -> Floats:
    """Return the shortest ways between points. They are infinite for one where the robot does not fit."""
    if grid is None:
        return np.asarray(cdist(points, points))
    cells = grid.cells_of(points)
    fits = np.flatnonzero(np.pad(grid.clear_by(radius), 1)[*(np.clip(cells, -1, grid.shape) + 1).T])
    metres = np.full((len(points), len(points)), np.inf)
    metres[np.ix_(fits, fits)] = distance_matrix(grid, radius, tuple(map(tuple, cells[fits].tolist())))
    return metres


@lru_cache(maxsize=8)
def travel_between(network: Network, spots: tuple[Spot, ...], speed: float, radius: float) -> Travel:
    """A scenario is made again whenever one of its keys changes, and then finds its ways here."""
    return Travel(network, spots, speed, radius)
