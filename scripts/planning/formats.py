"""A plan as a table, CSV, JSON or a page. docs/planning.md describes each."""

import json
import sys
from pathlib import Path

from star_gym.errors import ScenarioError, brief, unknown
from star_gym.evaluation.scores import Result
from star_gym.files import csv_text, write_file
from star_gym.scripts.output.terminal import show
from star_gym.scripts.planning import timetable

FORMAT = 1  # of the JSON

_PRINTED = ("table", "csv", "json")
_WRITTEN = ("csv", "json", "html")
_SHOWN = 20  # visits in a table


def format_for(chosen: str | None, out: Path | None) -> str:
    """Return the format that was chosen or that the file's ending names, or refuse it."""
    chosen = chosen or (out.suffix.lower().lstrip(".") if out else "table")
    if chosen == "html" and not out:
        raise ScenarioError("the format html needs a file: add --out plan.html")
    if chosen not in (_WRITTEN if out else _PRINTED):
        raise ScenarioError(unknown("format", chosen, _WRITTEN if out else _PRINTED))
    return chosen


def write(result: Result, path: Path, chosen: str, count: int | None) -> None:
    if count is not None and not (isinstance(count, int) and count >= 1):
        raise ScenarioError(f"visits should be a whole number from 1 (got {brief(count)})")
    if chosen == "html":
        from star_gym.scripts.planning.page import write_page

        write_page(result, count, path)
    else:
        write_file(path, _as_text(result, chosen, count))


def print_plan(result: Result, chosen: str, count: int | None, out: Path | None) -> None:
    """Print the plan, or only its summary if it went to `out`. Beside CSV or JSON, words go to standard error."""
    is_for_people = chosen == "table" or out is not None
    if chosen == "table":
        show(timetable.timetable(result, count or _SHOWN))
        show(timetable.day_totals(result))
    if is_for_people:
        show(timetable.tightest_areas(result))
    else:
        sys.stdout.write(_as_text(result, chosen, count))
    for line in filter(None, (timetable.verdict(result), timetable.advice(result), out and f"Wrote {out}.")):
        print(line, file=sys.stdout if is_for_people else sys.stderr)


def _as_text(result: Result, chosen: str, count: int | None) -> str:
    rows = [visit._asdict() for visit in timetable.planned_visits(result)[:count]]
    if chosen == "csv":
        return csv_text(rows, timetable.PlannedVisit._fields)
    late = timetable.overdue(result)
    data = {
        "format": FORMAT,
        "holds_threshold": not late,
        "time_below": late,
        "total_loss": result.total_loss,
        "working_time": result.working_time,
        "duration": result.scenario.duration,
        "start": result.scenario.settings.start,
        "visits": rows,
    }
    return json.dumps(data, indent=1) + "\n"
