"""What all the figures share. None needs a display or touches pyplot's global state."""

import io
import warnings

from matplotlib.figure import Figure

from star_gym.scripts.output.fonts import add_fallback_fonts

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#000000", "#999999")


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
