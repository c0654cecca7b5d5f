"""What all the figures share. None needs a display or touches pyplot's global state."""

import io
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D
from numpy.typing import NDArray

from star_gym.maps.floor import Floor

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#000000", "#999999")
WALL, FREE, REACHABLE = "#4a4f57", "#ffffff", "#d9ecf7"


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def png(figure: Figure) -> bytes:
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format="png")
    return file.getvalue()


def literal(text: str, longest: int = 40) -> str:
    """A user's text, which Matplotlib must not read as mathematics or as a hidden legend entry."""
    text = text if len(text) <= longest else f"…{text[1 - longest :]}"
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def draw_floor(axes: Axes, floor: Floor, reachable: NDArray[np.bool_] | None = None) -> None:
    """The map in its own frame, in metres."""
    shades = floor.free.astype(np.uint8) + (0 if reachable is None else reachable)
    rows, columns = floor.shape
    if (step := max(floor.shape) // 1500) > 1:  # thin it out, and keep every wall
        shades = np.minimum.reduceat(np.minimum.reduceat(shades, range(0, rows, step)), range(0, columns, step), 1)
    placing = Affine2D().scale(floor.resolution).rotate(floor.origin[2]).translate(*floor.origin[:2])
    axes.imshow(
        shades,
        cmap=ListedColormap([WALL, FREE, REACHABLE]),
        vmin=0,
        vmax=2,
        origin="lower",
        extent=(0, columns, 0, rows),
        interpolation_stage="rgba",
        transform=placing + axes.transData,
    )
    low, high = floor.corners().min(0), floor.corners().max(0)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
