"""What all the figures share. None needs a display or touches pyplot's global state."""

import io
import warnings
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike, NDArray

from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.output.fonts import add_fallback_fonts

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#000000", "#999999")
WALL = "#4a4f57"
KEEPOUT = "#f2b8b0"
FREE = "#ffffff"
REACHABLE = "#d9ecf7"
_MOST_LEGS = 300  # of a mission; the most travelled ones are drawn
_MOST_LABELS = 40  # vertices that are drawn with their numbers


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def time_axis(seconds: float) -> tuple[float, str]:
    """A length of time in a unit that suits an axis."""
    return (seconds / 60, "minutes") if seconds < 4 * 3600 else (seconds / 3600, "hours")


def png(figure: Figure) -> bytes:
    file = io.BytesIO()
    add_fallback_fonts(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `add_fallback_fonts` has said so, once
        figure.savefig(file, format="png")
    return file.getvalue()


def literal(text: str, longest: int = 40) -> str:
    """A user's text, which Matplotlib must not read as mathematics or as a hidden legend entry."""
    text = text if len(text) <= longest else f"…{text[1 - longest :]}"
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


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


def draw_site(
    axes: Axes,
    floor: Floor | None,
    positions: Mapping[int, ArrayLike],
    bad: Collection[int] = (),
    reachable: NDArray[np.bool_] | None = None,
) -> None:
    """The map, the charger as a square, the areas as numbered discs, and bad vertices as crosses."""
    if floor:
        _draw_floor(axes, floor, reachable)
    size = 130 if len(positions) <= _MOST_LABELS else 12
    for marker, fill, vertices in (
        ("s", "#F0E442", positions.keys() & {0} - set(bad)),
        ("o", "white", positions.keys() - {0, *bad}),
        ("X", COLOURS[4], positions.keys() & set(bad)),
    ):
        points = np.array([positions[vertex] for vertex in vertices]).reshape(-1, 2)
        axes.scatter(
            points[:, 0],
            points[:, 1],
            s=170 if marker == "X" else size,
            marker=marker,
            c=fill,
            edgecolors="black",
            zorder=3,
        )
    for vertex, point in positions.items():
        x, y = np.asarray(point)
        if vertex in bad:
            box = {"facecolor": "white", "edgecolor": COLOURS[4], "pad": 1.5}
            axes.annotate(str(vertex or "C"), (x, y), (8, 8), textcoords="offset points", bbox=box, zorder=4)
        elif len(positions) <= _MOST_LABELS:
            axes.text(x, y, str(vertex or "C"), ha="center", va="center_baseline", fontsize=7, zorder=4)
    extent = np.array([*positions.values(), *(floor.corners() if floor else [])]).reshape(-1, 2)
    if len(extent):
        low = extent.min(0)
        high = extent.max(0)
        margin = 0 if floor and not bad else 0.06 * (high - low).max() + 0.1
        axes.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin))
    axes.set_aspect("equal")


def draw_routes(axes: Axes, scenario: Scenario, log: Sequence[Sequence[int]], hue: int) -> None:
    """`log` holds each visit's robot, origin and target. One robot has `hue`, and a fleet a colour each."""
    draw_site(axes, scenario.floor, dict(enumerate(scenario.layout)))
    legs = Counter((robot, *sorted((origin, target))) for robot, origin, target in log if origin != target)
    for (robot, origin, target), count in legs.most_common(_MOST_LEGS):
        shade = colour(robot if scenario.n_robots > 1 else hue)
        axes.plot(*scenario.path(origin, target).T, color=shade, alpha=0.75, linewidth=min(0.5 + count / 4, 4))
    axes.set(xticks=[], yticks=[])
