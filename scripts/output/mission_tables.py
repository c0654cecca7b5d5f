"""One mission's visits and scores, as tables."""

from itertools import count
from pathlib import Path

from star_gym.evaluation.scores import Result, Visit, with_rests_merged
from star_gym.files import csv_text, write_file
from star_gym.scripts.output.folders import slug
from star_gym.scripts.output.tables import Table, robot_cell
from star_gym.scripts.output.terminal import show


def print_result(result: Result, agent: str) -> None:
    scenario = result.scenario
    fleet = result.scenario.n_robots > 1
    when = scenario.settings.calendar.text if scenario.is_timed else "{:.1f}".format
    visits = [
        [
            when(v.end),
            *[robot_cell(scenario, v.robot)] * fleet,
            str(v.target),
            scenario.vertex_name(v.target),
            f"{v.battery:.1f}",
        ]
        for v in with_rests_merged(result.log)
    ]
    show(
        Table(
            f"{agent} on {scenario.name}",
            ["done" if scenario.is_timed else "done (s)", *["robot"] * fleet, "visit", "name", "battery"],
            visits,
        )
    )
    by_area = zip(scenario.names, result.mean_levels, result.lowest_levels, result.time_below_by_area, strict=True)
    rows = [[name, *(f"{value:.1f}" for value in values)] for name, *values in by_area]
    show(Table("Areas", ["name", "mean level", "worst level", "time below (s)"], rows))
    excursions = result.excursions
    scores = {
        "total loss": f"{result.total_loss:,.0f}",
        "time below (s)": f"{result.time_below:,.1f}",
        "excursions": f"{len(excursions)}" + (f" of {sum(excursions) / len(excursions):.0f} s" if excursions else ""),
        "working (s)": f"{result.working_time:,.1f}",
        "distance (m)": f"{result.distance:,.0f}",
        "charges": str(result.charges),
        "planning (s)": f"{result.planning_time:.3f}",
    }
    show(Table(f"Scores over {result.end - result.start.time:g} s", ["score", "value"], [*map(list, scores.items())]))


def save_mission(result: Result) -> Path:
    """Its visits, in a new CSV file in the current folder."""
    stem = slug(result.scenario.name) or "mission"
    path = next(path for number in count(1) if not (path := Path(f"{stem}-so-far-{number}.csv")).exists())
    rows = [visit._asdict() | {"name": result.scenario.vertex_name(visit.target)} for visit in result.log]
    write_file(path, csv_text(rows, [*Visit._fields, "name"]))
    return path
