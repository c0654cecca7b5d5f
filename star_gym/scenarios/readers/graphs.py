"""patrolling_sim's `.graph` files."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph

from star_gym.errors import ScenarioError, brief
from star_gym.limits import LARGEST, MAX_AREAS
from star_gym.scenarios.readers.text import read_text


class Graph(NamedTuple):
    vertices: list[str]
    positions: NDArray[np.float64]  # metres
    distances: NDArray[np.float64]  # shortest ways along the edges in metres; infinite where there is none


class _Tokens:
    def __init__(self, path: Path) -> None:
        self.path, self.line = path, 1
        lines = enumerate(read_text(path).split("\n"), 1)
        self.rest: Iterator[tuple[int, str]] = ((n, word) for n, line in lines for word in line.split())

    def word(self, what: str) -> str:
        self.line, word = next(self.rest, (self.line, ""))
        if not word:
            raise self.error(f"ends where {what} should follow")
        return word

    def number(self, what: str, low: float = -LARGEST, high: float = LARGEST, whole: bool = False) -> float:
        word = self.word(what)
        try:
            value = float(word)
        except ValueError:
            value = math.nan
        if not low <= value <= high or (whole and not value.is_integer()):
            kind = "a whole number" if whole else "a number"
            raise self.error(f"{what} should be {kind} from {low:g} to {high:g} (got {brief(word)})")
        return value

    def vertex(self, what: str) -> str:
        return str(int(self.number(what, 0, whole=True)))

    def error(self, cause: str) -> ScenarioError:
        return ScenarioError(f"{self.path}, line {self.line}: {cause}")


def read_graph(path: Path) -> Graph:
    tokens = _Tokens(path)
    count = int(tokens.number("the number of vertices", 2, MAX_AREAS + 1, whole=True))
    tokens.number("the width"), tokens.number("the height")
    resolution = tokens.number("the resolution", 1 / LARGEST)
    offset = np.array([tokens.number("offset_x"), tokens.number("offset_y")])
    index: dict[str, int] = {}
    pixels, edges = [], []
    for row in range(count):
        vertex = tokens.vertex("a vertex id")
        if index.setdefault(vertex, row) != row:
            raise tokens.error(f"vertex {vertex} is repeated")
        pixels.append([tokens.number(f"{axis} of vertex {vertex}") for axis in "xy"])
        for _ in range(int(tokens.number(f"the degree of vertex {vertex}", 0, whole=True))):
            neighbour = tokens.vertex(f"a neighbour of vertex {vertex}")
            tokens.word("a direction")
            edges.append((vertex, neighbour, tokens.number("an edge's cost", 1 / LARGEST)))
    if extra := next(tokens.rest, None):
        raise ScenarioError(f"{path}, line {extra[0]}: goes on after its {count} vertices")
    costs = np.full((count, count), np.inf)
    for vertex, neighbour, cost in edges:
        if neighbour not in index:
            raise ScenarioError(f"{path}: vertex {vertex} has the neighbour {neighbour}, which is not listed")
        edge = index[vertex], index[neighbour]
        costs[edge] = min(costs[edge], cost)
    distances = csgraph.dijkstra(csgraph.csgraph_from_dense(costs, null_value=np.inf))
    return Graph(list(index), np.array(pixels) * resolution + offset, distances * resolution)
