"""What a picture of a site shows on each floor."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from star_gym.core.compiled import Floats
from star_gym.scenarios.buildings.network import Network, Spot
from star_gym.scenarios.maps.floor import Floor

Point = tuple[float, float]


class Panel(NamedTuple):
    name: str
    grid: Floor | None
    areas: dict[int, Point]  # by vertex
    docks: dict[int, Point]  # by the first robot that uses each
    doors: list[Point]  # of lifts
    lanes: Floats  # the two ends of each

    @property
    def extent(self) -> Floats:
        """Points that span all that it shows."""
        spots = [*self.areas.values(), *self.docks.values(), *self.doors]
        corners = self.grid.corners() if self.grid else np.empty((0, 2))
        return np.array([*spots, *corners, *self.lanes.reshape(-1, 2)]).reshape(-1, 2)


def panels_of(network: Network, areas: Mapping[int, Spot], docks: Mapping[int, Spot]) -> dict[int, Panel]:
    """Return by floor those that have anything to show. `areas` are by vertex, and `docks` by robot."""
    first_users = {spot: robot for robot, spot in sorted(docks.items(), reverse=True)}
    doors = [door for lift in network.lifts for door in lift.doors]
    nodes = [network.node_spot(node) for node in range(len(network.graph.vertices))] if network.graph else []
    lanes = [(nodes[edge.start], nodes[edge.end]) for edge in (network.graph.edges if network.graph else ())]
    panels = {}
    for floor, storey in enumerate(network.floors):
        ends = [[(start.x, start.y), (end.x, end.y)] for start, end in lanes if start.floor == floor]
        panel = Panel(
            name=storey.name,
            grid=storey.grid,
            areas={vertex: (spot.x, spot.y) for vertex, spot in areas.items() if spot.floor == floor},
            docks={robot: (spot.x, spot.y) for spot, robot in first_users.items() if spot.floor == floor},
            doors=[(door.x, door.y) for door in doors if door.floor == floor],
            lanes=np.array(ends).reshape(-1, 2, 2),
        )
        if len(panel.extent):
            panels[floor] = panel
    return panels


def shared_extent(panels: Mapping[int, Panel]) -> Floats:
    """Return the width and height in metres that every panel fits into, so that all can have one scale."""
    sizes = np.array([np.ptp(panel.extent, axis=0) for panel in panels.values()])
    return np.asarray(sizes.max(axis=0, initial=1e-9))


def best_columns(panels: Mapping[int, Panel], width: float, height: float) -> int:
    """Return in how many columns the panels come out largest, in a picture of this size."""

    def scale(columns: int) -> float:
        return float(((width / columns, height / math.ceil(len(panels) / columns)) / extent).min())

    extent = shared_extent(panels)
    return max(range(1, len(panels) + 1), key=scale)
