"""A plan as rounds, one line each."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from star_gym.agents.timetables.player import TimetablePlayer
from star_gym.agents.timetables.search import in_a_usual_week
from star_gym.core.model import CHARGER
from star_gym.core.times import DAY, MINUTE, length_text
from star_gym.evaluation.scores import Result
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.output.tables import Table, robot_cell
from star_gym.scripts.planning.lookahead import lasting, play_from
from star_gym.scripts.planning.outcome import Outcome
from star_gym.scripts.planning.situation import Situation, fresh
from star_gym.scripts.planning.timetable import clock_of, own_visits

_EXACT_UP_TO = 5 * MINUTE
_MOST_NAMED = 30  # areas in a line


class ListedRound(NamedTuple):
    leave: float
    robot: int
    back: float  # or, if the plan ends first, when its last area is done
    areas: tuple[int, ...]
    battery: float  # the share that is left after its last area


def rounds_of(outcome: Outcome) -> list[ListedRound]:
    """Return the plan's rounds by departure, or those of one period of a timetable."""
    if not outcome.timetable:
        return _driven(outcome.result, outcome.start)
    timetable = outcome.timetable
    usual_week = lasting(in_a_usual_week(outcome.result.scenario), timetable.period)
    result = play_from(usual_week, TimetablePlayer(timetable), fresh(usual_week)).result
    driven = _driven(result, fresh(usual_week))
    listed = []
    for one in timetable.rounds:
        # It really leaves up to a stay later, and takes as long.
        real = next((real for real in driven if real.robot == one.robot and real.leave >= one.leave), None)
        back = one.leave + (real.back - real.leave if real else 0.0)
        listed.append(ListedRound(one.leave, one.robot, back, one.visits[:-1], real.battery if real else 1.0))
    return listed


def _driven(result: Result, start: Situation) -> list[ListedRound]:
    rounds = []
    by_robot = sorted(own_visits(result, start), key=lambda timed: timed.visit.robot)
    for robot, timed_visits in groupby(by_robot, key=lambda timed: timed.visit.robot):
        capacity = result.scenario.capacities[robot]
        current: ListedRound | None = None
        for visit, travel in timed_visits:
            if visit.target != CHARGER:
                leave = current.leave if current else visit.start
                areas = (*(current.areas if current else ()), visit.target)
                current = ListedRound(leave, robot, visit.end, areas, visit.battery / capacity)
            elif current:
                rounds.append(current._replace(back=visit.start + travel))
                current = None
        rounds += [current] if current else []
    return sorted(rounds)


def names_in(scenario: Scenario, one: ListedRound, most: int = _MOST_NAMED) -> str:
    more = f", and {len(one.areas) - most:,} more" * (len(one.areas) > most)
    return ", ".join(map(scenario.vertex_name, one.areas[:most])) + more


def rounds_table(outcome: Outcome, rounds: Sequence[ListedRound], title: str, note: str = "") -> Table:
    scenario = shown_scenario(outcome)
    clock = clock_of(scenario)
    is_daily = outcome.timetable and outcome.timetable.period <= DAY and not DAY % outcome.timetable.period
    is_fleet = scenario.n_robots > 1
    rows = []
    for one in rounds:
        leave = clock(one.leave).rpartition(" ")[2] if is_daily else clock(one.leave)
        figures = [_rough_length(one.back - one.leave), f"{one.battery:.0%}"]
        rows.append([leave, *[robot_cell(scenario, one.robot)] * is_fleet, *figures, names_in(scenario, one)])
    return Table(title, ["leave", *["robot"] * is_fleet, "takes", "battery", "areas"], rows, note, ends_in_text=True)


def _rough_length(seconds: float) -> str:
    return length_text(MINUTE * round(seconds / MINUTE) if seconds > _EXACT_UP_TO else seconds)


def shown_scenario(outcome: Outcome) -> Scenario:
    """Return the scenario whose clock the rounds are on. A timetable's belongs to no one date."""
    return in_a_usual_week(outcome.result.scenario) if outcome.timetable else outcome.result.scenario


def rounds_note(outcome: Outcome) -> str:
    scenario = outcome.result.scenario
    note = "Times count from now. " * (not scenario.has_clock)
    if outcome.timetable:
        note += f"A round leaves up to {length_text(scenario.problem.rules.dock_step)} later, when a stay ends. "
    return f"{note}The battery is what its last area leaves."
