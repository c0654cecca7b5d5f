"""Running sweeps from Python: to evaluate a schedule, or to anneal it."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from star_gym.agents.search import moves, schedule
from star_gym.agents.search.candidates import SweepSettings
from star_gym.agents.search.linked_routes import link
from star_gym.agents.search.prices import set_prices
from star_gym.agents.search.schedule import NEW_STOPS, NONE, STOP, UNUSED, Search, Task, stops_for
from star_gym.agents.search.sweep import sweep
from star_gym.agents.search.tours import shortest_distances
from star_gym.core import model
from star_gym.core.compiled import Floats, Ints, Records, bind
from star_gym.core.fleet_rules import Team
from star_gym.limits import MAX_VISITS

_LONGEST_VIEW = 500  # stops ahead
_NEIGHBOURS = 10
_REMEMBERED_LAPS = 2  # see `set_prices`
_LEAST_PADDING = 12  # stops; see `link`
_PADDING_LAPS = 1.5
_DECIMALS = 6  # of a time below, beyond which it is rounding
_SPARE_RECORDS = 64
_GROWTH = 1.3  # of the arrays, beyond what is needed
_STUCK_STOPS = 2  # a robot that makes no more than this of a route,
_STUCK_SHARE = 0.02  # or than this share, would do no better with a longer one


class Plan(NamedTuple):
    cost: float
    stops: Records
    time_below: float = 0.0  # where the objective has deadlines
    late_gap: tuple[float, float] | None = None  # the times of some gap that a sweep found past its deadline

    @property
    def rank(self) -> tuple[float, float]:
        """The threshold comes before all else."""
        return round(self.time_below, _DECIMALS), self.cost


def cheapest(plans: Sequence[Plan]) -> Plan:
    return min(plans, key=lambda plan: plan.rank)


def neighbours(problem: model.Problem) -> Ints:
    """Return for each vertex the nearest others."""
    distances = shortest_distances(problem)
    return np.argsort(distances + distances.T, axis=1, kind="stable")[:, 1 : _NEIGHBOURS + 1].copy()


class Simulator:
    """Owns the arrays for one task, and makes them larger when a schedule outgrows them."""

    def __init__(self, task: Task, neighbours: Ints) -> None:
        robots = len(task.team.members)
        areas = len(task.elapsed)
        view = max(_LONGEST_VIEW, areas)
        self.task = task
        self.neighbours = neighbours
        self.padding = 0 if task.objective.work_price else max(_LEAST_PADDING, int(_PADDING_LAPS * areas / robots))
        self._team = Team._make(part.copy() for part in task.team)
        self._search = Search(
            stops=np.zeros(0, STOP),
            areas=np.zeros(areas, schedule.AREA),
            routes=np.zeros(robots, schedule.ROUTE),
            status=np.zeros(1, schedule.STATUS),
            ahead=np.zeros(view, np.int64),
            candidate=np.zeros(view, np.int64),
            touched=np.zeros(view, np.int64),
            ends=np.zeros(view),
            baselines=np.zeros(moves.SPAN + 1, schedule.BASELINE),
            neighbours=neighbours,
            lottery=moves.new_lottery(can_rest=task.problem.rules.dock_step > 0),
        )
        self._written = np.zeros(0, STOP)
        self._link = bind(link, task, self._search, self._written, 0)
        self._sweep = bind(sweep, task, self._search, self._team, SweepSettings(task.objective), self._written)

    def evaluate(self, stops: Records) -> Plan:
        """Return what the robots really do with these stops, and its cost."""
        self._load(stops, padding=0)
        return self._run(SweepSettings(self.task.objective))

    def evaluate_cycles(self, cycles: Sequence[Ints], visits: int) -> Plan:
        """Evaluate a cycle for each robot, repeated to the horizon. `visits` is a guess at how many that takes."""
        while True:
            routes = [np.resize(cycle, visits if len(cycle) else 0) for cycle in cycles]
            plan = self.evaluate(stops_for(self.task.problem, routes))
            made = np.bincount(plan.stops["robot"], minlength=len(cycles))
            ran_out = self._search.stops["next"][self._search.routes["first"]] == NONE
            needs_more = ran_out & (made > max(_STUCK_SHARE * visits, _STUCK_STOPS))
            if not needs_more.any() or visits * len(cycles) > MAX_VISITS:
                return plan
            visits *= 2

    def anneal(self, stops: Records, settings: SweepSettings, lap: float) -> Plan:
        """Make one sweep with moves. Its temperature is given as a share of the price of a leg."""
        count = self._load(stops, self.padding)
        memory = _REMEMBERED_LAPS * lap
        leg = self._set_prices(self.task.problem, settings.objective, self._search, self._team.robots, count, memory)
        second = 2 * self.loss_rate + settings.objective.work_price  # loss grows with the square of a lap's time
        return self._run(settings._replace(temperature=settings.temperature * second * leg))

    @property
    def loss_rate(self) -> float:
        """The loss a second in the last sweep, for each robot."""
        return float(self._search.routes["loss_rate"].mean())

    def unreached(self) -> tuple[Records, Floats]:
        """Return the stops that the last sweep did not come to, and how much later than they say each robot is."""
        stops = self._search.stops[NEW_STOPS:]
        return stops[(stops["stays"] != UNUSED) & (stops["next"] != NONE)], self._search.routes["offset"].copy()

    @cached_property
    def _set_prices(self) -> Callable[..., float]:
        """It is compiled only for those who anneal."""
        return bind(set_prices, self.task.problem, self.task.objective, self._search, self._team.robots, 0, 0.0)

    def _load(self, stops: Records, padding: int) -> int:
        linked = len(stops) + (self.padding + 1) * len(self._search.routes)
        size = NEW_STOPS + 2 * linked + _SPARE_RECORDS
        if size > len(self._written):
            self._written = np.zeros(math.ceil(_GROWTH * size), STOP)
            self._search = self._search._replace(stops=self._written.copy())
        return self._link(self.task, self._search, stops, padding)

    def _run(self, settings: SweepSettings) -> Plan:
        cost = self._sweep(self.task, self._search, self._team, settings, self._written)
        status = self._search.status[0]
        stops = self._written[: status["written"]].view(np.uint8).copy().view(STOP)  # bytes copy faster than records
        late_gap = (float(status["late_since"]), float(status["late_until"])) if status["late_gaps"] else None
        return Plan(cost, stops, float(status["time_below"]), late_gap)
