"""A graph of one-way edges, along which robots drive."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from star_gym.core.compiled import Floats
from star_gym.errors import ScenarioError, brief, unknown


class Edge(NamedTuple):
    start: int
    end: int
    length: float
    speed_limit: float = 0.0  # none if 0
    has_door: bool = False


class Graph(NamedTuple):
    """A *node* is a vertex of the graph by its place in these lists. A scenario's own vertices stand on some."""

    vertices: tuple[str, ...]  # their ids or names
    positions: tuple[tuple[float, float], ...]  # metres
    edges: tuple[Edge, ...]
    scale: float = 1.0  # metres to a unit of length
    # Only Open-RMF's graphs have these.
    levels: tuple[str, ...] = ()  # of each node
    all_levels: tuple[str, ...] = ()  # from the lowest up, also those without a node
    lifts: tuple[tuple[str, tuple[int, ...]], ...] = ()  # the name and the nodes of each
    chargers: tuple[int, ...] = ()
    named: tuple[int, ...] = ()  # the nodes whose names are their own

    @property
    def usual_charger(self) -> int | None:
        return next(iter(self.chargers), None) if self.levels else 0

    def node_named(self, name: str) -> int:
        if self.vertices.count(name) > 1:
            raise ScenarioError(f"the graph has several waypoints named {brief(name)}; rename all but one")
        if name in self.vertices:
            return self.vertices.index(name)
        if not self.levels:
            raise ScenarioError(f"vertex should be an id in the graph (got {name})")
        raise ScenarioError(unknown("waypoint", name, [self.vertices[node] for node in self.named]))

    def distances(self, nodes: list[int]) -> Floats:
        """Return the shortest ways between some nodes, in metres."""
        lengths = np.full((len(self.vertices),) * 2, np.inf)
        for edge in self.edges:
            lengths[edge.start, edge.end] = min(lengths[edge.start, edge.end], edge.length)
        edges = csgraph.csgraph_from_dense(lengths, null_value=np.inf)
        return np.asarray(csgraph.dijkstra(edges, indices=nodes)[:, nodes] * self.scale)
