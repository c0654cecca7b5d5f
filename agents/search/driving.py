"""Running sweeps from Python."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from star_gym.agents.search import schedule as kinds
from star_gym.agents.search.links import link
from star_gym.agents.search.moves import SPAN
from star_gym.agents.search.pricing import set_prices
from star_gym.agents.search.schedule import NONE, SCRATCH, STOP, UNTIL_FULL, Search, Task
from star_gym.agents.search.sweep import sweep
from star_gym.agents.search.trials import Pass
from star_gym.core import model
from star_gym.core.compiled import Floats, Ints, Records, bind
from star_gym.core.fleet_rules import Team
from star_gym.limits import MAX_VISITS

_LONGEST_REACH = 500
_REMEMBERED_LAPS = 2
_NEIGHBOURS = 10


class Plan(NamedTuple):
    cost: float
    stops: Records
    late: tuple[float, float] | None = None  # the times of some gap that is past its deadline


def neighbours(problem: model.Problem) -> Ints:
    """For each vertex, the nearest others."""
    return np.argsort(problem.distances + problem.distances.T, axis=1, kind="stable")[:, 1 : _NEIGHBOURS + 1].copy()


def stops_for(problem: model.Problem, routes: Sequence[Ints]) -> Records:
    """A route for each robot, on which it charges until it is full."""
    stops = np.zeros(sum(map(len, routes)), STOP)
    stops["vertex"], stops["robot"] = np.concatenate(routes), np.repeat(range(len(routes)), list(map(len, routes)))
    stops["until"], stops["stays"] = UNTIL_FULL, 1
    stops["work"] = (problem.traits["service"] + problem.robot.restore_time * problem.traits["span"])[
        stops["vertex"] - 1
    ]
    return stops


class Driver:
    """Owns the arrays for one task, and makes them larger when a schedule outgrows them."""

    def __init__(self, task: Task, near: Ints) -> None:
        self.task, self.near, self._team = task, near, Team(*(part.copy() for part in task.team))
        robots, areas = len(task.team.members), len(task.elapsed)
        self.padding = 0 if task.goal.work_price else max(12, 3 * areas // (2 * robots))
        self._search = Search(
            np.zeros(0, STOP),
            np.zeros(areas, kinds.AREA),
            np.zeros(robots, kinds.ROBOT),
            np.zeros(1, kinds.COUNTS),
            np.zeros((3, max(_LONGEST_REACH, areas)), np.int64),
            np.zeros(max(_LONGEST_REACH, areas)),
            np.zeros((SPAN + 1, 2)),
        )
        self._out, self._still = np.zeros(0, STOP), Pass(task.goal)
        self._link = bind(link, task, self._search, self._out, 0, 0)
        self._sweep = bind(sweep, task, self._search, self._team, near, self._still, self._out)

    def drive(self, stops: Records) -> Plan:
        """What the robots really do with these stops."""
        self._load(stops, 0)
        return self._run(self._still)

    def drive_cycles(self, cycles: Sequence[Ints], visits: int) -> Plan:
        """Each robot repeats its cycle to the horizon. `visits` is a guess at how many that takes."""
        while True:
            routes = [np.resize(cycle, visits if len(cycle) else 0) for cycle in cycles]
            plan = self.drive(stops_for(self.task.problem, routes))
            robots, stops = self._search.robots, self._search.stops
            made = np.bincount(plan.stops["robot"], minlength=len(cycles))
            ran_out = (stops["next"][robots["first"]] == NONE) & (made > 0.02 * visits) & (made > 2)
            if not ran_out.any() or visits * len(cycles) > MAX_VISITS:
                return plan
            visits *= 2

    def anneal(self, stops: Records, how: Pass, lap: float) -> Plan:
        """One sweep, with `how.heat` as a share of the price of a hop. The last sweep tells the price of a second."""
        task, count = self.task, self._load(stops, self.padding)
        hop = self._price(task.problem, how.goal, self._search, task.team.robots, count, _REMEMBERED_LAPS * lap)
        price = 2 * self.loss_rate + how.goal.work_price
        return self._run(how._replace(heat=how.heat * price * hop))

    @property
    def loss_rate(self) -> float:
        """For each robot, in the last sweep."""
        return float(self._search.robots["rate"].mean())

    @cached_property
    def _price(self) -> Callable[..., float]:
        return bind(set_prices, self.task.problem, self.task.goal, self._search, self.task.team.robots, 0, 0.0)

    def undriven(self) -> tuple[Records, Floats]:
        """The stops that the last sweep did not come to, and how much later than they say each robot is."""
        stops = self._search.stops[SCRATCH:]
        return stops[(stops["stays"] != NONE) & (stops["next"] != NONE)], self._search.robots["offset"].copy()

    def _load(self, stops: Records, padding: int) -> int:
        size = SCRATCH + 2 * (len(stops) + (self.padding + 1) * len(self._search.robots)) + 64
        if size > len(self._out):
            self._out = np.zeros(math.ceil(1.3 * size), STOP)
            self._search = self._search._replace(stops=self._out.copy())
        return self._link(self.task, self._search, stops, len(stops), padding)

    def _run(self, how: Pass) -> Plan:
        cost = self._sweep(self.task, self._search, self._team, self.near, how, self._out)
        counts = self._search.counts[0]
        late = (float(counts["late_since"]), float(counts["late_until"])) if counts["late"] else None
        return Plan(cost, self._out[: counts["written"]].view(np.uint8).copy().view(STOP), late)
