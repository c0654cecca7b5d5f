"""Graphs of ways: patrolling_sim's `.graph` files, Nav2's route graphs in GeoJSON, and Open-RMF's."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field

from star_gym.core.parameters import Name, Number, parse
from star_gym.errors import ScenarioError, brief
from star_gym.limits import LARGEST, MAX_AREAS
from star_gym.scenarios.maps.graph import Edge, Graph
from star_gym.scenarios.readers.documents import parse_json, parse_yaml
from star_gym.scenarios.readers.rmf_graphs import from_rmf, warn_of_unread
from star_gym.scenarios.readers.text import read_text

_FOR_TRAVEL = ("speed_limit", "abs_speed_limit", "abs_time_taken", "penalty")  # in the metadata of Nav2's edges


class _Tokens:
    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.line = 1
        lines = enumerate(text.split("\n"), 1)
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
    text = read_text(path)
    if (path.suffix.lower() in (".yaml", ".yml") and "levels" in text) or re.search("^levels:", text, re.MULTILINE):
        return from_rmf(path, parse_yaml(path, text))
    if path.suffix.lower() in (".geojson", ".json") or text.lstrip().startswith(("{", "[")):
        data = parse_json(path, text)
        return from_rmf(path, data) if isinstance(data, dict) and "levels" in data else _from_geojson(path, data)
    if path.suffix.lower() in (".yaml", ".yml") and ":" in text:
        raise ScenarioError(f"{path}: has no levels, so it is not a navigation graph of Open-RMF")
    return _from_patrolling_sim(path, text)


def _from_patrolling_sim(path: Path, text: str) -> Graph:
    tokens = _Tokens(path, text)
    count = int(tokens.number("the number of vertices", 2, MAX_AREAS + 1, whole=True))
    tokens.number("the width"), tokens.number("the height")
    resolution = tokens.number("the resolution", 1 / LARGEST)
    offset = np.array([tokens.number("offset_x"), tokens.number("offset_y")])
    index: dict[str, int] = {}
    pixels = []
    edges = []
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
    for vertex, neighbour, _ in edges:
        if neighbour not in index:
            raise ScenarioError(f"{path}: vertex {vertex} has the neighbour {neighbour}, which is not listed")
    return Graph(
        vertices=tuple(index),
        positions=tuple((x, y) for x, y in (np.array(pixels) * resolution + offset).tolist()),
        edges=tuple(Edge(index[vertex], index[neighbour], cost) for vertex, neighbour, cost in edges),
        scale=resolution,
    )


class _Properties(BaseModel):
    id: Name | None = None
    startid: Name | None = None
    endid: Name | None = None
    cost: Any = None
    metadata: Any = None

    def unread(self) -> list[str]:
        """Return its keys that affect travel in Nav2."""
        metadata = self.metadata if isinstance(self.metadata, dict) else {}
        return [key for key in _FOR_TRAVEL if metadata.get(key)] + ["cost"] * bool(self.cost)


class _Shape(BaseModel):
    type: str = ""
    coordinates: list[Any] = []


class _Feature(BaseModel):
    id: Name | None = None
    properties: _Properties | None = None
    geometry: _Shape | None = None


class _Routes(BaseModel):
    features: list[_Feature]


class _Node(BaseModel):
    coordinates: Annotated[list[Number], Field(min_length=2, max_length=3)]


def _from_geojson(path: Path, data: object) -> Graph:
    """As in Nav2, an edge leads one way, and straight from node to node whatever its own geometry."""
    points = dict[str, list[float]]()
    edges = []
    unread = []
    for number, feature in enumerate(parse(_Routes, data, path).features, 1):
        own = feature.properties or _Properties()
        shape = feature.geometry or _Shape()
        place = f"{path}, feature {number}"
        if shape.type == "Point":
            node = (own.id or feature.id or "").removesuffix(".0")
            if not node or node in points:
                raise ScenarioError(f"{place}: " + (f"the node {node} is repeated" if node else "a node needs an id"))
            points[node] = parse(_Node, {"coordinates": shape.coordinates}, place).coordinates[:2]
        elif own.startid and own.endid:
            edges.append((place, own.startid.removesuffix(".0"), own.endid.removesuffix(".0")))
            unread += own.unread()
        elif own.startid or own.endid or "LineString" in shape.type:
            raise ScenarioError(f"{place}: an edge needs a startid and an endid")
    if not 1 < len(points) <= MAX_AREAS + 1:
        raise ScenarioError(f"{path}: should have 2 to {MAX_AREAS + 1:,} nodes (got {len(points):,})")
    rows = {node: row for row, node in enumerate(points)}
    for place, start, end in edges:
        if missing := {start, end} - rows.keys():
            raise ScenarioError(
                f"{place}: the edge leads to or from the node {brief(min(missing))}, which is not listed"
            )
    warn_of_unread(path, unread)
    return Graph(
        vertices=tuple(points),
        positions=tuple((x, y) for x, y in points.values()),
        edges=tuple(Edge(rows[start], rows[end], math.dist(points[start], points[end])) for _, start, end in edges),
    )
