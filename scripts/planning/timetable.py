"""A plan as tables: its visits in clock times, each day's totals, and the areas with the least slack."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from star_gym.core import model
from star_gym.core.compiled import Bools, Floats
from star_gym.core.fleet_rules import IDLE
from star_gym.core.times import DAY, length_text
from star_gym.evaluation.scores import Result, Visit, travel_times, with_rests_merged
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.output.tables import Table, robot_cell
from star_gym.scripts.planning.situation import Situation

DOINGS = ("driving", "working", "charging", "resting")

_MOST_AREAS = 5
_MOST_LATE_AREAS = 20
_DECIMALS = 3
_ROUNDING = 1e-6  # seconds


def overdue(result: Result) -> dict[str, float]:
    """The seconds past the threshold of each area that has any."""
    pairs = zip(result.scenario.names, result.time_below_by_area.tolist(), strict=True)
    return {name: round(seconds, _DECIMALS) for name, seconds in pairs if seconds > _ROUNDING}


class PlannedVisit(NamedTuple):
    """One action of a plan. Times are seconds from the plan's start.

    Attributes:
        step: Its place in the plan, from 1.
        robot: The robot's number, from 0.
        visit: The vertex: 0 for the charger, and else the area's number.
        name: That vertex's.
        depart: When the robot sets off.
        arrive: When it gets there.
        done: When the area is restored, or the stay at the charger ends.
        battery: What the robot has then.
        x: Metres in the frame of its floor's map, or None if the scenario has no positions.
        y: Likewise.
    """

    step: int
    robot: int
    visit: int
    name: str
    depart: float
    arrive: float
    done: float
    battery: float
    x: float | None
    y: float | None


class TimedVisit(NamedTuple):
    visit: Visit
    travel: float  # its seconds on the way


def overdue_at_start(result: Result) -> list[str]:
    return [result.scenario.names[area] for area in np.flatnonzero(_is_overdue_at_start(result))]


def _is_overdue_at_start(result: Result) -> Bools:
    return result.start.elapsed > result.scenario.times_to_threshold + _ROUNDING


def own_visits(result: Result, start: Situation | None) -> list[TimedVisit]:
    """Return the visits by departure, without those that an earlier plan began."""
    under_way = set(np.flatnonzero(start.team.members["goal"] != IDLE).tolist()) if start else set()
    visits = []
    for timed in _in_order(result, result.log):
        if timed.visit.robot in under_way:
            under_way.remove(timed.visit.robot)
        else:
            visits.append(timed)
    return visits


def planned_visits(result: Result, start: Situation | None = None) -> list[PlannedVisit]:
    scenario = result.scenario
    visits = []
    for step, (visit, travel) in enumerate(own_visits(result, start), 1):
        spot = None if scenario.positions is None else scenario.spot(visit.target, visit.robot)
        planned = PlannedVisit(
            step=step,
            robot=visit.robot,
            visit=visit.target,
            name=scenario.vertex_name(visit.target),
            depart=round(visit.start, _DECIMALS),
            arrive=round(visit.start + travel, _DECIMALS),
            done=round(visit.end, _DECIMALS),
            battery=round(visit.battery, _DECIMALS),
            x=spot.x if spot else None,
            y=spot.y if spot else None,
        )
        visits.append(planned)
    return visits


def clock_of(scenario: Scenario) -> Callable[[float], str]:
    """The day and time, if the scenario has a start or hours; else the time from now."""
    if scenario.has_clock:
        exact = not (scenario.settings.service_time or scenario.problem.traits["service"].any())
        return lambda time: scenario.settings.calendar.text(time, exact)
    return lambda time: f"{round(time) // 3600}:{round(time) // 60 % 60:02}:{round(time) % 60:02}"


def timetable(result: Result, count: int | None, start: Situation | None = None) -> Table:
    scenario = result.scenario
    clock = clock_of(result.scenario)
    rows = []
    visits = _in_order(result, with_rests_merged([timed.visit for timed in own_visits(result, start)]))
    fleet = scenario.n_robots > 1
    for visit, travel in visits[:count]:
        where = scenario.vertex_name(visit.target)
        if visit.target == model.CHARGER and scenario.settings.dock_step:
            where += f", for {length_text(visit.end - visit.start - travel)}"
        times = [clock(time) for time in (visit.start, visit.start + travel, visit.end)]
        rows.append(
            [
                where,
                *[robot_cell(scenario, visit.robot)] * fleet,
                *times,
                f"{visit.battery / scenario.capacities[visit.robot]:.0%}",
            ]
        )
    title = f"The next {len(rows)} of {len(visits)} visits" if len(rows) < len(visits) else f"All {len(rows)} visits"
    note = "Times count from now. " * (not scenario.has_clock) + "The battery is what the visit leaves."
    return Table(title, ["where", *["robot"] * fleet, "leave", "arrive", "done", "battery"], rows, note)


def stretches(result: Result, start: Situation | None = None) -> Iterator[tuple[int, str, float, float]]:
    """What each robot does from when to when. At the charger it rests once it is full, or while it queues."""
    scenario = result.scenario
    batteries = first_batteries(result, start)
    for visit, travel in _in_order(result, result.log):
        robot = scenario.settings.team[visit.robot]
        arrival = visit.start + travel
        charging = 0.0
        yield visit.robot, "driving", visit.start, arrival
        if visit.target != model.CHARGER:
            yield visit.robot, "working", arrival, visit.end
        else:
            left = batteries[visit.robot] - model.way_home(scenario.problem_for(visit.robot), visit.origin)
            charging = (visit.battery - left) / robot.charge_rate
            step = scenario.settings.dock_step
            plugged = visit.end - (step or min(charging * (1 + scenario.settings.delay), visit.end - arrival))
            plugged = max(plugged, arrival)
            full = min(plugged + charging, visit.end) if step else visit.end
            yield visit.robot, "resting", arrival, plugged
            yield visit.robot, "charging", plugged, full
            yield visit.robot, "resting", full, visit.end
        batteries[visit.robot] = visit.battery


def first_batteries(result: Result, start: Situation | None) -> list[float]:
    return list(start.team.members["battery"]) if start else [result.start.battery, *result.scenario.capacities[1:]]


def day_totals(result: Result, start: Situation | None = None) -> Table:
    days = int(np.ceil(result.end / DAY - 1e-9))
    clock = clock_of(result.scenario)
    totals = np.zeros((days, len(DOINGS)))
    metres = np.zeros(days)
    visits = np.zeros(days, np.int64)
    for _, doing, begin, end in stretches(result, start):
        for day in range(int(begin // DAY), min(int(end // DAY) + 1, days)):
            totals[day, DOINGS.index(doing)] += max(min(end, (day + 1) * DAY, result.end) - max(begin, day * DAY), 0)
    for visit in result.log:
        metres[min(int(visit.start // DAY), days - 1)] += visit.distance
        visits[min(int(visit.start // DAY), days - 1)] += visit.target != model.CHARGER
    rows = [
        [
            clock(day * DAY),
            str(visits[day]),
            f"{metres[day]:,.0f}",
            *(length_text(round(total)) for total in totals[day]),
        ]
        for day in range(days)
    ]
    title = "Each day" if days > 1 else f"The whole {length_text(result.end)}"
    note = "Summed over the robots." * (result.scenario.n_robots > 1)
    return Table(title, ["from", "visits", "distance (m)", *DOINGS], rows, note)


def slacks(result: Result) -> Floats:
    """For each area, the least time that it had left when it was restored, or when the plan ends.

    For one that is overdue at the start, this counts from its first restoration.
    """
    cycles = result.cycles
    lengths = cycles.ends - cycles.begins
    first_cycles = np.unique(cycles.areas, return_index=True)[1]
    lengths[first_cycles[_is_overdue_at_start(result)]] = 0.0
    longest = np.zeros(result.scenario.n_areas)
    np.maximum.at(longest, cycles.areas, lengths)
    return result.scenario.times_to_threshold - longest


def tightest_areas(result: Result) -> Table:
    scenario = result.scenario
    slack = slacks(result)
    late = overdue(result)
    order = np.argsort(-result.time_below_by_area if late else slack / scenario.times_to_threshold, kind="stable")
    shown = order[: min(len(late), _MOST_LATE_AREAS) or _MOST_AREAS].tolist()
    rows = [
        [
            scenario.names[area],
            length_text(result.time_below_by_area[area] if late else max(slack[area], 0.0)),
            length_text(scenario.times_to_threshold[area]),
            f"{result.lowest_levels[area]:.4g}",
            f"{scenario.area_levels[area].threshold:g}",
        ]
        for area in shown
    ]
    header = ["area", "past it for" if late else "slack", "lasts", "worst level", "threshold"]
    if late:
        more = f"And {len(late) - len(shown)} more." * (len(late) > len(shown))
        return Table("Areas that pass their threshold, the worst first", header, rows, more)
    return Table(
        "The tightest areas", header, rows, "Slack is the least time that an area has left, in its hours of use."
    )


def _in_order(result: Result, log: Sequence[Visit]) -> list[TimedVisit]:
    """Return them by departure."""
    visits = map(TimedVisit, log, travel_times(result.scenario, log, result.luck))
    return sorted(visits, key=lambda timed: (timed.visit.start, timed.visit.robot))
