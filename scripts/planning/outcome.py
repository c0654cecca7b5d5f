"""All that is known of a plan, and its verdict in words."""

from typing import NamedTuple

import numpy as np

from star_gym.agents.timetables.timetable import Timetable
from star_gym.core import model
from star_gym.core.times import WEEK, length_text
from star_gym.errors import some_of
from star_gym.evaluation.fleet_bound import is_too_small, why_hopeless
from star_gym.evaluation.least_work import least_work
from star_gym.evaluation.scores import Result
from star_gym.scripts.planning.situation import Situation
from star_gym.scripts.planning.timetable import overdue, overdue_at_start

_MOST_NAMES = 8
_WASTEFUL = 5  # times the visits that are needed


class Outcome(NamedTuple):
    result: Result  # over the scenario's `duration`
    start: Situation
    end: Situation
    looked_ahead: float  # seconds past the end; for a timetable, the length of its replay
    late_afterwards: dict[str, float]  # the areas that pass their threshold then, and for how many seconds
    timetable: Timetable | None = None

    @property
    def holds(self) -> bool:
        """A timetable must hold in every period."""
        return not overdue(self.result) and not (self.timetable and self.late_afterwards)

    @property
    def can_go_on(self) -> bool:
        return not self.late_afterwards and bool(self.timetable or not is_too_small(self.result.scenario, steady=True))

    @property
    def least_work(self) -> float:
        goals = self.start.team.members["goal"]
        return least_work(self.result.scenario, self.start.elapsed, self.start.time, goals[goals > model.CHARGER])


def verdict(outcome: Outcome) -> list[str]:
    """Return whether it holds, and what was overdue before it began."""
    lines = [_repeating(outcome, outcome.timetable) if outcome.timetable else _within_duration(outcome.result)]
    if names := overdue_at_start(outcome.result):
        are = "are already past their thresholds" if len(names) > 1 else "is already past its threshold"
        lines.insert(0, f"Overdue at the start: {some_of(names, _MOST_NAMES)} {are} before the plan begins.")
    return lines


def remarks(outcome: Outcome) -> list[str]:
    """Return what follows the verdict: whether service can go on, how far the work is from the least, and advice."""
    lines = [None if outcome.timetable else _outlook(outcome), _work(outcome), _advice(outcome)]
    return [line for line in lines if line]


def _thresholds(result: Result) -> str:
    thresholds = {level.threshold for level in result.scenario.area_levels}
    return f"the threshold of {min(thresholds):g}" if len(thresholds) == 1 else "the thresholds"


def _within_duration(result: Result) -> str:
    late = overdue(result)
    span = f"{_thresholds(result)} over the next {length_text(result.end)}"
    if not late:
        excepted = " What is overdue is not in use until it is restored." * bool(overdue_at_start(result))
        return f"This plan holds {span} in every {'other ' * bool(excepted)}area.{excepted}"
    worst = max(late, key=late.__getitem__)
    others = f", and {len(late) - 1} more" * (len(late) > 1)
    return f"This plan does NOT hold {span}. Past it: {worst} for {length_text(late[worst])}{others}."


def _repeating(outcome: Outcome, timetable: Timetable) -> str:
    every = f"every {length_text(timetable.period)}"
    if outcome.holds:
        replayed = length_text(outcome.looked_ahead)
        return (
            f"This timetable holds {_thresholds(outcome.result)} in every area, {every}. A replay of {replayed} agrees."
        )
    names = some_of(_worst_first(outcome.late_afterwards | overdue(outcome.result)), _MOST_NAMES)
    return f"No timetable was found that repeats {every}: the best does NOT hold. The areas that prevent it: {names}."


def _outlook(outcome: Outcome) -> str:
    span = f"the {length_text(outcome.looked_ahead)} after its end"
    if outcome.late_afterwards:
        names = some_of(_worst_first(outcome.late_afterwards), _MOST_NAMES)
        return f"Service can NOT go on from there. In {span}, the best plan found is late in: {names}."
    if not outcome.can_go_on:
        cause = why_hopeless(outcome.result.scenario, steady=True) or "the deadlines force more work than there is time"
        return f"A plan holds for {span}, but service can NOT go on for ever: {cause}."
    return f"Service can go on: a plan holds for {span}."


def _work(outcome: Outcome) -> str:
    work = f"It takes {length_text(outcome.result.working_time)} of work in {length_text(outcome.result.end)}."
    return f"{work} No plan that holds can take less than {length_text(outcome.least_work)}."


def _advice(outcome: Outcome) -> str | None:
    result = outcome.result
    scenario = result.scenario
    if not outcome.holds:
        if cause := why_hopeless(scenario, steady=bool(outcome.timetable)):
            return f"No plan can hold it: {cause}."
        if outcome.timetable:
            weekly = "`--repeat 7d`, " * (outcome.timetable.period < WEEK)
            return f"Try {weekly}`-a beam:objective=work,effort=5` or more robots."
        is_only_the_start = overdue(result).keys() <= set(overdue_at_start(result))
        return None if is_only_the_start else "`star-gym size` finds how many robots would hold it."
    needed = np.ceil(scenario.duration / scenario.times_to_threshold).sum()
    visits = sum(visit.target != model.CHARGER for visit in result.log)
    if not scenario.settings.dock_step and visits > _WASTEFUL * needed:
        step = length_text(60 * np.clip(round(scenario.times_to_threshold.min() / 1800), 1, 10))
        return (
            f"The robot cannot rest, so it makes {visits:,} visits where about {needed:,.0f} would do. "
            f"Add `dock_step: {step}` to the scenario to let it wait at the charger."
        )
    return None


def _worst_first(late: dict[str, float]) -> list[str]:
    return sorted(late, key=late.__getitem__, reverse=True)
