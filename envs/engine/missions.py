"""A batch and its sites, as the envs handle them from Python."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from star_gym.core import fleet_observation, fleet_rules, model, observation, randomness
from star_gym.core.compiled import Bools, Floats, Records, bind
from star_gym.core.fleet_rules import ROBOT, Team
from star_gym.core.lanes import WIDTH
from star_gym.core.opening_hours import Window
from star_gym.core.state import State, trusted_state
from star_gym.envs.engine import batch as layout
from star_gym.envs.engine import fleet, starting
from star_gym.envs.engine.batch import Batch, Draws
from star_gym.envs.engine.sites import Sites
from star_gym.errors import ScenarioError, unknown
from star_gym.scenarios.scenario import Scenario

_BATCH_BY_SITE = ("sites", "rates", "distances", "serves", "site_traits", "windows", "constant_columns")
_DRAWS_BY_SITE = ("weights", "positions", "robots")
_RESET_OPTIONS = ("state", "placement")
_CACHE_LINE = 64  # bytes


class Start(NamedTuple):
    """A reset that has been checked, so that one which is refused changes nothing."""

    luck: int
    scenario: Scenario | None = None  # unless the kernel can find it
    state: State | None = None


class Missions:
    """Owns a batch. Its arrays by site may be replaced when a mission begins, and `fleets` is None for lone robots.

    The usual sites come first in those arrays: the listed ones, or one for each mission to draw into.
    Where Python loads a site for one mission alone, those follow.
    """

    def __init__(self, sites: Sites, count: int, reward: int, is_fleet: bool = False) -> None:
        first = sites.first
        self.sites = sites
        self.actions = first.n_areas + 1 + is_fleet
        self.size = fleet_observation.size(first) if is_fleet else observation.size(first.n_areas, first.is_timed)
        self.batch = _new_batch(sites, count, reward, self.size, self.actions)
        self.draws = _new_draws(sites, count)
        self.fleets = fleet.new_fleets(self.draws.robots, count) if is_fleet else None
        self._scenarios: dict[int, tuple[int, Scenario]] = {}  # by mission: a luck, and the scenario that it gave
        self._begin: Any = None
        self._load(0, first)
        self._fill_lanes()

        rooms = self.draws.pool.rooms
        if len(rooms.windows):
            self._load_windows(0, rooms.windows)
        usual = count if sites.random or sites.made_in_python else len(sites.listed)
        self._first_own_site = 0 if sites.made_in_python else usual
        self._resize(usual)
        if not (sites.random or sites.made_in_python):
            for number in range(1, usual):
                self._load(number, sites.listed[number])
        self.batch.missions["usual_site"] = np.arange(count) % usual
        one_kind = sites.assigned and not sites.made_in_python
        self._unshare(
            placements=not one_kind or usual > 1 or first.problem.rules.cautious,
            constants=not one_kind or is_fleet,
            traits=not one_kind or len(rooms.traits) > 0,
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_begin": None}

    def prepare(self, index: int, luck: int, options: Mapping[str, Any] | None) -> Start:
        """Check the options of a reset, and draw its site if the kernel cannot."""
        if not (options or self.sites.made_in_python):
            return Start(luck)
        options = options or {}
        if strange := options.keys() - set(_RESET_OPTIONS):
            raise ScenarioError(unknown("reset option", strange.pop(), _RESET_OPTIONS))
        scenario = self.sites.draw(index, luck, options.get("placement"))
        state = None if options.get("state") is None else scenario.check_start(options["state"])
        if self.fleets and state and (state.location != model.CHARGER or state.battery != scenario.capacities[0]):
            raise ScenarioError("a fleet starts at its docks, full; its state may set only the time and the levels")
        is_own_site = self.sites.made_in_python or options.get("placement") is not None
        return Start(luck, scenario if is_own_site else None, state)

    def begin(self, index: int, start: Start) -> None:
        self._scenarios.pop(index, None)
        site = self._load_own_site(index, start.luck, start.scenario) if start.scenario else starting.USUAL
        self._start(index, start.luck, site)
        if start.state:
            self.put(index, start.state)
        if self.fleets:
            fleet.begin(self.batch, self.fleets, index)

    def keeps_site(self, index: int, scenario: Scenario, luck: int) -> bool:
        """If a mission is known to be on this very scenario, note that it stays there under another luck."""
        known_luck, known = self._scenarios.get(index, (None, None))
        if known is not scenario or known_luck != self.luck(index):
            return False
        self._scenarios[index] = (luck, scenario)
        return True

    def note_whether_over(self, index: int) -> None:
        """The vector env begins a mission anew once it is marked so."""
        self.batch.progress["over"][divmod(index, WIDTH)] = self.state(index).time >= self.scenario(index).duration

    def prepare_restarts(self) -> None:
        """Load the next sites of the missions that are over, where the kernel cannot find them itself."""
        lucks = {index: int(randomness.next_luck(self.luck(index))) for index in np.flatnonzero(self.over()).tolist()}
        scenarios = {index: self.sites.draw(index, luck) for index, luck in lucks.items()}
        for index, scenario in scenarios.items():
            self._load_own_site(index, lucks[index], scenario)

    def put(self, index: int, state: State) -> None:
        """Move a mission that has just begun to `state`."""
        self.batch.progress["time"][divmod(index, WIDTH)] = state.time
        self.place(index, state.location, state.battery)
        self.column("elapsed", index)[:] = state.elapsed
        if state.decay_rates is not None:
            self.column("estimate", index)[:] = state.decay_rates
        starting.set_rates_and_hours(self.batch, index, False)

    def team(self, index: int) -> Team:
        """Return a copy of a mission's robots."""
        assert self.fleets
        return Team._make(part.copy() for part in self._team(self.fleets, index))

    def put_team(self, index: int, team: Team) -> None:
        """Give a mission that has just begun these robots. What is left of a visit under way counts as work on site."""
        assert self.fleets
        own = self._team(self.fleets, index)
        own.members[:] = team.members
        own.members["queued"] = 0.0
        own.slots[:] = team.slots
        is_idle = team.members["goal"] == fleet_rules.IDLE
        notes = self.fleets.notes[index]
        notes["turn"] = np.where(is_idle, fleet_rules.JUST_FREE, fleet_rules.NO_TURN)
        notes["origin"] = np.where(is_idle, team.members["location"], team.members["goal"])
        notes["departure"] = self.state(index).time
        notes["expected_battery"] = team.members["battery"]
        notes["expected_remaining"] = team.members["remaining"]
        self.fleets.deciders[index] = is_idle.argmax()

    def _team(self, fleets: fleet.Fleets, index: int) -> Team:
        site = self.site(index)
        return Team(fleets.robots[site], fleets.members[index], fleets.slots[index, : self.batch.sites["slots"][site]])

    def place(self, index: int, location: int, battery: float) -> None:
        """Put a mission's robot at a vertex, with that battery."""
        block, lane = divmod(index, WIDTH)
        self.batch.progress["battery"][block, lane] = battery
        layout.move_to(self.batch, block, lane, location)

    def column(self, field: str, index: int = 0) -> Floats:
        """Return a view of one mission's numbers for all areas."""
        arrays = (self.batch.areas, self.batch.extras, self.batch.placements)
        array = next(array for array in arrays if field in (array.dtype.names or ()))
        block, lane = divmod(index, WIDTH)
        column: Floats = array[field][min(block, len(array) - 1), :, lane]
        return column

    def over(self) -> Bools:
        over: Bools = self.batch.progress["over"].ravel()[: len(self.batch.missions)] > 0
        return over

    def luck(self, index: int) -> int:
        return int(self.batch.missions["luck"].item(index))

    def site(self, index: int) -> int:
        """Return the number of a mission's site in the arrays."""
        return int(self.batch.missions["site"].item(index))

    def scenario(self, index: int) -> Scenario:
        luck = self.luck(index)
        known_luck, scenario = self._scenarios.get(index, (None, self.sites.first))
        if known_luck != luck:
            scenario = self.sites.draw(index, luck)
            self._scenarios[index] = (luck, scenario)
        return scenario

    def state(self, index: int) -> State:
        block, lane = divmod(index, WIDTH)
        progress = self.batch.progress[block]
        return trusted_state(
            time=progress["time"].item(lane),
            location=int(progress["location"][lane]),
            battery=progress["battery"].item(lane),
            elapsed=self.column("elapsed", index).copy(),
            decay_rates=self.column("estimate", index).copy() if self.batch.cautious else None,
        )

    def _start(self, index: int, luck: int, site: int) -> None:
        pool = self.draws.pool if len(self.draws.pool.positions) else None
        self._begin = self._begin or bind(starting.begin, self.batch, self.draws, pool, 0, 0, 0)
        self._begin(self.batch, self.draws, pool, index, luck, site)

    def _load_own_site(self, index: int, luck: int, scenario: Scenario) -> int:
        """Load a site for one mission alone, and return its number."""
        self._resize(self._first_own_site + len(self.batch.missions))
        self._unshare(placements=True, constants=True, traits=True)
        self._load(self._first_own_site + index, scenario)
        self._scenarios[index] = (luck, scenario)
        return self._first_own_site + index

    def _resize(self, count: int) -> None:
        """Make room for so many sites. The new ones are copies of the first."""
        held = len(self.batch.sites)
        if count <= held:
            return
        picks = np.where(np.arange(count) < held, np.arange(count), 0)
        self.batch = self.batch._replace(**{key: getattr(self.batch, key)[picks] for key in _BATCH_BY_SITE})
        if len(self.batch.metres):
            self.batch = self.batch._replace(metres=self.batch.metres[picks])
        self.draws = self.draws._replace(**{key: getattr(self.draws, key)[picks] for key in _DRAWS_BY_SITE})
        self.fleets = self.fleets and self.fleets._replace(robots=self.draws.robots)

    def _fill_lanes(self) -> None:
        """Start every lane on the first site, also those that no mission uses."""
        batch = self.batch
        self._start(0, 0, 0)
        for array in (batch.constants, batch.traits, batch.placements, batch.extras, batch.progress):
            for field in array.dtype.names or ():
                array[field] = array[field][:1, ..., :1]

    def _unshare(self, **chosen: bool) -> None:
        """Give each block its own part of the chosen arrays."""
        blocks = len(self.batch.progress)
        for key in filter(chosen.get, chosen):
            shared = getattr(self.batch, key)
            if len(shared) < blocks:
                own: Any = _aligned((blocks, *shared.shape[1:]), shared.dtype)
                own[:] = shared
                self.batch = self.batch._replace(**{key: own})

    def _load(self, site: int, scenario: Scenario) -> None:
        """Copy a scenario into the arrays by site."""
        problem = scenario.new_problem()
        team = fleet_rules.new_team(scenario)
        self._load_windows(site, problem.windows)
        batch = self.batch
        values = problem.rules._asdict() | problem.robot._asdict() | scenario.settings.noise._asdict()
        values |= {"windows": len(problem.windows), "slots": len(team.slots), "has_new_ways": True}
        batch.sites[site] = tuple(values[name] for name in layout.SITE.names or ())
        batch.rates[site] = problem.rates
        profiles = len(problem.serves)
        batch.distances[site, :profiles] = problem.all_distances
        batch.serves[site, :profiles] = problem.serves
        if len(batch.metres):
            batch.metres[site, :profiles] = scenario.profiles.metres
        batch.site_traits[site] = problem.traits
        self.draws.weights[site] = problem.weights
        self.draws.positions[site] = scenario.layout
        self.draws.robots[site] = team.robots
        self._load_constant_columns(site, scenario, problem, set(team.robots["alike"].tolist()))

    def _load_constant_columns(self, site: int, scenario: Scenario, problem: model.Problem, robots: set[int]) -> None:
        """The array has no room for robots that are like an earlier one, so that a step reads it without gaps."""
        columns = self.batch.constant_columns
        if (more := max(robots) + 1 - columns.shape[1]) > 0:
            columns = np.pad(columns, [(0, 0), (0, more), (0, 0)])
            self.batch = self.batch._replace(constant_columns=columns)
        for robot in robots:
            theirs = scenario.problem_for(robot, problem)
            observation.encode_site(theirs, scenario.layout_for(robot), columns[site, robot])

    def _load_windows(self, site: int, windows: Floats) -> None:
        if (more := len(windows) - self.batch.windows.shape[1]) > 0:
            self.batch = self.batch._replace(windows=np.pad(self.batch.windows, [(0, 0), (0, more), (0, 0)]))
        self.batch.windows[site, : len(windows)] = windows
        self.batch.sites["windows"][site] = len(windows)


def _new_batch(sites: Sites, count: int, reward: int, observation_size: int, actions: int) -> Batch:
    """Return an empty batch with room for one site."""
    areas = sites.first.n_areas
    blocks = math.ceil(count / WIDTH)
    ways = (sites.profiles, areas + 1, areas + 1)
    flags = {name: getattr(sites.first.problem.rules, name) for name in layout.SHARED_RULES}
    flags["random_delays"] = sites.made_in_python or any(site.settings.noise.delay_spread for site in sites.listed)
    return Batch(
        **flags,
        plain=layout.NO if any(flags.values()) else layout.YES,
        reward=reward,
        sites=np.zeros(1, layout.SITE),
        rates=np.zeros((1, areas)),
        distances=np.zeros((1, *ways)),
        metres=np.zeros((int(sites.may_have_rides), *ways)),
        serves=np.zeros((1, sites.profiles, areas + 1), np.bool_),
        site_traits=np.zeros((1, areas), model.TRAITS),
        windows=np.zeros((1, 0, len(Window._fields))),
        constant_columns=np.zeros((1, 1, observation_size), np.float32),
        missions=np.zeros(count, layout.MISSION),
        masks=np.zeros((count, actions), np.int8),
        constants=_aligned((1,), layout.CONSTANTS),
        progress=_aligned((blocks,), layout.PROGRESS),
        traits=_aligned((1, areas), layout.TRAITS),
        placements=_aligned((1, areas), layout.PLACEMENT),
        areas=_aligned((blocks, areas), layout.AREA),
        extras=_aligned((blocks, areas), layout.EXTRAS),
    )


def _new_draws(sites: Sites, count: int) -> Draws:
    first = sites.first
    return Draws(
        weights=np.zeros((1, first.n_areas)),
        positions=np.zeros((1, first.n_areas + 1, 2)),
        robots=np.zeros((1, first.n_robots), ROBOT),
        choices=0 if sites.assigned or sites.made_in_python else len(sites.listed),
        rewritten=sites.made_in_python,
        pool=sites.pool,
        spots=np.zeros((count, first.n_areas + 1), np.int64),
    )


def _aligned(shape: tuple[int, ...], kind: np.dtype[Any]) -> Records:
    """Return zeros that begin on a cache line, so that no field spans two."""
    memory = np.zeros(math.prod(shape) * kind.itemsize + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, kind, memory, -memory.ctypes.data % _CACHE_LINE)
