"""The readings and the fits, a panel for each area in each file."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from star_gym.core.compiled import Floats
from star_gym.scripts.fitting.areas import AreaFit
from star_gym.scripts.fitting.law import Fit
from star_gym.scripts.fitting.stretches import Stretch, Survey
from star_gym.scripts.output.plotting import COLOURS, literal, new_figure, png, time_axis

MOST_PANELS = 24
_MOST_STRETCHES = 40  # in a panel; more would merge into a block of colour
_MOST_POINTS = 20_000
_MOST_IN_A_COLUMN = 6


class _Margins(NamedTuple):
    """In inches. They are fixed, since Matplotlib would draw all panels twice to find them."""

    left: float = 0.85
    right: float = 0.2
    top: float = 0.3
    bottom: float = 0.5


_AROUND_A_PANEL = _Margins()
_LINE = 0.35  # inches, for the legend or the heading


def draw(areas: Sequence[AreaFit]) -> bytes:
    panels = [(area, survey) for area in areas for survey in area.surveys]
    shown = panels[:MOST_PANELS]
    columns = 1 + (len(shown) > _MOST_IN_A_COLUMN)
    rows = -(-len(shown) // columns)
    figure = new_figure(6 + 4 * columns, 1 + 2.2 * rows)
    figure.set_layout_engine(None)
    if has_heading := len(panels) > len(shown):
        figure.suptitle(f"The first {len(shown)} of {len(panels)} logs", y=1 - 0.1 / figure.get_figheight())
    legend: dict[str, Any] = {}
    for number, (area, survey) in enumerate(shown):
        axes = _add_axes(figure, number, rows, columns, has_heading)
        _panel(axes, area, survey)
        legend |= zip(*axes.get_legend_handles_labels()[::-1], strict=True)
    figure.legend(legend.values(), legend.keys(), loc="lower center", ncols=6, frameon=False, markerscale=2)
    return png(figure)


def _add_axes(figure: Figure, number: int, rows: int, columns: int, has_heading: bool) -> Axes:
    width, height = figure.get_size_inches()
    cell_width = width / columns
    cell_height = (height - _LINE - _LINE * has_heading) / rows
    row, column = divmod(number, columns)
    margins = _AROUND_A_PANEL
    left = column * cell_width + margins.left
    bottom = _LINE + (rows - 1 - row) * cell_height + margins.bottom
    inner_width = cell_width - margins.left - margins.right
    inner_height = cell_height - margins.top - margins.bottom
    axes = figure.add_axes((left / width, bottom / height, inner_width / width, inner_height / height))
    # Matplotlib would measure every tick's label to place these.
    axes.xaxis.set_label_coords(0.5, -0.28 / inner_height)
    axes.yaxis.set_label_coords(0, 0.5)
    return axes


def _panel(axes: Axes, area: AreaFit, survey: Survey) -> None:
    series = survey.series
    is_cut = len(survey.stretches) > _MOST_STRETCHES
    since = survey.stretches[-_MOST_STRETCHES].places[0] if is_cut else series.seconds[0]
    span = max(float(np.ptp(series.seconds)), 1.0)
    length, unit = time_axis(span)

    def along(seconds: Floats) -> Any:
        return (1000 * seconds).astype("datetime64[ms]") if series.dated else seconds * length / span

    recent = series.seconds >= since
    clipped = np.isin(series.levels, survey.clips)
    for chosen, colour, label in (
        (recent & ~clipped & ~survey.spikes, COLOURS[7], "readings"),
        (recent & clipped, COLOURS[1], "clipped"),
    ):
        if len(kept := np.flatnonzero(chosen)[:: recent.sum() // _MOST_POINTS + 1]):
            axes.plot(along(series.seconds[kept]), series.levels[kept], ".", ms=2.5, color=colour, label=label)
    for pairs, colour, label in ((area.fits, COLOURS[0], "fit"), (area.misfits, COLOURS[3], "does not fit")):
        if own := [(stretch, fit) for stretch, fit in pairs if stretch.series is series and stretch.places[0] >= since]:
            seconds, levels = _as_one_line(own)
            axes.plot(along(seconds), levels, color=colour, lw=1.8, label=label)
    low, high = axes.get_ylim()
    limit = area.pooled.limit if area.pooled else None
    for level, colour, label in ((area.threshold, COLOURS[4], "threshold"), (limit, COLOURS[2], "limit")):
        if level is not None and abs(level - (low + high) / 2) < 1.5 * (high - low):
            axes.axhline(level, color=colour, ls="--", lw=1, label=label)
    if series.dated:
        axes.xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    else:
        axes.set_xlabel(unit)
    result = f"decay_rate {area.pooled.rate:.3g}, limit {limit:.4g}" if area.pooled else "no fit"
    cut = f" (last {_MOST_STRETCHES} of {len(survey.stretches):,} stretches)" * is_cut
    title = f"{literal(area.name)} in {literal(series.path.name)}{cut}: {result}"
    axes.set_title(title, loc="left", fontsize=10, y=1)


def _as_one_line(pairs: Sequence[tuple[Stretch, Fit]]) -> tuple[Floats, Floats]:
    """Return the times and levels of all the curves. A level that is not a number breaks the line between them."""
    seconds = np.concatenate([np.append(stretch.places, stretch.places[-1]) for stretch, _ in pairs])
    levels = np.concatenate([np.append(fit.curve, np.nan) for _, fit in pairs])
    return seconds, levels
