"""A validated site: its areas, the distances between them, and the mission's settings."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from star_gym.core import model
from star_gym.core.compiled import Floats
from star_gym.core.state import FleetState, State
from star_gym.errors import ScenarioError
from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.maps.paths import distance_matrix, shortest_path
from star_gym.scenarios.placement import Placer
from star_gym.scenarios.settings import Settings


@dataclass(frozen=True, eq=False)
class Scenario:
    """Immutable; make one with `load_scenario`. Vertex 0 is the charger, and vertex j is `names[j - 1]`."""

    name: str
    settings: Settings
    names: tuple[str, ...]
    decay_rates: Floats = field(repr=False)  # δ
    weights: Floats = field(repr=False)
    distances: Floats = field(repr=False)  # H, in metres
    positions: Floats | None = field(default=None, repr=False)  # of each vertex, in metres
    floor: Floor | None = field(default=None, repr=False)
    placer: Placer | None = field(default=None, repr=False)  # set when a rule placed the areas
    placement: int = 0

    def __post_init__(self) -> None:
        for key in ("decay_rates", "weights", "distances", "positions"):
            if (values := getattr(self, key)) is not None:
                frozen = np.array(values, dtype=np.float64, order="C")
                frozen.flags.writeable = False
                object.__setattr__(self, key, frozen)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._values()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and all(
            np.array_equal(mine, theirs) if isinstance(mine, np.ndarray) else mine == theirs
            for mine, theirs in zip(self._values(), other._values(), strict=True)
        )

    def __hash__(self) -> int:
        return hash((self.name, self.placement, self.names))

    def _values(self) -> tuple[Any, ...]:
        return tuple(getattr(self, item.name) for item in fields(self))

    @classmethod
    def placed(cls, name: str, settings: Settings, placer: Placer, placement: int) -> Self:
        positions, rates = placer.draw(placement)
        names = tuple(f"area {number}" for number in range(1, len(rates) + 1))
        cells = tuple(map(tuple, placer.floor.cells_of(positions).tolist()))
        distances = distance_matrix(placer.floor, placer.radius, cells)
        weights = np.ones(len(rates))
        return cls(name, settings, names, rates, weights, distances, positions, placer.floor, placer, placement)

    def moved(self, positions: Floats, distances: Floats, decay_rates: Floats) -> Self:
        """The same site with its areas fixed elsewhere."""
        return replace(self, positions=positions, distances=distances, decay_rates=decay_rates, placer=None)

    @property
    def n_areas(self) -> int:
        return len(self.names)

    @property
    def n_robots(self) -> int:
        return len(self.settings.robots)

    @property
    def duration(self) -> float:
        return self.settings.duration

    @property
    def start(self) -> State:
        """At the charger, full, with all areas restored."""
        return State(0.0, model.CHARGER, self.problem.robot.capacity, np.zeros(self.n_areas))

    def vertex_name(self, vertex: int) -> str:
        return "charger" if vertex == model.CHARGER else self.names[vertex - 1]

    @cached_property
    def problem(self) -> model.Problem:
        """The kernels' view, for the first robot."""
        arrays = (self.distances.copy(), self.decay_rates.copy(), self.weights.copy())
        return model.Problem(self.settings.rules, self.settings.team[0], *arrays)

    def problem_at(self, state: State | FleetState) -> model.Problem:
        """`problem` with the decay rates that the robot believes in."""
        return self.problem if state.decay_rates is None else self.problem._replace(rates=state.decay_rates)

    def levels(self, state: State | FleetState) -> Floats:
        """Each area's level F in `state`."""
        drops = np.empty(self.n_areas)
        model.fill_drops(self.problem_at(state), state.elapsed, drops)
        return self.settings.level.level_of(drops)

    @cached_property
    def layout(self) -> Floats:
        """`positions`, or without them points whose spacing is nearest to the distances (classical MDS)."""
        if self.positions is not None:
            return self.positions
        squares = ((self.distances + self.distances.T) / 2) ** 2
        centred = squares - squares.mean(0) - squares.mean(1)[:, None] + squares.mean()
        values, vectors = np.linalg.eigh(-centred / 2)
        points = vectors[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 0))
        points -= points[0]
        return np.asarray(points * np.copysign(1, points[np.abs(points).argmax(0), [0, 1]]))

    def path(self, origin: int, target: int, radius: float | None = None) -> Floats:
        """The points of a shortest way between two vertices, in metres; a straight line without a map."""
        ends: Floats = self.layout[[origin, target]]
        if self.floor is None:
            return ends
        start, end = map(tuple, self.floor.cells_of(ends).tolist())
        points = shortest_path(self.floor, self.settings.robot.radius if radius is None else radius, start, end)
        return ends if points is None else np.vstack([ends[0], points[1:-1], ends[1]])

    def check_state(self, state: object) -> State:
        """Refuse a state that does not fit this scenario."""
        if not isinstance(state, State):
            raise ScenarioError(f"state should be a star_gym.State (got {type(state).__name__})")
        for key, values in (("elapsed", state.elapsed), ("decay_rates", state.decay_rates)):
            if values is not None and values.shape != (self.n_areas,):
                raise ScenarioError(f"state: {key} should hold {self.n_areas} numbers, one for each area")
        if not (np.isfinite(state.elapsed) & (state.elapsed >= 0)).all() or not 0 <= state.time < np.inf:
            raise ScenarioError("state: time and elapsed should be finite and not negative")
        if state.decay_rates is not None and not (np.isfinite(state.decay_rates) & (state.decay_rates > 0)).all():
            raise ScenarioError("state: decay_rates should be finite and positive")
        if not 0 <= state.location <= self.n_areas:
            raise ScenarioError(f"state: location should be 0 to {self.n_areas} (got {state.location})")
        if not 0 <= state.battery <= (capacity := self.problem.robot.capacity):
            raise ScenarioError(f"state: battery should be 0 to {capacity:g} (got {state.battery:g})")
        return state

    def check_start(self, state: object) -> State:
        """`check_state`, and a mission can also begin there."""
        start = self.check_state(state)
        if start.time >= self.duration:
            raise ScenarioError(f"state: time {start.time:g} is past the mission's end ({self.duration:g})")
        if start.battery < (needed := model.way_home(self.problem, start.location)):
            raise ScenarioError(
                f"state: battery {start.battery:g} cannot reach the charger from "
                f"{self.vertex_name(start.location)}, which takes {needed:.4g}"
            )
        return start
