"""A mission's visits as a timetable, and whether they hold the threshold."""

import json
import math
import sys
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from star_gym.core import model
from star_gym.core.state import State
from star_gym.errors import ScenarioError, brief, unknown
from star_gym.evaluation.rollout import rollout
from star_gym.evaluation.scores import Result
from star_gym.files import csv_text, write_file
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.missions import agent_on, make_env
from star_gym.scripts.output.tables import Table
from star_gym.scripts.output.terminal import show

FORMAT = 1
_STYLES = ("table", "csv", "json")
_SHOWN = 20


def starting_point(scenario: Scenario, location: str | None, battery: float | None, levels: str | None) -> State:
    start, elapsed = scenario.start, np.zeros(scenario.n_areas)
    items = levels.split(",") if levels else []
    if items and "=" not in items[0] and len(items) != scenario.n_areas:
        raise ScenarioError(f"--levels: give all {scenario.n_areas} levels in order, or some as name=level")
    for number, item in enumerate(items, 1):
        name, _, value = item.rpartition("=")
        if (vertex := _vertex(scenario, name) if name else number) == model.CHARGER or vertex > len(elapsed):
            raise ScenarioError(f"--levels: {brief(item)} belongs to no area")
        elapsed[vertex - 1] = _age(scenario, vertex, value) / scenario.decay_rates[vertex - 1]
    where = _vertex(scenario, location or "charger")
    return scenario.check_start(State(0, where, start.battery if battery is None else battery, elapsed))


def _vertex(scenario: Scenario, text: str) -> int:
    """A name wins over a number."""
    names, text = ["charger", *scenario.names], text.strip()
    for candidates, wanted in ((names, text), ([name.casefold() for name in names], text.casefold())):
        if wanted in candidates:
            return candidates.index(wanted)
    if text in map(str, range(len(names))):
        return int(text)
    raise ScenarioError(unknown("area", text, names[:30]))


def _age(scenario: Scenario, vertex: int, text: str) -> float:
    level = scenario.area_levels[vertex - 1]
    try:
        drop = level.drop_of(float(text))
    except ValueError:
        drop = math.nan
    if not 0 <= drop <= 1:
        raise ScenarioError(f"--levels: {brief(text)} should lie between {level.limit:g} and {level.restored:g}")
    return model.age_at(scenario.problem.rules.linear, min(drop, 1 - 1e-9))


def print_plan(
    scenario: Scenario, agent: str, start: State, count: int | None, style: str | None, out: Path | None
) -> None:
    style = style or (out.suffix.lower().lstrip(".") if out else "table")
    if style not in _STYLES[bool(out) :]:
        raise ScenarioError(unknown("format", style, _STYLES[bool(out) :]))
    expected = load_scenario(scenario, uncertainty=None)
    with closing(make_env(expected)) as env:
        result = rollout(env, agent_on(agent, expected), 0, {"state": start})
    rows = _rows(result)[: count or (_SHOWN if style == "table" else None)]
    if style == "table":
        columns = [key for key in rows[0] if rows[0][key] is not None and (key != "robot" or scenario.n_robots > 1)]
        cells = [
            [f"{row[key]:.1f}" if isinstance(row[key], float) else str(row[key]) for key in columns] for row in rows
        ]
        note = "Times are seconds from now; x and y are metres; battery is what the visit leaves."
        show(Table(f"The next {len(rows)} of {len(result.log)} visits", columns, cells, note))
    else:
        summary = {"format": FORMAT, "holds_threshold": not overdue(result), "time_below": overdue(result)}
        whole = summary | {"total_loss": result.total_loss, "duration": scenario.duration, "visits": rows}
        text = csv_text(rows, rows[0]) if style == "csv" else json.dumps(whole, indent=1) + "\n"
        if out:
            write_file(out, text)
        else:
            sys.stdout.write(text)
    print(_verdict(result), file=sys.stdout if style == "table" or out else sys.stderr)


def overdue(result: Result) -> dict[str, float]:
    """The seconds past the threshold of each area that has any."""
    pairs = zip(result.scenario.names, result.time_below_by_area.tolist(), strict=True)
    return {name: round(seconds, 3) for name, seconds in pairs if seconds > 1e-6}


def _verdict(result: Result) -> str:
    span = f"the threshold of {result.scenario.settings.level.threshold:g} over the next {result.end:g} s"
    if not (late := overdue(result)):
        return f"This plan holds {span} in every area."
    areas = ", ".join(f"{name} for {seconds:.1f} s" for name, seconds in late.items())
    return f"This plan does NOT hold {span}. Past it: {areas}."


def _rows(result: Result) -> list[dict[str, Any]]:
    scenario, rows = result.scenario, []
    problems = [scenario.problem._replace(robot=robot) for robot in scenario.settings.team]
    for number, visit in enumerate(sorted(result.log, key=lambda visit: (visit.start, visit.robot)), 1):
        x, y = (None, None) if scenario.positions is None else scenario.positions[visit.target].tolist()
        travel = model.travel_time(problems[visit.robot], visit.origin, visit.target) * (1 + scenario.settings.delay)
        row = {"step": number, "robot": visit.robot, "visit": visit.target, "name": scenario.vertex_name(visit.target)}
        numbers = {"depart": visit.start, "arrive": visit.start + travel, "done": visit.end, "battery": visit.battery}
        rows.append(row | {key: round(value, 3) for key, value in numbers.items()} | {"x": x, "y": y})
    return rows
