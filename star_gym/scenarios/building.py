"""From a scenario file's data to a `Scenario`, noting every problem on the way."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel
from scipy.spatial.distance import cdist

from star_gym.core.compiled import Floats
from star_gym.core.model import CHARGER
from star_gym.core.parameters import Point, problems_in
from star_gym.errors import ScenarioError, brief, unknown
from star_gym.limits import MAX_AREAS
from star_gym.scenarios import validation
from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.maps.paths import distance_matrix
from star_gym.scenarios.placement import Placer, central_spot, reach_of
from star_gym.scenarios.readers.area_lists import read_areas
from star_gym.scenarios.readers.graphs import Graph, read_graph
from star_gym.scenarios.readers.matrices import read_matrix
from star_gym.scenarios.readers.ros_maps import read_map
from star_gym.scenarios.readers.text import find_file, locate
from star_gym.scenarios.scenario import Scenario
from star_gym.scenarios.settings import Area, Rule, Settings

_GEOMETRY = ("map", "distances", "graph", "charger", "areas", "encoding")


class _Charger(BaseModel):
    charger: Point


def load_floor(written: object, folder: Path) -> Floor:
    """A ROS map's YAML file, or a built-in map by name."""
    return written if isinstance(written, Floor) else read_map(find_file(written, "map", folder))


class Inspection:
    """All that can be learned from `data`. `scenario` is set only if `problems` is empty."""

    def __init__(self, data: Mapping[str, Any], folder: Path, name: str, placement: int) -> None:
        self.problems: list[str] = []
        self.bad: set[int] = set()  # the vertices that have a problem
        self.labels = ["the charger"]
        self.positions: dict[int, tuple[float, float]] = {}
        self.floor: Floor | None = None
        self.scenario: Scenario | None = None
        self._data, self._folder, self._name = data, folder, name
        self._encoding = str(data["encoding"]) if data.get("encoding") else None
        self._areas: list[Area | None] = []
        self._names: list[str] = []
        self._read_settings()
        if "distances" in data and (other := next((k for k in ("map", "graph") if k in data), None)):
            self.problems.append(f"give {other} or distances, not both")
        if "map" in data:
            with self._noting("map"):
                self.floor = load_floor(data["map"], folder)
        areas = data.get("areas")
        with self._noting():
            if isinstance(areas, Mapping) and "graph" not in data:
                self._place_by_rule(areas, placement)
            elif placement:
                raise ScenarioError(f"its areas are fixed, so it has no placement {placement}")
            else:
                self._place_as_listed(areas)

    @contextmanager
    def _noting(self, place: str = "") -> Iterator[None]:
        try:
            yield
        except ScenarioError as error:
            self.problems.append(f"{place}: {error}" if place else str(error))

    def _note(self, faults: Iterable[tuple[int, str]]) -> None:
        for vertex, cause in faults:
            self.bad.add(vertex)
            self.problems.append(f"{self.labels[vertex]}: {cause}")

    def _read_settings(self) -> None:
        """Sections that are wrong fall back to their defaults, so that the geometry is still checked."""
        keys = (*_GEOMETRY, *Settings.model_fields)
        self.problems += [unknown("key", key, keys) for key in self._data if key not in keys]
        sound: dict[str, Any] = {}
        for key in Settings.model_fields:
            if key in self._data:
                _, problems = problems_in(Settings, {key: self._data[key]})
                self.problems += problems
                sound |= {} if problems else {key: self._data[key]}
        self.settings = Settings(**sound)
        self._robot_known = all(key in sound or key not in self._data for key in ("robot", "robots", "level"))
        for number, robot in enumerate(self.settings.team, 1):
            if robot.capacity <= robot.reserve:
                self.problems.append(f"robots[{number}]: battery should be more than the reserve")

    def _read_charger(self) -> None:
        parsed, problems = problems_in(_Charger, {"charger": self._data.get("charger")})
        self.problems += problems
        if parsed:
            self.positions[CHARGER] = parsed.charger

    def _place_by_rule(self, written: Mapping[str, Any], placement: int) -> None:
        rule, problems = problems_in(Rule, written, "areas")
        self.problems += problems
        if "map" not in self._data:
            raise ScenarioError("areas: a placement rule needs a map")
        if rule is None or self.floor is None:
            return
        radius = self.settings.robot.radius
        if "charger" in self._data:
            self._read_charger()
        else:
            self.positions[CHARGER] = central_spot(self.floor, radius, rule.clearance)
        self._note(validation.misplaced(self.floor, radius, self.positions))
        if self.problems:
            return
        reach = max(map(reach_of, self.settings.team))
        placer = Placer(self.floor, radius, self.positions[CHARGER], rule, reach)
        scenario = Scenario.placed(self._name, self.settings, placer, placement)
        self.labels += scenario.names
        self.positions = {vertex: (x, y) for vertex, (x, y) in enumerate(scenario.layout.tolist())}
        self._note(validation.tiny_hops(self._name, self.settings, scenario.distances, self.labels))
        self.scenario = None if self.problems else scenario

    def _place_as_listed(self, written: object) -> None:
        graph = read_graph(locate(self._folder, self._data["graph"])) if "graph" in self._data else None
        if graph and isinstance(written, Mapping):
            home = str(self._data.get("charger", graph.vertices[0]))
            written = [{**written, "vertex": vertex} for vertex in graph.vertices if vertex != home]
        self._read_areas(written)
        if graph:
            vertices, distances = self._on_graph(graph)
        elif "distances" in self._data:
            vertices, distances = self._from_matrix()
        else:
            vertices, distances = self._from_positions()
        labels = [self.labels[vertex] for vertex in vertices]
        faults = list(validation.bad_distances(distances, labels))
        if self._robot_known:
            broken = {index for index, _ in faults}
            faults += [fault for fault in validation.out_of_range(self.settings, distances) if fault[0] not in broken]
        self._note((vertices[index], cause) for index, cause in faults)
        if not self.problems:
            self._note(validation.tiny_hops(self._name, self.settings, distances, self.labels))
        if not self.problems:
            areas, rules = [area for area in self._areas if area], self.settings.rules
            everywhere = len(self.positions) == len(vertices)
            self.scenario = Scenario(
                name=self._name,
                settings=self.settings,
                names=tuple(self._names),
                decay_rates=np.array([area.rate(rules) for area in areas]),
                weights=np.array([area.weight for area in areas]),
                distances=distances,
                positions=np.array([self.positions[vertex] for vertex in vertices]) if everywhere else None,
                floor=self.floor,
            )

    def _read_areas(self, written: object) -> None:
        from_file = isinstance(written, str | Path)
        if from_file:
            written = read_areas(locate(self._folder, written), self._encoding, self.problems)
        if not isinstance(written, list | tuple) or not written:
            got = "is missing" if written is None else f"is {brief(written)}"
            raise ScenarioError(f"areas: {got}; give a list of areas, a CSV file or a placement rule")
        if len(written) > MAX_AREAS:
            raise ScenarioError(f"areas: there are {len(written):,}, and the limit is {MAX_AREAS:,}")
        seen = {"charger": CHARGER}
        for vertex, entry in enumerate(written, 1):
            given = entry.get("name") if isinstance(entry, Mapping) else None
            self.labels.append(f"area {vertex}" + ("" if given is None else f" ({brief(given)})"))
            area, problems = (None, []) if from_file and entry is None else problems_in(Area, entry, self.labels[-1])
            self.problems += problems
            self._areas.append(area)
            self._names.append(area.name if area and area.name else f"area {vertex}")
            if (first := seen.setdefault(self._names[-1], vertex)) != vertex:
                self._note([(vertex, f"has the same name as {self.labels[first]}")])
            if area and area.vertex is not None and "graph" not in self._data:
                self._note([(vertex, "has a vertex, but the scenario has no graph")])
            if area is None:
                self.bad.add(vertex)
                entry = {"charger": entry.get("position")} if isinstance(entry, Mapping) else {}
                if spot := problems_in(_Charger, entry)[0]:
                    self.positions[vertex] = spot.charger
            elif area.position:
                self.positions[vertex] = area.position

    def _from_positions(self) -> tuple[list[int], Floats]:
        """The vertices that lie somewhere sound, and the distances between them."""
        self._read_charger()
        self.positions = dict(sorted(self.positions.items()))
        self._note((v, "position is missing") for v, a in enumerate(self._areas, 1) if a and not a.position)
        radius = self.settings.robot.radius
        faults = list(validation.misplaced(self.floor, radius, self.positions)) if self.floor else []
        self._note(faults)
        vertices = sorted(self.positions.keys() - {vertex for vertex, _ in faults})
        if CHARGER not in vertices or ("map" in self._data and self.floor is None):
            return [CHARGER], np.zeros((1, 1))
        points = [self.positions[vertex] for vertex in vertices]
        if self.floor is None:
            return vertices, cdist(points, points)
        cells = tuple(map(tuple, self.floor.cells_of(points).tolist()))
        return vertices, distance_matrix(self.floor, radius, cells).copy()

    def _from_matrix(self) -> tuple[list[int], Floats]:
        if "charger" in self._data:
            self._read_charger()
        written, size, labels = self._data["distances"], len(self.labels), None
        if isinstance(written, str | Path):
            written, labels = read_matrix(locate(self._folder, written), self._encoding)
        wanted = f"distances: should be a {size} × {size} matrix (the charger, then {size - 1} areas)"
        try:
            distances = np.array(written, dtype=np.float64)
        except (TypeError, ValueError, OverflowError) as error:
            cause = "its rows differ in length" if "sequence" in str(error) else str(error)[:120]
            raise ScenarioError(f"{wanted}, but {cause}") from None
        if distances.shape != (size, size):
            raise ScenarioError(f"{wanted}, but is {' × '.join(map(str, distances.shape)) or brief(written)}")
        order = self._order_of(labels) if labels else list(range(size))
        return list(range(size)), distances[np.ix_(order, order)]

    def _order_of(self, labels: list[str]) -> list[int]:
        """Each vertex's row in a labelled matrix: by name where the areas are named in it."""
        rows = {" ".join(label.split()).casefold(): row for row, label in enumerate(labels)}
        found = [rows.get(name.casefold()) for name in self._names]
        order = [row for row in found if row is not None]
        if order and len(set(order)) < len(found):
            missing = self._names[found.index(None)] if None in found else self._names[-1]
            raise ScenarioError(f"distances: no row of its own is labelled {missing!r}")
        order = order or [row for row in range(len(labels)) if row != rows.get("charger", 0)]
        return [*(set(range(len(labels))) - set(order)), *order]

    def _on_graph(self, graph: Graph) -> tuple[list[int], Floats]:
        rows = {vertex: row for row, vertex in enumerate(graph.vertices)}
        home = self._data.get("charger", graph.vertices[0])
        if str(home) not in rows:
            raise ScenarioError(f"charger: should be the id of a vertex of the graph (got {brief(home)})")
        chosen = {CHARGER: rows[str(home)]}
        for vertex, area in enumerate(self._areas, 1):
            if area and area.vertex in rows:
                chosen[vertex] = rows[area.vertex]
                self._names[vertex - 1] = area.name or f"vertex {area.vertex}"
            elif area:
                self._note([(vertex, f"vertex should be an id in the graph (got {area.vertex})")])
        self.positions = {vertex: tuple(graph.positions[row].tolist()) for vertex, row in chosen.items()}
        order = list(chosen.values())
        return list(chosen), graph.distances[np.ix_(order, order)]
