"""A plan's rounds as calendar events (RFC 5545)."""

import hashlib
import math
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import icalendar

from star_gym.core.calendar import Calendar, zone_named
from star_gym.core.times import DAY, WEEK
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.planning.outcome import Outcome, verdict
from star_gym.scripts.planning.rounds import ListedRound, names_in, rounds_of

_MOST_IN_A_TITLE = 3  # areas


def calendar_bytes(outcome: Outcome, now: datetime) -> bytes:
    """Return an event for each round. Those of a timetable recur, at the same time on the site's clock."""
    scenario = outcome.result.scenario
    site_clock = _dated(scenario, now)
    calendar = icalendar.Calendar()
    calendar.add("prodid", "-//star-gym//plan//EN")
    calendar.add("version", "2.0")
    period = outcome.timetable.period if outcome.timetable else 0.0
    cycle = WEEK if period and DAY % period else DAY  # by which calendars can repeat
    offsets = [number * period for number in range(round(cycle / period))] if period else [0.0]
    for one in rounds_of(outcome):
        for offset in offsets:
            leave = site_clock.on_mission_clock(one.leave + offset) if period else one.leave
            event = _event(outcome, one, site_clock, leave)
            event.add("dtstamp", now.astimezone(UTC))
            if period:
                event.add("rrule", {"freq": "weekly" if cycle == WEEK else "daily"})
            calendar.add_component(event)
    calendar.add_missing_timezones()
    return bytes(calendar.to_ical())


def _event(outcome: Outcome, one: ListedRound, site_clock: Calendar, leave: float) -> icalendar.Event:
    scenario = outcome.result.scenario
    robot = scenario.settings.robots[one.robot].name or (f"Robot {one.robot}" if scenario.n_robots > 1 else "Robot")
    begin = _moment(site_clock, round(leave))
    identity = repr((scenario.name, one.robot, begin.isoformat(), one.areas)).encode()
    event = icalendar.Event()
    event.add("uid", f"{hashlib.sha256(identity).hexdigest()[:32]}@star-gym")
    event.add("summary", f"{robot}: {names_in(scenario, one, _MOST_IN_A_TITLE)}")
    warning = [] if outcome.holds else verdict(outcome)
    event.add("description", "\n".join([names_in(scenario, one, len(one.areas)), *warning]))
    event.add("location", scenario.name)
    event.add("dtstart", begin)
    event.add("dtend", _moment(site_clock, round(leave) + max(math.ceil(one.back - one.leave), 1)))
    return event


def _moment(site_clock: Calendar, seconds: float) -> datetime:
    """The format has no way to write a bare offset, or the second of two hours that have the same name."""
    moment = site_clock.local(seconds)
    return (
        moment.astimezone(UTC) if moment.tzinfo and (moment.fold or not isinstance(moment.tzinfo, ZoneInfo)) else moment
    )


def _dated(scenario: Scenario, now: datetime) -> Calendar:
    """Return the site's calendar. Without a date it starts on the next such day, today too, and without a clock now."""
    calendar = scenario.settings.calendar
    if calendar.has_date:
        return calendar
    first = now.astimezone(zone_named(calendar.zone) if calendar.zone else None).replace(tzinfo=None)
    if scenario.has_clock:
        weekday, since_midnight = divmod(calendar.weekly_start, DAY)
        today = datetime.combine(first.date(), datetime.min.time())
        first = today + timedelta(days=(weekday - today.weekday()) % (WEEK / DAY), seconds=since_midnight)
    return calendar._replace(start=f"{first:%Y-%m-%d %H:%M:%S}")
