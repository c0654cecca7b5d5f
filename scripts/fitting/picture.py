"""The readings and the fits, a panel for each area in each file."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from star_gym.core.compiled import Floats
from star_gym.scripts.fitting.areas import AreaFit
from star_gym.scripts.fitting.stretches import Survey
from star_gym.scripts.output.plotting import COLOURS, literal, new_figure, png, time_axis

MOST_PANELS = 24
_MOST_POINTS = 20_000
_MOST_IN_A_COLUMN = 6


def draw(areas: Sequence[AreaFit]) -> bytes:
    panels = [(area, survey) for area in areas for survey in area.surveys]
    shown = panels[:MOST_PANELS]
    columns = 1 + (len(shown) > _MOST_IN_A_COLUMN)
    rows = -(-len(shown) // columns)
    figure = new_figure(6 + 4 * columns, 1 + 2.2 * rows)
    legend: dict[str, Any] = {}
    for number, (area, survey) in enumerate(shown, 1):
        _panel(axes := figure.add_subplot(rows, columns, number), area, survey)
        legend |= zip(*axes.get_legend_handles_labels()[::-1], strict=True)
    figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=6, frameon=False, markerscale=2)
    if len(panels) > len(shown):
        figure.suptitle(f"The first {len(shown)} of {len(panels)} logs")
    return png(figure)


def _panel(axes: Axes, area: AreaFit, survey: Survey) -> None:
    series = survey.series
    span = max(float(np.ptp(series.seconds)), 1.0)
    length, unit = time_axis(span)

    def along(seconds: Floats) -> Any:
        return (1000 * seconds).astype("datetime64[ms]") if series.dated else seconds * length / span

    clipped = np.isin(series.levels, survey.clips)
    for chosen, colour, label in (
        (~clipped & ~survey.spikes, COLOURS[7], "readings"),
        (clipped, COLOURS[1], "clipped"),
    ):
        if len(kept := np.flatnonzero(chosen)[:: len(chosen) // _MOST_POINTS + 1]):
            axes.plot(along(series.seconds[kept]), series.levels[kept], ".", ms=2.5, color=colour, label=label)
    for pairs, colour, label in ((area.fits, COLOURS[0], "fit"), (area.misfits, COLOURS[3], "does not fit")):
        for stretch, fit in pairs:
            if stretch.series is series:
                axes.plot(along(stretch.places), fit.curve, color=colour, lw=1.8, label=label)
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
    axes.set_title(f"{literal(area.name)} in {literal(series.path.name)}: {result}", loc="left", fontsize=10)
