"""A scenario on its map, with its problems marked."""

from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy import ndimage

from star_gym.core import feasibility
from star_gym.core.compiled import Bools
from star_gym.core.model import CHARGER
from star_gym.core.opening_hours import in_words, windows_of
from star_gym.core.times import length_text
from star_gym.errors import ScenarioError, brief, warn
from star_gym.files import check_output, write_file
from star_gym.scenarios.assembly import Inspection
from star_gym.scenarios.buildings.panels import Panel
from star_gym.scenarios.closed_rooms import CLOSE, closed_passes
from star_gym.scenarios.loading import inspect
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.output.plotting import COLOURS, literal, png
from star_gym.scripts.output.site_plots import FREE, KEEPOUT, LIFT, REACHABLE, WALL, draw_panel, site_figure

_MOST_WARNINGS = 10  # of closed rooms


def check_scenario(source: str, placement: int, overrides: Mapping[str, Any], picture: Path) -> bool:
    if picture.suffix.lower() != ".png":
        raise ScenarioError(f"{picture}: the picture's name should end in .png")
    found = inspect(source, placement, overrides)
    check_output(picture)
    if scenario := found.scenario:
        print(f"{source}: no problems. {_summary(scenario)}")
        _print_robots(scenario)
        _print_hours(scenario)
        _warn_of_closed_rooms(source, scenario, found.has_routes)
    else:
        print(f"{source}: {len(found.problems)} problem{'s' * (len(found.problems) > 1)}")
        print(*(f"- {problem}" for problem in found.problems), sep="\n")
    if panels := scenario.panels if scenario else found.panels:
        write_file(picture, _draw(found, panels, source))
        print(f"Picture: {picture}")
    return scenario is not None


def _summary(scenario: Scenario) -> str:
    profiles = scenario.profiles
    farthest = profiles.metres[:, CHARGER].min(axis=0, where=profiles.serves, initial=np.inf).max()
    areas = f"{scenario.n_areas} area{'s' * (scenario.n_areas > 1)}"
    floors = len({scenario.spot(vertex).floor for vertex in range(1, scenario.n_areas + 1)}) if scenario.building else 1
    dock = "the nearest dock" if len(set(profiles.docks)) > 1 else "the charger"
    return f"{areas}{f' on {floors} floors' * (floors > 1)}, up to {farthest:.1f} m from {dock}."


def _print_robots(scenario: Scenario) -> None:
    """Where robots differ in their docks, ways or areas, say what each can do."""
    for robot, name in enumerate(scenario.robot_names if len(scenario.profiles.serves) > 1 else ()):
        problem = scenario.problem_for(robot)
        served = [vertex for vertex in range(1, scenario.n_areas + 1) if feasibility.can_serve(problem, vertex)]
        dock = (
            f"docks on {scenario.floor_names[scenario.spot(CHARGER, robot).floor]}, and "
            if scenario.floor_names
            else ""
        )
        longest = scenario.travel_times(robot)[CHARGER, served].max(initial=0)
        away = f", up to {length_text(round(longest))} away" * bool(served)
        print(f"- {name}: {dock}can serve {len(served)} of the areas{away}.")


def _warn_of_closed_rooms(source: str, scenario: Scenario, has_routes: bool) -> None:
    passes = closed_passes(scenario, has_routes)
    for one in islice(passes, _MOST_WARNINGS):
        origin, target, area = (brief(scenario.vertex_name(vertex)) for vertex in (one.origin, one.target, one.area))
        warn(
            f"{source}: the way from {origin} to {target} passes within {CLOSE:g} m of {area}, also outside its access "
            "hours, so the robot may drive through a closed room; if so, bar that way in a keep-out mask or the graph"
        )
    if next(passes, None):
        warn(f"{source}: ways pass close by further areas outside their access hours")


def _print_hours(scenario: Scenario) -> None:
    """Say each area's hours as they were understood."""
    for name, own in zip(scenario.names, scenario.details, strict=False):
        if own.in_use or own.access:
            in_use = in_words(windows_of(own.in_use) if own.in_use else ())
            access = f" Access {in_words(windows_of(own.access))}." if own.access else ""
            print(f"- {name}: in use {in_use}.{access}")


def _draw(found: Inspection, panels: Mapping[int, Panel], title: str) -> bytes:
    figure, floors = site_figure(panels, width=9, height=7)
    radius = min(robot.radius for robot in found.settings.each_robot)
    for floor, axes in floors.items():
        draw_panel(axes, panels[floor], found.bad, found.bad_docks, _reachable(panels[floor], radius, found.bad_docks))
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.grid(alpha=0.25)
    estimated = found.scenario and found.scenario.positions is None
    figure.suptitle(literal(title, 60) + " (positions estimated from distances)" * bool(estimated))
    key = _key(list(panels.values()), found.bad_docks)
    figure.legend(handles=key, loc="outside lower center", ncols=min(len(key), 5), columnspacing=1, frameon=False)
    return png(figure)


def _ways_in(panel: Panel, bad_docks: set[int]) -> list[tuple[float, float]]:
    return [*(point for robot, point in panel.docks.items() if robot not in bad_docks), *panel.doors]


def _reachable(panel: Panel, radius: float, bad_docks: set[int]) -> Bools | None:
    """Return the cells that a robot gets to from the floor's docks and lifts; without any, all where it fits."""
    if not panel.grid:
        return None
    fits = panel.grid.clear_by(radius)
    if not (starts := _ways_in(panel, bad_docks)):
        return fits
    regions = ndimage.label(fits)[0]
    cells = np.clip(panel.grid.cells_of(starts), 0, np.array(panel.grid.shape) - 1)
    return np.asarray(fits & np.isin(regions, regions[*cells.T]))


def _key(panels: list[Panel], bad_docks: set[int]) -> list[Any]:
    key: list[Any] = [Line2D([], [], marker="X", markersize=11, color=COLOURS[4], linestyle="", label="has a problem")]
    has_lifts = any(panel.doors for panel in panels)
    if has_lifts:
        key.append(Line2D([], [], marker="D", color=LIFT, markeredgecolor="black", linestyle="", label="lift"))
    if grids := [panel.grid for panel in panels if panel.grid]:
        words = "reachable from C or a lift" if has_lifts else "reachable from C, the charger"
        words = words if any(_ways_in(panel, bad_docks) for panel in panels) else "room for the robot"
        shades = {words: REACHABLE, "free, but out of reach": FREE, "wall or unknown": WALL}
        shades |= {"keep-out": KEEPOUT} if any(grid.packed_keepout for grid in grids) else {}
        key += [Patch(facecolor=shade, edgecolor="grey", label=label) for label, shade in shades.items()]
    return key
