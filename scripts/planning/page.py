"""A plan as one page: the verdict, each day's rounds, and then the batteries, the levels and the routes."""

from itertools import groupby
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MultipleLocator

from star_gym.core import model
from star_gym.core.compiled import Floats
from star_gym.core.times import DAY, WEEK, length_text
from star_gym.evaluation.scores import Result
from star_gym.scripts.output.pages import Page
from star_gym.scripts.output.plotting import COLOURS, colour, literal, new_figure
from star_gym.scripts.output.site_plots import draw_routes, site_figure
from star_gym.scripts.output.tables import Table
from star_gym.scripts.planning import rounds, timetable
from star_gym.scripts.planning.outcome import Outcome, remarks, verdict
from star_gym.scripts.planning.situation import Situation

_SHADES = dict(zip(timetable.DOINGS, (COLOURS[1], COLOURS[0], COLOURS[2], "#e3e5ea"), strict=True))
_TICKS = (10, 30, 60, 300, 600, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400)
_MOST_ROWS = 2000
_MOST_NAMES = 40
_MOST_TICKS = 8
_MANY_AREAS = 200  # from which the levels are drawn more coarsely


def write_page(outcome: Outcome, count: int | None, path: Path) -> None:
    result = outcome.result
    kind = "timetable" if outcome.timetable else "plan"
    page = Page(path, f"A {kind} for {result.scenario.name}", save_figures=False)
    page.verdict(" ".join(verdict(outcome)), is_good=outcome.holds)
    page.text(" ".join(remarks(outcome)).replace("`", ""))
    for table in _days(outcome):
        page.table(table)
    page.heading(f"How the {'first' if outcome.timetable else 'whole'} {length_text(result.end)} should go")
    page.table(timetable.tightest_areas(result))
    page.table(timetable.day_totals(result, outcome.start))
    page.figure("timeline", "What each robot does, its battery, and the levels", timeline(result, outcome.start))
    page.figure("routes", "Routes; thicker legs are driven more often", _routes(result))
    if count:
        page.table(timetable.timetable(result, count, outcome.start))
    page.save()


def _routes(result: Result) -> Figure:
    scenario = result.scenario
    figure, floors = site_figure(scenario.panels, width=8, height=6)
    draw_routes(floors, scenario, [visit[:3] for visit in result.log], 0)
    if 1 < scenario.n_robots <= len(COLOURS):
        names = [literal(name, 22) for name in scenario.robot_names]
        key = [Line2D([], [], color=colour(robot), linewidth=3, label=name) for robot, name in enumerate(names)]
        figure.legend(handles=key, loc="outside lower center", ncols=min(len(key), 4), frameon=False)
    return figure


def _days(outcome: Outcome) -> list[Table]:
    """Return a table of rounds for each day of the calendar. A timetable's week goes from Monday to Sunday."""
    scenario = rounds.shown_scenario(outcome)
    clock = timetable.clock_of(scenario)
    listed = rounds.rounds_of(outcome)
    period = outcome.timetable.period if outcome.timetable else None
    if period in (DAY, WEEK) and scenario.has_clock:
        listed.sort(key=lambda one: (scenario.settings.calendar.weekly_start + one.leave) % period)

    def day_of(one: rounds.ListedRound) -> str:
        if period and period <= DAY:
            return "Every day" if period == DAY else f"Every {length_text(period)}"
        return clock(one.leave).rpartition(" ")[0] or f"Day {one.leave // DAY + 1:.0f}"

    tables = []
    for day, that_day in groupby(listed[:_MOST_ROWS], key=day_of):
        table = rounds.rounds_table(outcome, list(that_day), day)
        tables.append(table._replace(rows=[[row[0].rpartition(" ")[2], *row[1:]] for row in table.rows]))
    more = f" The CSV has {len(listed) - _MOST_ROWS:,} more rounds." * (len(listed) > _MOST_ROWS)
    return [*tables[:-1], *(table._replace(note=rounds.rounds_note(outcome) + more) for table in tables[-1:])]


def timeline(result: Result, start: Situation | None = None) -> Figure:
    scenario = result.scenario
    clock = timetable.clock_of(result.scenario)
    heights = (0.3 + 0.3 * min(scenario.n_robots, 12), 1.2, 0.6 + 0.2 * min(scenario.n_areas, _MOST_NAMES))
    figure = new_figure(10, sum(heights) + 1.1)
    doings, battery, levels = figure.subplots(3, sharex=True, height_ratios=heights)
    _draw_doings(doings, battery, result, start)
    _draw_levels(figure, levels, result)
    step = next(
        (tick for tick in _TICKS if result.end / tick <= _MOST_TICKS), DAY * np.ceil(result.end / _MOST_TICKS / DAY)
    )

    def label(time: float, _place: int) -> str:
        return "\n".join(clock(time).rsplit(" ", 1))

    levels.xaxis.set(major_locator=MultipleLocator(step), major_formatter=FuncFormatter(label))
    levels.set_xlim(0, result.end)
    key = [Patch(facecolor=shade, label=doing) for doing, shade in _SHADES.items()]
    figure.legend(handles=key, loc="outside upper center", ncols=len(key), frameon=False)
    return figure


def _draw_doings(doings: Axes, battery: Axes, result: Result, start: Situation | None) -> None:
    scenario = result.scenario
    stretches = sorted(timetable.stretches(result, start))
    for (robot, doing), group in groupby(stretches, key=lambda stretch: stretch[:2]):
        bars = [(begin, end - begin) for *_, begin, end in group if end > begin]
        doings.broken_barh(bars, (robot - 0.4, 0.8), color=_SHADES[doing], linewidth=0)
    doings.set(ylim=(scenario.n_robots - 0.5, -0.5))
    robots = range(0, scenario.n_robots, 1 + scenario.n_robots // 13)
    doings.set_yticks(robots, [literal(scenario.robot_names[robot], 22) for robot in robots])
    for robot, capacity in enumerate(scenario.capacities):
        visits = [visit for visit in result.log if visit.robot == robot]
        points = [(0.0, timetable.first_batteries(result, start)[robot])]
        charges = iter(sorted(s[2:] for s in stretches if s[:2] == (robot, "charging")))
        for visit in visits:
            if visit.target == model.CHARGER:
                plugged, full = next(charges)
                use = model.way_home(scenario.problem_for(robot), visit.origin)
                points += [(plugged, points[-1][1] - use), (full, visit.battery)]
            points.append((visit.end, visit.battery))
        times, charge = np.array(points).T
        battery.plot(
            times,
            100 * charge / capacity,
            color=colour(robot),
            linewidth=1.2,
            label=literal(scenario.robot_names[robot], 22),
        )
    if 1 < scenario.n_robots <= len(COLOURS):
        battery.legend(loc="lower left", ncols=scenario.n_robots, fontsize="small", frameon=False)
    battery.set(ylabel="battery (%)", ylim=(0, 105))


def _draw_levels(figure: Figure, axes: Axes, result: Result) -> None:
    scenario = result.scenario
    shades = ListedColormap([(1 - 0.9 * t, 1 - 0.6 * t, 1 - 0.35 * t) for t in np.linspace(0, 1, 64)]).with_extremes(
        over=COLOURS[4]
    )
    extent = (0, result.end, scenario.n_areas + 0.5, 0.5)
    shares = _shares_used(result, np.linspace(0, result.end, 900 if scenario.n_areas < _MANY_AREAS else 200))
    image = axes.imshow(shares, shades, vmin=0, vmax=1 + 1e-9, aspect="auto", interpolation="nearest", extent=extent)
    if scenario.n_areas <= _MOST_NAMES:
        names = [f"{literal(name, 22)} ({number})" for number, name in enumerate(scenario.names, 1)]
        axes.set_yticks(range(1, scenario.n_areas + 1), names, fontsize="small")
    bar = figure.colorbar(image, ax=axes, extend="max", location="bottom", shrink=0.5, aspect=40, ticks=[0, 1])
    bar.set_ticklabels(["restored", "at the threshold; past it"])


def _shares_used(result: Result, times: Floats) -> Floats:
    """For each area and time, how far its level has gone from restored to the threshold."""
    problem = result.scenario.problem
    cycles = result.cycles
    shares = np.empty((result.scenario.n_areas, len(times)))
    for area, level in enumerate(result.scenario.area_levels):
        restored = [
            -np.inf,
            *(visit.end for visit in result.log if visit.target == area + 1 and visit.end <= result.end),
        ]
        begins = cycles.begins[cycles.areas == area][np.searchsorted(restored, times, "right") - 1]
        drops = [
            model.area_drop(problem, area, model.own_clock(problem, area, t) - b)
            for t, b in zip(times, begins, strict=True)
        ]
        shares[area] = np.divide(drops, level.drop_of(level.threshold))
    return shares
