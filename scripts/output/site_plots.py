"""A site in a figure, with a panel for each floor."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure, SubFigure
from matplotlib.transforms import Affine2D
from numpy.typing import NDArray

from star_gym.scenarios.buildings.panels import Panel, Point, best_columns, shared_extent
from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.output.plotting import COLOURS, colour, literal, new_figure

WALL = "#4a4f57"
KEEPOUT = "#f2b8b0"
FREE = "#ffffff"
REACHABLE = "#d9ecf7"
LIFT = "#b9a7e8"

_DOCK = "#F0E442"
_LANE = "#b4bac4"
_MOST_LEGS = 300  # of a mission; the most travelled ones are drawn
_MOST_LABELS = 40  # spots on a floor that are drawn with their numbers
_TITLE_HEIGHT = 0.6  # inches above and below a panel
_LOWEST = 1.0  # inches of a panel
_TALLEST = 40  # inches of all


def site_figure(panels: Mapping[int, Panel], width: float, height: float) -> tuple[Figure, dict[int, Axes]]:
    """Return a figure, and each floor's axes in it."""
    columns, height = floor_grid(panels, width, height)
    figure = new_figure(width, height)
    return figure, floor_axes(figure, panels, columns)


def floor_grid(panels: Mapping[int, Panel], width: float, height: float) -> tuple[int, float]:
    """Return the columns for the floors, and the inches of height that they need, given those for one floor."""
    if len(panels) == 1:
        return 1, height
    columns = best_columns(panels, width, 2 * height)
    across, up = shared_extent(panels)
    row_height = float(np.clip(width / columns * up / across, _LOWEST, height)) + _TITLE_HEIGHT
    return columns, min(math.ceil(len(panels) / columns) * row_height + _TITLE_HEIGHT, _TALLEST)


def floor_axes(figure: Figure | SubFigure, panels: Mapping[int, Panel], columns: int) -> dict[int, Axes]:
    """Return each floor's axes, the lowest first."""
    rows = math.ceil(len(panels) / columns)
    return {floor: figure.add_subplot(rows, columns, place) for place, floor in enumerate(panels, 1)}


def _draw_floor(axes: Axes, floor: Floor, reachable: NDArray[np.bool_] | None = None) -> None:
    """The map in its own frame, in metres."""
    shades = 2 * floor.free.astype(np.uint8) + floor.keepout + (0 if reachable is None else reachable)
    rows, columns = floor.shape
    if (step := max(floor.shape) // 1500) > 1:  # thin it out, and keep every wall
        shades = np.minimum.reduceat(np.minimum.reduceat(shades, range(0, rows, step)), range(0, columns, step), 1)
    placing = Affine2D().scale(floor.resolution).rotate(floor.origin[2]).translate(*floor.origin[:2])
    axes.imshow(
        shades,
        cmap=ListedColormap([WALL, KEEPOUT, FREE, REACHABLE]),
        vmin=0,
        vmax=3,
        origin="lower",
        extent=(0, columns, 0, rows),
        interpolation_stage="rgba",
        transform=placing + axes.transData,
    )


def draw_panel(
    axes: Axes,
    panel: Panel,
    bad_areas: Collection[int] = (),
    bad_docks: Collection[int] = (),
    reachable: NDArray[np.bool_] | None = None,
) -> None:
    """Draw a floor's map and lanes, with docks as squares, areas as numbered discs, and bad ones as crosses."""
    if panel.grid:
        _draw_floor(axes, panel.grid, reachable)
    axes.add_collection(LineCollection(list(panel.lanes), colors=_LANE, linewidths=1, zorder=1))
    is_crowded = len(panel.areas) + len(panel.docks) > _MOST_LABELS
    docks = [("C", point) for robot, point in panel.docks.items() if robot not in bad_docks]
    areas = [(str(vertex), point) for vertex, point in panel.areas.items() if vertex not in bad_areas]
    _draw_spots(axes, [("L", point) for point in panel.doors], "D", LIFT, is_crowded)
    _draw_spots(axes, docks, "s", _DOCK, is_crowded)
    _draw_spots(axes, areas, "o", "white", is_crowded)

    bad = [("C", point) for robot, point in panel.docks.items() if robot in bad_docks]
    bad += [(str(vertex), point) for vertex, point in panel.areas.items() if vertex in bad_areas]
    for label, point in bad:
        box = {"facecolor": "white", "edgecolor": COLOURS[4], "pad": 1.5}
        axes.scatter(*point, s=170, marker="X", c=COLOURS[4], edgecolors="black", zorder=3)
        axes.annotate(label, point, (8, 8), textcoords="offset points", bbox=box, zorder=4)
    low = panel.extent.min(0)
    high = panel.extent.max(0)
    margin = 0 if panel.grid and not bad else 0.06 * (high - low).max() + 0.1
    axes.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin), aspect="equal")
    if panel.name:
        axes.set_title(literal(panel.name), loc="left", fontsize="medium")


def _draw_spots(axes: Axes, spots: Sequence[tuple[str, Point]], marker: str, fill: str, is_crowded: bool) -> None:
    x, y = np.array([point for _, point in spots]).reshape(-1, 2).T
    size = 12 if is_crowded else 80 if marker == "D" else 130
    axes.scatter(x, y, s=size, marker=marker, c=fill, edgecolors="black", zorder=3)
    for label, point in () if is_crowded else spots:
        axes.text(*point, label, ha="center", va="center_baseline", fontsize=7, zorder=4)


def draw_routes(floors: Mapping[int, Axes], scenario: Scenario, log: Sequence[Sequence[int]], hue: int) -> None:
    """`log` holds each visit's robot, origin and target. One robot has `hue`, and a fleet a colour each."""
    for floor, axes in floors.items():
        draw_panel(axes, scenario.panels[floor])
        axes.set(xticks=[], yticks=[])
    is_one_way = bool(scenario.building and scenario.building.network.graph)
    legs = Counter(
        (robot, origin, target) if is_one_way or origin < target else (robot, target, origin)
        for robot, origin, target in log
        if origin != target
    )
    for (robot, origin, target), count in legs.most_common(_MOST_LEGS):
        shade = colour(robot if scenario.n_robots > 1 else hue)
        route = scenario.route(origin, target, robot)
        for floor, axes in floors.items():
            for points in route.on_floor(floor):
                axes.plot(*points.T, color=shade, alpha=0.75, linewidth=min(0.5 + count / 4, 4))
