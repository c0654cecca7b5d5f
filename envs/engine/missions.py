"""A batch and its sites, as the envs handle them from Python."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from star_gym.core import fleet_observation, fleet_rules, observation, randomness
from star_gym.core.compiled import Bools, Floats, Records, bind
from star_gym.core.lanes import WIDTH
from star_gym.core.model import TRAITS
from star_gym.core.state import State, trusted_state
from star_gym.envs.engine import batch as layout
from star_gym.envs.engine import starting, together
from star_gym.envs.engine.batch import Batch, Draws
from star_gym.envs.engine.sites import Sites
from star_gym.errors import ScenarioError, unknown
from star_gym.scenarios.placement import Pool
from star_gym.scenarios.scenario import Scenario

_NO_POOL = Pool(np.empty((0, 2)), np.empty((0, 0)), np.empty(0, np.int64), np.empty((0, 2)))
_BY_SITE = ("sites", "rates", "distances", "site_traits", "windows", "backdrops")
_LINE = 64  # bytes


class Start(NamedTuple):
    """A reset that has been checked, so that one which is refused changes nothing."""

    luck: int
    scenario: Scenario | None = None  # unless the kernel can find it
    state: State | None = None


class Missions:
    """`crews` is None for lone robots. The arrays by site may be replaced when a mission begins."""

    def __init__(self, sites: Sites, count: int, reward: int, fleet: bool = False) -> None:
        first, pooled = sites.first, sites.random and not sites.made_in_python
        areas, robots, blocks = first.n_areas, first.n_robots, -(-count // WIDTH)
        self.sites, self.actions = sites, areas + 1 + fleet
        self.size = fleet_observation.size(first) if fleet else observation.size(areas, first.is_timed)
        kinds = {key: getattr(first.problem.rules, key) for key in Batch._fields[:4]}
        kinds["random_delays"] = sites.made_in_python or any(site.settings.noise.delay_spread for site in sites.listed)
        self.batch = Batch(
            **kinds,
            plain=layout.NO if any(kinds.values()) else layout.YES,
            reward=reward,
            sites=np.zeros(1, layout.SITE),
            rates=np.zeros((1, areas)),
            distances=np.zeros((1, areas + 1, areas + 1)),
            site_traits=np.zeros((1, areas), TRAITS),
            windows=np.zeros((1, 0, 3)),
            backdrops=np.zeros((1, robots, self.size), np.float32),
            missions=np.zeros(count, layout.MISSION),
            masks=np.zeros((count, self.actions), np.int8),
            constants=_aligned((1,), layout.CONSTANTS),
            moments=_aligned((blocks,), layout.MOMENT),
            traits=_aligned((1, areas), layout.TRAITS),
            places=_aligned((1, areas), layout.PLACE),
            areas=_aligned((blocks, areas), layout.AREA),
            extras=_aligned((blocks, areas), layout.EXTRA),
        )
        self.draws = Draws(
            weights=np.zeros((1, areas)),
            positions=np.zeros((1, areas + 1, 2)),
            robots=np.zeros((1, robots, len(first.problem.robot))),
            choices=0 if sites.assigned or sites.made_in_python else len(sites.listed),
            rewritten=sites.made_in_python,
            pool=first.placer.pool() if pooled and first.placer else _NO_POOL,
            spots=np.zeros((count, areas + 1), np.int64),
        )
        self.crews = together.new_crews(self.draws.robots, count) if fleet else None
        self._scenarios: list[tuple[int | None, Scenario]] = [(None, first)] * count
        self._begin: Any = None
        self._load(0, first)
        self._fill_lanes()
        # The listed sites come first. Where missions need sites of their own, those follow.
        self._shared = 0 if pooled or sites.made_in_python else len(sites.listed)
        self._resize(self._shared or count)
        for number, scenario in enumerate(sites.listed[1 : self._shared], 1):
            self._load(number, scenario)
        self.batch.missions["usual_site"] = np.arange(count) % (self._shared or count)
        alike = sites.assigned and not sites.made_in_python
        self._unshare(
            places=not alike or self._shared != 1 or first.problem.rules.cautious,
            constants=not alike or fleet,
            traits=not alike,
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_begin": None}

    def prepare(self, index: int, luck: int, options: Mapping[str, Any] | None) -> Start:
        if not (options or self.sites.made_in_python):
            return Start(luck)
        if strange := (options := options or {}).keys() - {"state", "placement"}:
            raise ScenarioError(unknown("reset option", strange.pop(), ["state", "placement"]))
        scenario, given = self.sites.draw(index, luck, options.get("placement")), options.get("state")
        state = None if given is None else scenario.check_start(given)
        if self.crews and state and (state.location, state.battery) != (0, scenario.capacities[0]):
            raise ScenarioError("a fleet starts at the charger, full; its state may set only the time and the levels")
        return Start(
            luck, scenario if self.sites.made_in_python or options.get("placement") is not None else None, state
        )

    def begin(self, index: int, start: Start) -> None:
        site = self._lend(index, start.luck, start.scenario) if start.scenario else starting.USUAL
        if not start.scenario and self._scenarios[index][0] is not None:
            self._scenarios[index] = None, self.sites.first
        self._start(index, start.luck, site)
        if start.state:
            self.put(index, start.state)
        if self.crews:
            together.gather(self.batch, self.crews, index)

    def prepare_restarts(self) -> None:
        """Load the sites that the kernel cannot find itself."""
        indexes = np.flatnonzero(self.over()).tolist()
        lucks = [int(randomness.next_luck(self.luck(index))) for index in indexes]
        for index, luck, scenario in zip(indexes, lucks, list(map(self.sites.draw, indexes, lucks)), strict=True):
            self._lend(index, luck, scenario)

    def put(self, index: int, state: State) -> None:
        """Move a mission that has just begun to `state`."""
        self.batch.moments["time"][divmod(index, WIDTH)] = state.time
        self.place(index, state.location, state.battery)
        self.column("elapsed", index)[:] = state.elapsed
        if state.decay_rates is not None:
            self.column("estimate", index)[:] = state.decay_rates
        starting.settle(self.batch, index, False)

    def place(self, index: int, location: int, battery: float) -> None:
        self.batch.moments["battery"][divmod(index, WIDTH)] = battery
        layout.stand(self.batch, *divmod(index, WIDTH), location)

    def column(self, field: str, index: int = 0) -> Floats:
        """A view of one mission's numbers for all areas."""
        array = next(
            array
            for array in (self.batch.areas, self.batch.extras, self.batch.places)
            if field in (array.dtype.names or ())
        )
        column: Floats = array[field][min(index // WIDTH, len(array) - 1), :, index % WIDTH]
        return column

    def over(self) -> Bools:
        over: Bools = self.batch.moments["over"].ravel()[: len(self.batch.missions)] > 0
        return over

    def luck(self, index: int) -> int:
        return int(self.batch.missions["luck"][index])

    def scenario(self, index: int) -> Scenario:
        if self._scenarios[index][0] != (luck := self.luck(index)):
            self._scenarios[index] = luck, self.sites.draw(index, luck)
        return self._scenarios[index][1]

    def state(self, index: int) -> State:
        moment, lane = self.batch.moments[index // WIDTH], index % WIDTH
        estimates = self.column("estimate", index).copy() if self.batch.cautious else None
        time, battery, location = moment["time"].item(lane), moment["battery"].item(lane), int(moment["location"][lane])
        return trusted_state(time, location, battery, self.column("elapsed", index).copy(), estimates)

    def _start(self, index: int, luck: int, site: int) -> None:
        pool = self.draws.pool if len(self.draws.pool.positions) else None
        self._begin = self._begin or bind(starting.begin, self.batch, self.draws, pool, 0, 0, 0)
        self._begin(self.batch, self.draws, pool, index, luck, site)

    def _lend(self, index: int, luck: int, scenario: Scenario) -> int:
        """Load a site for one mission alone, and return its number."""
        self._resize(self._shared + len(self.batch.missions))
        self._unshare(places=True, constants=True, traits=True)
        self._load(self._shared + index, scenario)
        self._scenarios[index] = luck, scenario
        return self._shared + index

    def _resize(self, count: int) -> None:
        """Further sites are copies of the first."""
        if count > (held := len(self.batch.sites)):
            picks = np.arange(count) * (np.arange(count) < held)
            self.batch = self.batch._replace(**{key: getattr(self.batch, key)[picks] for key in _BY_SITE})
            self.draws = self.draws._replace(**{key: getattr(self.draws, key)[picks] for key in Draws._fields[:3]})
            self.crews = self.crews and self.crews._replace(robots=self.draws.robots)

    def _fill_lanes(self) -> None:
        """Every lane starts with the first site, also those that no mission uses."""
        batch = self.batch
        self._start(0, 0, 0)
        for array in (batch.constants, batch.traits, batch.places, batch.extras, batch.moments):
            for field in array.dtype.names or ():
                array[field] = array[field][:1, ..., :1]

    def _unshare(self, **chosen: bool) -> None:
        """Give each block its own part of these arrays."""
        for key in filter(chosen.get, chosen):
            if len(shared := getattr(self.batch, key)) < len(self.batch.moments):
                own: Any = _aligned((len(self.batch.moments), *shared.shape[1:]), shared.dtype)
                own[:], self.batch = shared, self.batch._replace(**{key: own})

    def _load(self, site: int, scenario: Scenario) -> None:
        problem, settings = scenario.new_problem(), scenario.settings
        if (more := len(problem.windows) - self.batch.windows.shape[1]) > 0:
            self.batch = self.batch._replace(windows=np.pad(self.batch.windows, [(0, 0), (0, more), (0, 0)]))
        batch, team = self.batch, fleet_rules.new_team(scenario)
        batch.sites[site] = (*problem.rules, *problem.robot, *settings.noise, len(problem.windows), len(team.slots))
        batch.rates[site] = problem.rates
        batch.distances[site] = problem.distances
        batch.site_traits[site] = problem.traits
        self.draws.weights[site] = problem.weights
        batch.windows[site, : len(problem.windows)] = problem.windows
        self.draws.positions[site], self.draws.robots[site] = scenario.layout, team.robots
        for number, robot in enumerate(settings.team):
            observation.encode_site(
                problem._replace(robot=robot), self.draws.positions[site], batch.backdrops[site, number]
            )


def _aligned(shape: tuple[int, ...], kind: np.dtype[Any]) -> Records:
    """Zeros that begin on a cache line, so that no field spans two."""
    memory = np.zeros(math.prod(shape) * kind.itemsize + _LINE, np.uint8)
    return np.ndarray(shape, kind, memory, -memory.ctypes.data % _LINE)
