"""A validated site: its areas, the distances between them, and the mission's settings."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np

from star_gym.core import model
from star_gym.core.arrays import index, numbers
from star_gym.core.compiled import Floats
from star_gym.core.robot import Robot
from star_gym.core.state import FleetState, State, check_fit
from star_gym.errors import ScenarioError
from star_gym.scenarios import validation
from star_gym.scenarios.buildings import faults
from star_gym.scenarios.buildings.network import Building, Spot, one_floor
from star_gym.scenarios.buildings.panels import Panel, panels_of
from star_gym.scenarios.buildings.profiles import (
    Profiles,
    allowed_areas,
    needs_own_ways,
    own_ways,
    route_of,
    shared_ways,
)
from star_gym.scenarios.buildings.travel import Route, flat_route
from star_gym.scenarios.maps.embedding import points_for
from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.maps.paths import distance_matrix, path_between
from star_gym.scenarios.placement import Placer
from star_gym.scenarios.settings import Details, Level, Settings
from star_gym.scenarios.traits import NO_DETAILS, make_problem


@dataclass(frozen=True, eq=False)
class Scenario:
    """A site with its robots and its mission. Make one with `load_scenario`; it never changes.

    Vertex 0 is the charger, and vertex j is the area `names[j - 1]`. Arrays over areas begin with vertex 1.
    Where robots have docks of their own, vertex 0 is each one's own, and `distances` and `positions` are the first's.

    Attributes:
        name: That of its file.
        settings: The file's keys other than the map and the areas, such as `settings.robot.speed`.
        names: Of the areas.
        decay_rates: Of the areas, per second.
        weights: Of the areas' losses.
        distances: The metres that are driven between the vertices; infinite if the first robot has no way.
        positions: Of the vertices, in metres on their floors; None if the scenario gives only distances.
        placement: The number of its placement, where a rule placed the areas.

    Examples:
        >>> site = star_gym.load_scenario("office-4")
        >>> site.vertex_name(2), site.levels(site.start).tolist()
        ('area 2', [100.0, 100.0, 100.0, 100.0])
    """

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
    details: tuple[Details, ...] = field(default=(), repr=False)  # of each area; empty if none has any
    building: Building | None = field(default=None, repr=False)  # if set, the distances and positions follow from it

    def __post_init__(self) -> None:
        """Kernels trust a scenario, and `dataclasses.replace` goes round the checks of loading."""
        if not isinstance(self.settings, Settings) or not isinstance(self.names, tuple | list) or not self.names:
            raise ScenarioError("a scenario needs the settings and names of one from load_scenario")
        areas = len(self.names)
        self._freeze("decay_rates", (areas,))
        self._freeze("weights", (areas,))
        if self.building:
            self._follow(self.building)
        else:
            self._freeze("distances", (areas + 1, areas + 1))
        if self.positions is not None:
            self._freeze("positions", (areas + 1, 2))
        if self.decay_rates.min() <= 0 or self.weights.min() < 0:
            raise ScenarioError(f"{self.name}: decay_rates should be positive, and weights not negative")
        if len(self.details) not in (0, areas) or not all(isinstance(own, Details) for own in self.details):
            raise ScenarioError(f"{self.name}: details should hold those of all {areas} areas, or none")
        object.__setattr__(self, "details", tuple(self.details) if set(self.details) - {NO_DETAILS} else ())
        self._check_ways()

    def _freeze(self, key: str, shape: tuple[int, ...]) -> None:
        frozen = numbers(f"{self.name}: {key}", getattr(self, key), shape)
        frozen.flags.writeable = False
        object.__setattr__(self, key, frozen)

    def _follow(self, building: Building) -> None:
        if len(building.areas) != self.n_areas:
            raise ScenarioError(f"{self.name}: its building has {len(building.areas)} areas, and not {self.n_areas}")
        floors = building.network.floors
        spots = (self.profiles.docks[0], *building.areas)
        object.__setattr__(self, "distances", self.profiles.metres_of(0))
        object.__setattr__(self, "positions", [(spot.x, spot.y) for spot in spots])
        object.__setattr__(self, "floor", floors[0].grid if len(floors) == 1 else None)

    def _check_ways(self) -> None:
        labels = ["the charger", *self.names]
        allowed = allowed_areas(self.settings, self.names)
        if not self.building and needs_own_ways(self.settings, has_map=False):
            raise ScenarioError(f"{self.name}: robots get docks of their own only through load_scenario")
        found = chain(
            validation.nobodys(allowed),
            faults.out_of_reach(self.building, self.settings, allowed, self.profiles) if self.building else (),
            validation.bad_ways(self.profiles, labels),
            validation.bad_details(self.settings, self.details),
        )
        for vertex, cause in chain(found, validation.out_of_range(self.settings, self.details, self.profiles)):
            raise ScenarioError(f"{self.name}: {labels[vertex]}: {cause}")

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
        building = _building_on(placer.floor, positions) if needs_own_ways(settings, has_map=True) else None
        return cls(
            name, settings, names, rates, weights, distances, positions, placer.floor, placer, placement, (), building
        )

    def moved(self, positions: Floats, distances: Floats, decay_rates: Floats) -> Self:
        """The same site with its areas fixed elsewhere."""
        building = _building_on(self.floor, positions) if self.building else None
        return replace(
            self, positions=positions, distances=distances, decay_rates=decay_rates, placer=None, building=building
        )

    @cached_property
    def follows_its_rule(self) -> bool:
        """Whether a rule placed the areas and they were not changed since, so that other placements exist."""
        return bool(self.placer and self == self.placed(self.name, self.settings, self.placer, self.placement))

    @property
    def n_areas(self) -> int:
        """The number of areas."""
        return len(self.names)

    @property
    def n_robots(self) -> int:
        """The number of robots."""
        return len(self.settings.robots)

    @property
    def robot_names(self) -> tuple[str, ...]:
        """The name of each robot. One that has none is `robot 0`, `robot 1` and so on."""
        return tuple(member.name or f"robot {number}" for number, member in enumerate(self.settings.robots))

    @property
    def floor_names(self) -> tuple[str, ...]:
        """The names of its floors from the lowest up, or none if it has no `floors`."""
        network = self.building.network if self.building else None
        return tuple(storey.name for storey in network.floors) if network and network.has_floors else ()

    @cached_property
    def profiles(self) -> Profiles:
        allowed = allowed_areas(self.settings, self.names)
        if self.building:
            return own_ways(self.building, self.settings, allowed)
        return shared_ways(self.distances, allowed)

    @cached_property
    def capacities(self) -> tuple[float, ...]:
        return tuple(robot.capacity for robot in self.settings.team)

    @property
    def duration(self) -> float:
        """The length of a mission, in seconds."""
        return self.settings.duration

    @property
    def start(self) -> State:
        """At the charger, full, with all areas restored."""
        return State(0.0, model.CHARGER, self.capacities[0], np.zeros(self.n_areas))

    def vertex_name(self, vertex: int) -> str:
        """Return a vertex's name.

        Args:
            vertex: 0 for the charger, or an area's number.

        Returns:
            `charger`, or the area's name.
        """
        vertex = index("a vertex", vertex, self.n_areas + 1)
        return "charger" if vertex == model.CHARGER else self.names[vertex - 1]

    @cached_property
    def problem(self) -> model.Problem:
        """The kernels' view, for the first robot."""
        return self.new_problem()

    def new_problem(self) -> model.Problem:
        """Kernels need writable arrays. Envs and scores take their own, which no agent can write into."""
        return make_problem(self.settings, self.details, self.profiles, self.decay_rates, self.weights)

    def problem_for(self, robot: int, problem: model.Problem | None = None) -> model.Problem:
        """Return `problem`, or by default the scenario's, as one of the robots meets it."""
        return model.with_robot(problem or self.problem, self._team[robot], self.profiles.of_robots[robot])

    @cached_property
    def _team(self) -> list[Robot]:
        return self.settings.team

    def travel_times(self, robot: int = 0) -> Floats:
        """Return the seconds that a robot takes between the vertices, with its rides and without the delay.

        Args:
            robot: Its number, from 0.

        Returns:
            A row for each origin. It is infinite where the robot has no way.
        """
        robot = index("a robot", robot, self.n_robots)
        problem = self.problem_for(robot)
        return np.where(np.isinf(self.profiles.metres_of(robot)), np.inf, problem.distances * problem.robot.pace)

    def problem_at(self, state: State | FleetState) -> model.Problem:
        """`problem` with the decay rates that the robot believes in. It refuses a state that does not fit."""
        check_fit(state, self.n_areas, self.capacities)
        return self.problem if state.decay_rates is None else self.problem._replace(rates=state.decay_rates)

    def levels(self, state: State | FleetState) -> Floats:
        """Return the areas' levels in a state.

        Args:
            state: One that fits this scenario.

        Returns:
            A level for each area.
        """
        problem = self.problem_at(state)
        drops = np.empty(self.n_areas)
        model.fill_drops(problem, state.elapsed, drops)
        return self.level_of(drops)

    def level_of(self, drops: Floats) -> Floats:
        """The areas' levels at these drops."""
        if not self.details:
            return self.settings.level.level_of(drops)
        restored, limits = np.array([(level.restored, level.limit) for level in self.area_levels]).T
        return np.asarray(restored + (limits - restored) * drops)

    @cached_property
    def area_levels(self) -> tuple[Level, ...]:
        """Each area's `restored`, `limit` and `threshold`."""
        return tuple(own.level(self.settings.level) for own in self.details or [NO_DETAILS] * self.n_areas)

    @property
    def headings(self) -> tuple[float | None, ...]:
        """Which way a real robot should face at each vertex, in radians. Vertex 0 is the first robot's dock."""
        return self.settings.dock_heading(0), *(own.heading for own in self.details or [NO_DETAILS] * self.n_areas)

    @property
    def times_to_threshold(self) -> Floats:
        """The seconds of use in which each area goes from restored to its threshold."""
        return np.divide([self.settings.threshold_age(level) for level in self.area_levels], self.decay_rates)

    @property
    def is_timed(self) -> bool:
        """Whether it goes beyond the paper's model, and so has the longer observation."""
        return self.problem.rules.timed

    @cached_property
    def layout(self) -> Floats:
        """`positions`, or without them points whose spacing is nearest to the distances."""
        return points_for(self.distances) if self.positions is None else self.positions

    def layout_for(self, robot: int) -> Floats:
        """Return a copy of `layout` with a robot's own dock."""
        points = self.layout.copy()
        dock = self.spot(model.CHARGER, robot)
        points[model.CHARGER] = dock.x, dock.y
        return points

    def spot(self, vertex: int, robot: int = 0) -> Spot:
        """Return the floor and the place in the `layout` of an area, or of a robot's dock."""
        if not self.building:
            return Spot(0, self.layout.item(vertex, 0), self.layout.item(vertex, 1))
        return self.profiles.docks[robot] if vertex == model.CHARGER else self.building.areas[vertex - 1]

    @cached_property
    def panels(self) -> dict[int, Panel]:
        areas = {vertex: self.spot(vertex) for vertex in range(1, self.n_areas + 1)}
        docks = {robot: self.spot(model.CHARGER, robot) for robot in range(self.n_robots)}
        return panels_of(self.building.network if self.building else one_floor(self.floor), areas, docks)

    def path(self, origin: int, target: int, radius: float | None = None, robot: int = 0) -> Floats:
        """Return a shortest way between two vertices. Without a map it is a straight line.

        Args:
            origin: A vertex.
            target: Another.
            radius: The metres to keep from walls. By default, the robot's radius.
            robot: The number of the robot that drives it.

        Returns:
            The way's points, as rows of x and y in metres. With floors, each is in the frame of its own.
        """
        return self.route(origin, target, robot, radius).points

    def route(self, origin: int, target: int, robot: int = 0, radius: float | None = None) -> Route:
        """Return `path` with each point's floor and time."""
        origin, target = (index("a vertex", end, self.n_areas + 1) for end in (origin, target))
        robot = index("a robot", robot, self.n_robots)
        if self.building:
            return route_of(self.building, self.settings, robot, (origin, target), radius)
        clearance = self.settings.robot.radius if radius is None else radius
        return flat_route(path_between(self.floor, clearance, self.layout[[origin, target]]))

    @property
    def has_clock(self) -> bool:
        """Whether its times are those of a day, since it has a `start` or hours."""
        return bool(self.settings.start or len(self.problem.windows))

    def check_state(self, state: object) -> State:
        """Refuse a state that does not fit this scenario."""
        if not isinstance(state, State):
            raise ScenarioError(f"state should be a star_gym.State (got {type(state).__name__})")
        check_fit(state, self.n_areas, self.capacities)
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
        return replace(start)  # a copy, which the caller can no longer change


def _building_on(floor: Floor | None, positions: Floats) -> Building:
    """Return that of a charger and areas on one floor."""
    charger, *areas = (Spot(0, x, y) for x, y in positions.tolist())
    return Building(one_floor(floor), charger, tuple(areas))
