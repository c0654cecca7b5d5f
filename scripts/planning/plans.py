"""Making a plan for a site, and giving it out in each format."""

import json
import sys
from contextlib import closing
from pathlib import Path

from star_gym.core.state import State
from star_gym.errors import ScenarioError, unknown
from star_gym.evaluation.rollout import rollout
from star_gym.evaluation.scores import Result
from star_gym.files import csv_text, write_file
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.missions import agent_on, make_env
from star_gym.scripts.output.terminal import show
from star_gym.scripts.planning import timetable

FORMAT = 1

_PRINTED, _WRITTEN = ("table", "csv", "json"), ("csv", "json", "html")
_SHOWN = 20


def style_for(style: str | None, out: Path | None) -> str:
    style = style or (out.suffix.lower().lstrip(".") if out else "table")
    if style == "html" and not out:
        raise ScenarioError("the format html needs a file: add --out plan.html")
    if style not in (_WRITTEN if out else _PRINTED):
        raise ScenarioError(unknown("format", style, _WRITTEN if out else _PRINTED))
    return style


def make_plan(scenario: Scenario, agent: str | None, start: State) -> Result:
    """The mission that is expected: with the mean delay and the scenario's rates."""
    expected = load_scenario(scenario, uncertainty=None)
    agent = agent or f"beam:objective={'work' if scenario.settings.dock_step else 'time_below'}"
    decider = agent_on(agent, expected)
    with closing(make_env(expected, agent=decider)) as env:
        return rollout(env, decider, 0, {"state": start})


def give_plan(result: Result, count: int | None, style: str, out: Path | None) -> None:
    if style == "table":
        show(timetable.timetable(result, count or _SHOWN))
        show(timetable.day_totals(result))
    elif style == "html" and out:
        from star_gym.scripts.planning.page import write_page

        write_page(result, count, out)
    elif out:
        write_file(out, _as_text(result, count, style))
    else:
        sys.stdout.write(_as_text(result, count, style))
    if style == "table" or out:
        show(timetable.tightest_areas(result))
    for line in filter(None, (timetable.verdict(result), timetable.advice(result), out and f"Wrote {out}.")):
        print(line, file=sys.stdout if style == "table" or out else sys.stderr)


def _as_text(result: Result, count: int | None, style: str) -> str:
    rows, late = timetable.visit_rows(result)[:count], timetable.overdue(result)
    if style == "csv":
        return csv_text(rows, rows[0])
    summary = {"format": FORMAT, "holds_threshold": not late, "time_below": late, "total_loss": result.total_loss}
    summary |= {"working_time": result.working_time, "duration": result.scenario.duration}
    return json.dumps(summary | {"start": result.scenario.settings.start, "visits": rows}, indent=1) + "\n"
