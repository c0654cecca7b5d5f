"""A scenario on its map, with its problems marked."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy import ndimage

from star_gym.core.model import CHARGER
from star_gym.core.opening_hours import in_words, windows_of
from star_gym.errors import ScenarioError
from star_gym.files import check_output, write_file
from star_gym.scenarios.building import Inspection
from star_gym.scenarios.loading import inspect
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.output.plotting import (
    COLOURS,
    FREE,
    KEEPOUT,
    REACHABLE,
    WALL,
    draw_site,
    literal,
    new_figure,
    png,
)


def check_scenario(source: str, placement: int, overrides: Mapping[str, Any], picture: Path) -> bool:
    if picture.suffix.lower() != ".png":
        raise ScenarioError(f"{picture}: the picture's name should end in .png")
    found = inspect(source, placement, overrides)
    check_output(picture)
    if scenario := found.scenario:
        farthest = scenario.distances[0].max()
        areas = f"{scenario.n_areas} area{'s' * (scenario.n_areas > 1)}"
        print(f"{source}: no problems. {areas}, up to {farthest:.1f} m from the charger.")
        _print_hours(scenario)
    else:
        print(f"{source}: {len(found.problems)} problem{'s' * (len(found.problems) > 1)}")
        print(*(f"- {problem}" for problem in found.problems), sep="\n")
    if found.floor or found.positions or scenario:
        write_file(picture, _draw(found, source))
        print(f"Picture: {picture}")
    return scenario is not None


def _print_hours(scenario: Scenario) -> None:
    """Say each area's hours as they were understood."""
    for name, own in zip(scenario.names, scenario.details, strict=False):
        if own.in_use or own.access:
            in_use = in_words(windows_of(own.in_use) if own.in_use else ())
            access = f" Access {in_words(windows_of(own.access))}." if own.access else ""
            print(f"- {name}: in use {in_use}.{access}")


def _draw(found: Inspection, title: str) -> bytes:
    figure = new_figure(9, 7)
    floor = found.floor
    reachable = None
    axes = figure.subplots()
    positions = dict(enumerate(found.scenario.layout) if found.scenario else found.positions.items())
    key: list[Any] = [Line2D([], [], marker="X", markersize=11, color=COLOURS[4], linestyle="", label="has a problem")]
    if floor:
        reachable = floor.clear_by(found.settings.robot.radius)
        words = "room for the robot"
        if CHARGER in positions and CHARGER not in found.bad:
            regions = ndimage.label(reachable)[0]
            home = floor.cells_of(positions[CHARGER])
            reachable = reachable & (regions == regions[*np.clip(home, 0, np.array(floor.shape) - 1)])
            words = "reachable from C, the charger"
        shades = {words: REACHABLE, "free, but out of reach": FREE, "wall or unknown": WALL}
        shades |= {"keep-out": KEEPOUT} if floor.packed_keepout else {}
        key += [Patch(facecolor=shade, edgecolor="grey", label=label) for label, shade in shades.items()]
    draw_site(axes, floor, positions, found.bad, reachable)
    estimated = found.scenario and found.scenario.positions is None
    axes.set(
        xlabel="x (m)",
        ylabel="y (m)",
        title=literal(title, 60) + " (positions estimated from distances)" * bool(estimated),
    )
    axes.grid(alpha=0.25)
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), columnspacing=1, frameon=False)
    return png(figure)
