"""What robots move through: floors that lifts join, or a graph of lanes."""

from typing import NamedTuple

from star_gym.errors import ScenarioError, brief, unknown
from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.maps.graph import Graph

NO_NODE = -1
USUAL_LIFT_TIME = 60.0  # seconds


class Spot(NamedTuple):
    """Where an area, a dock or a lift's door is."""

    floor: int  # from the lowest up
    x: float  # metres, in that floor's frame
    y: float
    node: int = NO_NODE  # of the graph, if there is one


class Storey(NamedTuple):
    name: str  # empty if the scenario has no `floors`
    grid: Floor | None  # without a map, ways are straight lines


class Lift(NamedTuple):
    name: str
    doors: tuple[Spot, ...]
    time: float | None = None  # of any ride, with the wait; by default the network's `lift_time`
    per_floor: float = 0.0


class Network(NamedTuple):
    floors: tuple[Storey, ...]
    lifts: tuple[Lift, ...] = ()
    graph: Graph | None = None  # robots keep to its lanes, and maps are then only for drawing
    lift_time: float = USUAL_LIFT_TIME
    door_time: float = 0.0

    @property
    def has_floors(self) -> bool:
        """Whether its floors have names, even if there is just one."""
        return bool(self.floors[0].name)

    @property
    def has_rides(self) -> bool:
        """Whether some ways take a time that does not follow from a robot's speed."""
        edges = self.graph.edges if self.graph else ()
        return bool(self.lifts) or any(edge.speed_limit or (edge.has_door and self.door_time) for edge in edges)

    def ride_time(self, lift: Lift, start: Spot, end: Spot) -> float:
        fixed = self.lift_time if lift.time is None else lift.time
        return fixed + lift.per_floor * abs(end.floor - start.floor)

    def floor_named(self, name: str | None) -> int:
        """Return a floor's number. Without a name it is the first."""
        if name is None:
            return 0
        if not self.has_floors:
            raise ScenarioError(f"is on the floor {brief(name)}, but the scenario has no floors")
        names = [storey.name for storey in self.floors]
        if name in names:
            return names.index(name)
        if name.casefold() in (folded := [own.casefold() for own in names]):
            return folded.index(name.casefold())
        raise ScenarioError(unknown("floor", name, names))

    def node_spot(self, node: int) -> Spot:
        assert self.graph
        x, y = self.graph.positions[node]
        return Spot(self.floor_named(self.graph.levels[node] if self.graph.levels else None), x, y, node)

    def spot_at(self, where: tuple[float, float] | str, floor: str | None) -> Spot:
        """Return the spot of a position on a floor, or of a vertex of the graph."""
        if self.graph is None:
            if isinstance(where, str):
                raise ScenarioError(f"should be at [x, y], since the scenario has no graph (got {brief(where)})")
            return Spot(self.floor_named(floor), *where)
        if not isinstance(where, str):
            raise ScenarioError(f"should be at a vertex of the graph (got {list(where)})")
        spot = self.node_spot(self.graph.node_named(where))
        if floor is not None and self.floor_named(floor) != spot.floor:
            raise ScenarioError(f"{brief(where)} is on {brief(self.floors[spot.floor].name)}, not on {brief(floor)}")
        return spot

    def written(self, spot: Spot) -> tuple[tuple[float, float] | str, str | None]:
        """Return what `spot_at` takes for a spot."""
        if self.graph:
            return self.graph.vertices[spot.node], None
        return (spot.x, spot.y), self.floors[spot.floor].name or None


def one_floor(grid: Floor | None) -> Network:
    return Network((Storey("", grid),))


class Building(NamedTuple):
    """All that a scenario's ways follow from, besides its robots."""

    network: Network
    charger: Spot | None  # of the robots that have no dock of their own
    areas: tuple[Spot, ...]
