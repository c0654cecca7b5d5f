"""Shortest paths on the 8-connected grid of cells where the robot fits. No path cuts a corner.

SciPy's Dijkstra needs the grid as a graph, at some 100 bytes a cell. This one walks the grid itself.
With only two step lengths, two first-in-first-out queues stay sorted and replace the heap.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from star_gym.core.compiled import Bools, Floats, Ints, kernel
from star_gym.scenarios.maps.floor import Floor

Cell = tuple[int, int]

_DIAGONAL = math.sqrt(2.0)
_WALL, _OPEN, _GOAL, _SETTLED = range(4)
_ROUNDING = 1e-6  # cells


@kernel
def _search(
    marks: NDArray[np.uint8], width: int, source: int, goals: int, length: Floats, queues: NDArray[np.int32]
) -> None:
    """Fill `length` outwards from `source` until `goals` cells marked as goals are settled."""
    length[source] = 0.0
    queues[0, 0] = source
    straight_head = 0
    straight_tail = 1
    slanted_head = 0
    slanted_tail = 0
    while goals > 0:
        straight = length[queues[0, straight_head]] if straight_head < straight_tail else math.inf
        slanted = length[queues[1, slanted_head]] if slanted_head < slanted_tail else math.inf
        if straight <= slanted:
            if straight == math.inf:
                return
            cell = queues[0, straight_head]
            straight_head += 1
        else:
            cell = queues[1, slanted_head]
            slanted_head += 1
        if marks[cell] == _SETTLED:
            continue
        goals -= marks[cell] == _GOAL
        marks[cell] = _SETTLED
        near = length[cell] + 1.0
        far = length[cell] + _DIAGONAL
        for step in (-width, -1, 1, width):
            if marks[cell + step] != _WALL and near < length[cell + step] - 1e-9:
                length[cell + step] = near
                queues[0, straight_tail] = cell + step
                straight_tail += 1
        for up in (-width, width):
            for side in (-1, 1):
                other = cell + up + side
                if far < length[other] - 1e-9 and marks[other] and marks[cell + up] and marks[cell + side]:
                    length[other] = far
                    queues[1, slanted_tail] = other
                    slanted_tail += 1


@kernel
def _descend(drivable: Bools, width: int, length: Floats, start: int, end: int, trail: Ints) -> int:
    """Walk downhill from `start` to `end`, along the shortest way that keeps nearest the straight line."""
    cell = start
    count = 0
    rise = end // width - start // width
    run = end % width - start % width
    while cell != end:
        trail[count] = cell
        count += 1
        best = cell
        least = math.inf
        for up in (-width, 0, width):
            for side in (-1, 0, 1):
                other = cell + up + side
                step = _DIAGONAL if up and side else 1.0
                on_a_shortest_way = abs(length[other] + step - length[cell]) < _ROUNDING
                if on_a_shortest_way and drivable[cell + up] and drivable[cell + side]:
                    astray = abs((other // width - end // width) * run - (other % width - end % width) * rise)
                    if astray < least:
                        best = other
                        least = astray
        cell = best
    trail[count] = end
    return count + 1


class _Grid:
    """The drivable cells inside a border of wall, flattened, with room for one search at a time."""

    def __init__(self, floor: Floor, radius: float) -> None:
        self.drivable = np.pad(floor.clear_by(radius), 1).ravel()
        self.width = floor.shape[1] + 2
        self.length = np.empty(self.drivable.size)
        self.queues = np.empty((2, np.count_nonzero(self.drivable) + 1), np.int32)

    def index(self, cells: object) -> Ints:
        padded = np.asarray(cells, dtype=np.int64).reshape(-1, 2) + 1
        return padded[:, 0] * self.width + padded[:, 1]

    def search(self, source: int, goals: Ints | None = None) -> Floats:
        marks = self.drivable.astype(np.uint8)
        if goals is not None:
            marks[goals] *= _GOAL
        wanted = 1 if goals is None else len(np.unique(goals))
        self.length.fill(math.inf)
        _search(marks, self.width, int(source), wanted, self.length, self.queues)
        return self.length


def distance_field(floor: Floor, radius: float, source: Cell) -> Floats:
    """Metres from `source` to every cell; infinite where the robot cannot go."""
    grid = _Grid(floor, radius)
    length = grid.search(grid.index(source)[0]).reshape(-1, grid.width)[1:-1, 1:-1]
    length *= floor.resolution
    return length


@lru_cache(maxsize=64)
def distance_matrix(floor: Floor, radius: float, cells: tuple[Cell, ...]) -> Floats:
    """Metres between every two of `cells`, in one search for each but the last."""
    grid = _Grid(floor, radius)
    spots = grid.index(cells)
    # Going from left to right, each search has less of the map to cover.
    order = np.argsort(spots % grid.width, kind="stable")
    matrix = np.zeros((len(cells), len(cells)))
    for done, source in enumerate(order[:-1], 1):
        rest = order[done:]
        matrix[source, rest] = matrix[rest, source] = grid.search(spots[source], spots[rest])[spots[rest]]
    matrix *= floor.resolution
    matrix.flags.writeable = False
    return matrix


@lru_cache(maxsize=1024)
def shortest_path(floor: Floor, radius: float, start: Cell, end: Cell) -> Floats | None:
    """The centres of the cells along a shortest way, in metres, or None if there is no way."""
    grid = _Grid(floor, radius)
    first, last = grid.index([start, end])
    if not (grid.drivable[first] and grid.drivable[last]):
        return None
    length = grid.search(last, np.array([first]))
    if math.isinf(length[first]):
        return None
    trail = np.empty(int(length[first]) + 2, np.int64)
    count = _descend(grid.drivable, grid.width, length, first, last, trail)
    points = floor.centres_of(np.column_stack(np.divmod(trail[:count], grid.width)) - 1)
    points.flags.writeable = False
    return points


def path_between(floor: Floor | None, radius: float, ends: Floats) -> Floats:
    """Return the points of a shortest way between two. It is straight where there is no map, or no way."""
    if floor is None:
        return ends
    start, end = map(tuple, floor.cells_of(ends).tolist())
    points = shortest_path(floor, radius, start, end)
    return ends if points is None else np.vstack([ends[0], points[1:-1], ends[1]])
