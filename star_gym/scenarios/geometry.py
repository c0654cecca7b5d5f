"""Distances between listed areas: a function for each way in which a scenario can give them."""

import math
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from star_gym.core.compiled import Bools, Floats
from star_gym.core.model import CHARGER
from star_gym.errors import ScenarioError, brief, some_of, warn
from star_gym.scenarios.findings import Findings
from star_gym.scenarios.listed_areas import Listed
from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.maps.graph import Graph
from star_gym.scenarios.maps.misplaced import misplaced
from star_gym.scenarios.maps.paths import distance_matrix
from star_gym.scenarios.readers.matrices import read_matrix
from star_gym.scenarios.readers.text import locate

Positions = dict[int, tuple[float, float]]  # by vertex

_MOST_NAMED = 6  # edges in a message


class Geometry(NamedTuple):
    vertices: list[int]  # those that lie somewhere sound
    distances: Floats  # between them


NOTHING_SOUND = Geometry([CHARGER], np.zeros((1, 1)))


def in_straight_lines(positions: Positions) -> Geometry:
    points = list(positions.values())
    return Geometry(list(positions), cdist(points, points)) if CHARGER in positions else NOTHING_SOUND


def on_floor(floor: Floor, radius: float, positions: Positions, findings: Findings) -> Geometry:
    faults = list(misplaced(floor, radius, positions))
    findings.note(faults)
    vertices = sorted(positions.keys() - {vertex for vertex, _ in faults})
    if CHARGER not in vertices:
        return NOTHING_SOUND
    cells = tuple(map(tuple, floor.cells_of([positions[vertex] for vertex in vertices]).tolist()))
    return Geometry(vertices, distance_matrix(floor, radius, cells).copy())


def from_matrix(written: object, folder: Path, encoding: str | None, names: Sequence[str]) -> Geometry:
    size = len(names) + 1
    labels = None
    if isinstance(written, str | Path):
        written, labels = read_matrix(locate(folder, written), encoding)
    wanted = f"distances: should be a {size} × {size} matrix (the charger, then {size - 1} areas)"
    try:
        distances = np.array(written, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        cause = "its rows differ in length" if "sequence" in str(error) else str(error)[:120]
        raise ScenarioError(f"{wanted}, but {cause}") from None
    if distances.shape != (size, size):
        raise ScenarioError(f"{wanted}, but is {' × '.join(map(str, distances.shape)) or brief(written)}")
    order = _rows_by_name(labels, names) if labels else list(range(size))
    return Geometry(list(range(size)), distances[np.ix_(order, order)])


def _rows_by_name(labels: Sequence[str], names: Sequence[str]) -> list[int]:
    """Each vertex's row in a labelled matrix: by name where the areas are named in it."""
    rows = {" ".join(label.split()).casefold(): row for row, label in enumerate(labels)}
    found = [rows.get(name.casefold()) for name in names]
    order = [row for row in found if row is not None]
    if order and len(set(order)) < len(found):
        missing = names[found.index(None)] if None in found else names[-1]
        raise ScenarioError(f"distances: no row of its own is labelled {missing!r}")
    order = order or [row for row in range(len(labels)) if row != rows.get("charger", 0)]
    return [*(set(range(len(labels))) - set(order)), *order]


def on_graph(graph: Graph, home: object, listed: Sequence[Listed], findings: Findings) -> tuple[Geometry, Positions]:
    rows = {vertex: row for row, vertex in enumerate(graph.vertices)}
    if str(home) not in rows:
        raise ScenarioError(f"charger: should be the id of a vertex of the graph (got {brief(home)})")
    chosen = {CHARGER: rows[str(home)]}
    for vertex, (_, area, _) in enumerate(listed, 1):
        if area and area.vertex in rows:
            chosen[vertex] = rows[area.vertex]
        elif area:
            findings.note([(vertex, f"vertex should be an id in the graph (got {area.vertex})")])
    order = list(chosen.values())
    positions = {vertex: graph.positions[row] for vertex, row in chosen.items()}
    distances = graph.distances(order)
    there = np.isfinite(distances[0])
    back = np.isfinite(distances[:, 0])
    for vertex, reached in zip(np.array(list(chosen))[there != back].tolist(), there[there != back], strict=True):
        way = "from it back to the charger" if reached else "to it from the charger"
        findings.note([(vertex, f"is cut off: edges are one-way, and none lead {way}")])
    kept = np.flatnonzero(there == back)
    return Geometry(np.array(list(chosen))[kept].tolist(), distances[np.ix_(kept, kept)]), positions


def in_keepout(floor: Floor | None, points: Floats) -> Bools:
    if floor is None:
        return np.zeros(len(points), np.bool_)
    return np.asarray(_padded_zones(floor)[*(np.clip(floor.cells_of(points), -1, floor.shape) + 1).T])


@lru_cache(maxsize=1)
def _padded_zones(floor: Floor) -> Bools:
    return np.pad(floor.keepout, 1)


def around_keepout(graph: Graph, grids: Sequence[Floor | None]) -> Graph:
    """Return the graph without the edges that cross a keep-out zone. `grids` has the map under each node."""
    kept = []
    closed = []
    for edge in graph.edges:
        grid = grids[edge.start]
        if (
            grid
            and grid.packed_keepout
            and _crosses_keepout(grid, graph.positions[edge.start], graph.positions[edge.end])
        ):
            closed.append(edge)
        else:
            kept.append(edge)
    if closed:
        names = [f"{graph.vertices[edge.start]} to {graph.vertices[edge.end]}" for edge in sorted(closed)]
        warn(f"graph: leaving out the edges that cross a keep-out zone: {some_of(names, _MOST_NAMED)}")
    return graph._replace(edges=tuple(kept))


def _crosses_keepout(floor: Floor, start: tuple[float, float], end: tuple[float, float]) -> bool:
    steps = min(int(2 * math.dist(start, end) / floor.resolution), 10 * max(floor.shape)) + 2
    return bool(in_keepout(floor, np.linspace(start, end, steps)).any())
