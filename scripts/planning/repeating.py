"""`plan --repeat`: find a timetable, and check by replay that it keeps holding."""

import math
from datetime import datetime, time
from typing import NamedTuple

import numpy as np

from star_gym.agents.search.planning import SearchOptions
from star_gym.agents.timetables.player import TimetablePlayer
from star_gym.agents.timetables.search import search_timetable
from star_gym.agents.timetables.timetable import Timetable
from star_gym.core.compiled import Floats
from star_gym.core.parameters import Duration, Section, parse
from star_gym.core.times import DAY, HOUR, MINUTE, WEEK, length_text
from star_gym.errors import ScenarioError
from star_gym.evaluation.scores import Result
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.planning.lookahead import lasting, play_from
from star_gym.scripts.planning.situation import fresh
from star_gym.scripts.planning.timetable import overdue

_REPLAYED_PERIODS = 4
_YEAR = 53 * WEEK
_MOST_REPLAYED_STAYS = 300_000
_CLOCK_CHANGE = HOUR


class Checked(NamedTuple):
    timetable: Timetable
    replay: Result
    obstacles: dict[str, float]  # the areas that prevent it from holding for ever, with their seconds late in replay


class _Options(Section):
    repeat: Duration


def period_of(site: Scenario, repeat: float | str) -> float:
    """Return the period in seconds, or refuse it."""
    period = parse(_Options, {"repeat": repeat}, "plan").repeat
    if period % MINUTE or WEEK % period:
        raise ScenarioError(f"--repeat should divide a week into whole minutes, as 1d does (got {length_text(period)})")
    if not site.settings.dock_step:
        raise ScenarioError(f"a timetable needs a robot that can rest: add dock_step to {site.name}, such as 10min")
    return period


def find_timetable(site: Scenario, period: float, options: SearchOptions) -> Checked:
    """Return the first timetable that holds, giving up margin as need be; or else the one that is least late."""
    attempts = []
    for longest_gaps in _longest_gaps(site, options.margin or 0.0):
        found = search_timetable(site, period, longest_gaps, options.effort)
        replayed = lasting(site, _replay_length(site, period))
        replay = play_from(replayed, TimetablePlayer(found.timetable), fresh(replayed)).result
        unsure = {site.names[area]: 0.0 for area in found.unsure}
        attempts.append(Checked(found.timetable, replay, unsure | overdue(replay)))
        if not attempts[-1].obstacles:
            break
    return min(attempts, key=lambda attempt: (len(attempt.obstacles), attempt.replay.time_below))


def _longest_gaps(site: Scenario, margin: float) -> list[Floats]:
    """Return the limits to try. They count a whole stay for leaving late, which the margin may pay for."""
    lasts = site.times_to_threshold
    with_margin = np.minimum(lasts * (1 - margin) + site.problem.rules.dock_step, lasts)
    limits = [with_margin]
    if site.settings.timezone and site.settings.calendar.has_date:  # one night a year is an hour longer
        is_always_in_use = site.problem.traits["use_first"] == site.problem.traits["use_last"]
        through_that_night = np.maximum(lasts - _CLOCK_CHANGE * is_always_in_use, lasts / 4)
        limits.append(np.minimum(with_margin, through_that_night))
    limits.append(lasts)
    return list({gaps.tobytes(): gaps for gaps in limits}.values())


def _replay_length(site: Scenario, period: float) -> float:
    """Return several periods and weeks of the hours, and with a date enough for every holiday and change of clock."""
    calendar = site.settings.calendar
    wanted = _REPLAYED_PERIODS * (WEEK if len(site.problem.windows) else period)
    if calendar.has_date and calendar.zone:
        wanted = _YEAR
    if calendar.holidays:
        last_holiday = datetime.combine(max(calendar.holidays), time()) - calendar.local(0.0).replace(tzinfo=None)
        wanted = max(wanted, last_holiday.total_seconds() + DAY + WEEK)
    affordable = _MOST_REPLAYED_STAYS * site.problem.rules.dock_step / site.n_robots
    return period * max(math.ceil(min(wanted, affordable) / period), 2)
