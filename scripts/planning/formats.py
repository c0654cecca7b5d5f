"""A plan as a table, CSV, JSON, a page or calendar events. docs/planning.md describes each."""

import json
import sys
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from star_gym.core.times import length_text
from star_gym.errors import ScenarioError, brief, unknown
from star_gym.files import csv_text, write_file
from star_gym.scenarios.readers.plans import FORMAT
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.output.tables import Table
from star_gym.scripts.output.terminal import show
from star_gym.scripts.planning import rounds, timetable
from star_gym.scripts.planning.outcome import Outcome, remarks, verdict
from star_gym.scripts.planning.situation import end_of
from star_gym.scripts.planning.timetable import PlannedVisit

_PRINTED = ("table", "csv", "json")
_WRITTEN = ("csv", "json", "html", "ics")
_SHOWN = 20  # rounds in a table, unless they are a timetable's


def format_for(chosen: str | None, out: Path | None) -> str:
    """Return the format that was chosen or that the file's ending names, or refuse it."""
    chosen = chosen or (out.suffix.lower().lstrip(".") if out else "table")
    if chosen in _WRITTEN and chosen not in _PRINTED and not out:
        raise ScenarioError(f"the format {chosen} needs a file: add --out plan.{chosen}")
    if chosen not in (_WRITTEN if out else _PRINTED):
        raise ScenarioError(unknown("format", chosen, _WRITTEN if out else _PRINTED))
    return chosen


def write(outcome: Outcome, path: Path, chosen: str, count: int | None) -> None:
    if count is not None and not (isinstance(count, int) and count >= 1):
        raise ScenarioError(f"visits should be a whole number from 1 (got {brief(count)})")
    if chosen == "html":
        from star_gym.scripts.planning.page import write_page

        write_page(outcome, count, path)
    elif chosen == "ics":
        from star_gym.scripts.planning.events import calendar_bytes

        write_file(path, calendar_bytes(outcome, datetime.now(UTC)))
    else:
        write_file(path, _as_text(outcome, chosen, count))


def print_plan(outcome: Outcome, chosen: str, count: int | None, out: Path | None) -> None:
    """Print the plan, or only its summary if it went to `out`. Beside CSV or JSON, words go to standard error."""
    is_for_people = chosen == "table" or out is not None
    if chosen == "table":
        show(timetable.timetable(outcome.result, count, outcome.start) if count else _first_rounds(outcome))
        show(timetable.day_totals(outcome.result, outcome.start))
    if is_for_people:
        show(timetable.tightest_areas(outcome.result))
    else:
        sys.stdout.write(_as_text(outcome, chosen, count))
    for line in filter(None, (*verdict(outcome), *remarks(outcome), out and f"Wrote {out}.")):
        print(line, file=sys.stdout if is_for_people else sys.stderr)


def _first_rounds(outcome: Outcome) -> Table:
    listed = rounds.rounds_of(outcome)
    if outcome.timetable:
        title = f"The rounds of every {length_text(outcome.timetable.period)}"
    elif len(listed) > _SHOWN:
        title = f"The next {_SHOWN} of {len(listed)} rounds"
        listed = listed[:_SHOWN]
    else:
        title = f"All {len(listed)} rounds" if len(listed) != 1 else "The only round"
    return rounds.rounds_table(outcome, listed, title, rounds.rounds_note(outcome))


def _further_columns(scenario: Scenario) -> dict[str, Callable[[PlannedVisit], str]]:
    """Return those that only a site with named robots or with floors has."""
    columns: dict[str, Callable[[PlannedVisit], str]] = {}
    robots = scenario.robot_names
    if any(member.name for member in scenario.settings.robots):
        columns["robot_name"] = lambda visit: robots[visit.robot]
    if floors := scenario.floor_names:
        columns["floor"] = lambda visit: floors[scenario.spot(visit.visit, visit.robot).floor]
    return columns


def _as_text(outcome: Outcome, chosen: str, count: int | None) -> str:
    result = outcome.result
    visits = timetable.planned_visits(result, outcome.start)[:count]
    columns = _further_columns(result.scenario)
    rows = [visit._asdict() | {key: value_of(visit) for key, value_of in columns.items()} for visit in visits]
    if chosen == "csv":
        return csv_text(rows, [*PlannedVisit._fields, *columns])
    data: dict[str, Any] = {
        "format": FORMAT,
        "holds_threshold": outcome.holds,
        "time_below": timetable.overdue(result),
        "overdue_at_start": timetable.overdue_at_start(result),
        "can_go_on": outcome.can_go_on,
        "late_afterwards": outcome.late_afterwards,
        "total_loss": result.total_loss,
        "working_time": result.working_time,
        "least_work": outcome.least_work,
        "duration": result.scenario.duration,
        "start": result.scenario.settings.start,
        **(outcome.timetable.as_json() if outcome.timetable else {}),
        "end": end_of(result.scenario, outcome.end).model_dump(),
        "visits": rows,
    }
    return json.dumps(data, indent=1) + "\n"
