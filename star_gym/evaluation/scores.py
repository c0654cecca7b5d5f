"""A mission's record, and its exact scores."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from star_gym.core import model, randomness
from star_gym.core.arrays import index, numbers
from star_gym.core.compiled import Floats, Ints, kernel
from star_gym.core.state import State
from star_gym.scenarios.scenario import Scenario


class Visit(NamedTuple):
    robot: int
    origin: int
    target: int
    start: float  # when the robot set off
    end: float  # when the area was restored or the battery full; may lie past the mission's end
    battery: float  # afterwards
    distance: float


class Cycles(NamedTuple):
    """The stretches of time between an area's restorations. The first may begin before the mission.

    They are on the area's own clock, which is the mission's unless the area has hours of use.
    """

    areas: Ints
    begins: Floats
    ends: Floats
    rates: Floats  # the true ones


@dataclass(frozen=True, eq=False)
class Result:
    """One mission. Its scores are exact integrals from `start.time` to `end`, and use the true decay rates.

    Attributes:
        total_loss: The integral over time of all areas' loss. The paper ranks planners by it.
        time_below: The seconds past the threshold, added up over the areas.
        time_below_by_area: The same for each area.
        working_time: The seconds spent travelling or restoring, delay included, added up over the robots.
        charges: How often a robot came to charge. Stays in a row count once.
        distance: The metres driven.
        planning_time: The seconds that the agent took, on the wall clock.
        excursions: How long an area had been past its threshold, each time that it was restored from there.
        mean_levels: Of each area, over its hours of use.
        lowest_levels: The worst level of each area, which for a rising property is the highest.
        visits: The vertices that were visited, in order.
        log: Each visit with its `robot`, `origin`, `target`, `start`, `end`, `battery` afterwards and `distance`.
        scenario: The mission's.
        start: The state in which it began.
        end: The time at which its scores stop.
        cut_short: Whether a wrapper ended it before its duration, so that its scores cover less time.
        failure: Why a mission on a real robot ended early, or None.

    Examples:
        >>> result = star_gym.rollout(gym.make("Star-v1", scenario="office-4"), make_agent("tour"), seed=0)
        >>> result.time_below, result.visits[:4]
        (0.0, [4, 1, 2, 3])
    """

    total_loss: float
    time_below: float
    charges: int
    distance: float
    planning_time: float
    end: float
    visits: list[int] = field(repr=False)
    excursions: list[float] = field(repr=False)
    mean_levels: Floats = field(repr=False)
    lowest_levels: Floats = field(repr=False)
    time_below_by_area: Floats = field(repr=False)
    log: list[Visit] = field(repr=False)
    scenario: Scenario = field(repr=False)
    start: State = field(repr=False)
    luck: int = field(repr=False)
    cycles: Cycles = field(repr=False)
    failure: str | None = None
    cut_short: bool = False
    working_time: float = 0.0

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release lacks `working_time`."""
        vars(self).update(state)
        if "working_time" not in state:
            vars(self)["working_time"] = _working_time(self.scenario, self.start, self.log, self.luck, self.end, False)

    def loss_until(self, times: Floats) -> Floats:
        """Return the total loss that has accrued by some times.

        Args:
            times: Seconds on the mission's clock.

        Returns:
            A loss for each.
        """
        problem = _by_cycle(self.scenario, self.cycles)
        times = numbers("times", times)
        scratch = np.empty((4, len(self.cycles.areas)))
        totals = np.empty(len(times))
        for number, time in enumerate(times):
            _integrate(problem, self.cycles, self.start.time, min(float(time), self.end), scratch)
            totals[number] = scratch[0].sum()
        return totals


def score(
    scenario: Scenario,
    start: State,
    log: Sequence[Visit],
    luck: int = 0,
    planning_time: float = 0.0,
    end: float | None = None,
    measured: bool = False,
) -> Result:
    """Score a log in which visits stand in the order of their ends. `end` cuts the mission short.

    The log's durations are the model's, or else `measured` on a robot.
    """
    scenario.check_state(start)
    for vertex in {end for visit in log for end in (visit.origin, visit.target)}:
        index("a visit's vertex", vertex, scenario.n_areas + 1)
    end = scenario.duration if end is None else min(end, scenario.duration)
    finished = [visit for visit in log if visit.end <= end]
    cycles = _cycles(scenario, start, finished, luck, end)
    loss, below, drop_time, last_drops = table = np.empty((4, len(cycles.areas)))
    _integrate(_by_cycle(scenario, cycles), cycles, start.time, end, table)
    worst = np.zeros(scenario.n_areas)
    np.maximum.at(worst, cycles.areas, last_drops)
    problem = scenario.new_problem()
    seconds = np.array([model.ageing(problem, area, start.time, end - start.time) for area in range(scenario.n_areas)])
    mean_drops = np.divide(np.bincount(cycles.areas, drop_time), seconds, out=worst.copy(), where=seconds > 0)
    deadlines = problem.traits["threshold_age"][cycles.areas] / cycles.rates
    overdue = (cycles.ends - cycles.begins - deadlines)[: -scenario.n_areas]
    dockings = [v for v in finished if v.target == model.CHARGER and (v.origin or not problem.rules.dock_step)]
    return Result(
        total_loss=float(loss.sum()),
        time_below=float(below.sum()),
        charges=len(dockings),
        distance=sum(visit.distance * _share_done(visit, end) for visit in log),
        planning_time=planning_time,
        end=end,
        visits=[visit.target for visit in log],
        excursions=overdue[overdue > 0].tolist(),
        mean_levels=scenario.level_of(mean_drops),
        lowest_levels=scenario.level_of(worst),
        time_below_by_area=np.bincount(cycles.areas, below).astype(np.float64),
        log=list(log),
        scenario=scenario,
        start=start,
        luck=luck,
        cycles=cycles,
        working_time=_working_time(scenario, start, log, luck, end, measured),
    )


def with_rests_merged(log: Sequence[Visit]) -> list[Visit]:
    """A robot's stays at the charger, one after another, as one visit."""
    merged = list[Visit]()
    last = dict[int, int]()
    for visit in log:
        if visit.origin == visit.target and visit.robot in last:
            merged[last[visit.robot]] = merged[last[visit.robot]]._replace(end=visit.end, battery=visit.battery)
        else:
            last[visit.robot] = len(merged)
            merged.append(visit)
    return sorted(merged, key=lambda visit: visit.end)


def travel_times(scenario: Scenario, log: Sequence[Visit], luck: int) -> list[float]:
    """The seconds that the model's robots were on the way in each visit, delay included."""
    shared = scenario.new_problem()
    problems = [scenario.problem_for(robot, shared) for robot in range(scenario.n_robots)]
    counts = [0] * scenario.n_robots
    noise = scenario.settings.noise
    seconds = []
    for visit in log:
        delay = randomness.sampled_delay(noise, scenario.settings.delay, luck, visit.robot, counts[visit.robot])
        seconds.append(model.travel_time(problems[visit.robot], visit.origin, visit.target) * (1 + delay))
        counts[visit.robot] += 1
    return seconds


def _working_time(
    scenario: Scenario, start: State, log: Sequence[Visit], luck: int, end: float, measured: bool
) -> float:
    rules = scenario.settings.rules
    team = scenario.settings.team
    batteries = [start.battery, *scenario.capacities[1:]]
    total = 0.0
    for visit, travel in zip(log, travel_times(scenario, log, luck), strict=True):
        docked = visit.start + travel
        if measured:
            docked = visit.end - model.charging_time(rules, team[visit.robot], batteries[visit.robot])
        total += max(min(docked if visit.target == model.CHARGER else visit.end, end) - visit.start, 0.0)
        batteries[visit.robot] = visit.battery
    return total


def _share_done(visit: Visit, end: float) -> float:
    return 1.0 if visit.end <= end else max(end - visit.start, 0.0) / (visit.end - visit.start)


def _cycles(scenario: Scenario, start: State, visits: Sequence[Visit], luck: int, end: float) -> Cycles:
    """The cycles that a restoration ended, then each area's last one."""
    problem = scenario.new_problem()
    noise = scenario.settings.noise
    nominal = problem.rates
    rates = np.empty(scenario.n_areas)
    begins = [model.own_clock(problem, area, start.time) - start.elapsed[area] for area in range(scenario.n_areas)]
    randomness.first_rates(noise, nominal, luck, start.time, rates)
    rows = []
    vary = randomness.rates_vary(noise)
    for visit in visits:
        if (area := visit.target - 1) >= 0:
            restored = model.own_clock(problem, area, visit.end)
            rows.append((area, begins[area], restored, rates[area]))
            begins[area] = restored
            if vary:
                rates[area] = randomness.true_rate(noise, nominal[area], luck, area, visit.end)
    rows += [(area, begins[area], model.own_clock(problem, area, end), rates[area]) for area in range(scenario.n_areas)]
    areas, *columns = np.array(rows).T.copy()
    return Cycles(areas.astype(np.int64), *columns)


def _by_cycle(scenario: Scenario, cycles: Cycles) -> model.Problem:
    """A problem in which each cycle stands as an area."""
    problem = scenario.new_problem()
    return problem._replace(
        rates=cycles.rates, weights=problem.weights[cycles.areas], traits=problem.traits[cycles.areas]
    )


@kernel
def _integrate(problem: model.Problem, cycles: Cycles, since: float, until: float, out: Floats) -> None:
    """For each cycle within [since, until]: its loss, time below, integral of the drop, and last drop."""
    for cycle in range(len(cycles.areas)):
        early = max(model.own_clock(problem, cycle, since) - cycles.begins[cycle], 0.0)
        late = max(min(cycles.ends[cycle], model.own_clock(problem, cycle, until)) - cycles.begins[cycle], early)
        before = model.area_scores(problem, cycle, early)
        after = model.area_scores(problem, cycle, late)
        out[0, cycle] = after[0] - before[0]
        out[1, cycle] = after[1] - before[1]
        out[2, cycle] = model.drop_integral(problem, cycle, late) - model.drop_integral(problem, cycle, early)
        out[3, cycle] = model.area_drop(problem, cycle, late)
