"""The fits as tables."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from star_gym.core.times import length_text
from star_gym.scenarios.readers.log_times import EPOCH
from star_gym.scenarios.settings import LARGEST_SPREAD
from star_gym.scripts.fitting.areas import SIDES, AreaFit
from star_gym.scripts.fitting.law import Fit
from star_gym.scripts.fitting.pooling import VAGUE
from star_gym.scripts.fitting.stretches import Stretch
from star_gym.scripts.output.tables import Table


def area_table(areas: Sequence[AreaFit]) -> Table:
    header = ["area", "bad side", "stretches", "decay_rate (1/s)", "spread", "limit", "spread", "R2", "to threshold"]
    note = "A spread is the standard deviation over the stretches."
    return Table("Areas", header, [[a.name, SIDES[a.side], str(len(a.fits)), *_figures(a)] for a in areas], note)


def stretch_table(areas: Sequence[AreaFit]) -> Table:
    header = ["area", "start", "length", "from", "to", "decay_rate (1/s)", "limit", "R2", ""]
    rows = [
        [area.name, *_stretch_figures(stretch, fit), remark or "too straight to tell" * (fit.error > VAGUE)]
        for area in areas
        for pairs, remark in ((area.fits, ""), (area.misfits, "does not fit"))
        for stretch, fit in pairs
    ]
    return Table("Stretches", header, rows)


def notes(areas: Sequence[AreaFit]) -> list[str]:
    """Return each note once, with the areas that share it."""
    owners: dict[str, list[str]] = {}
    for area in areas:
        for note in area.notes:
            owners.setdefault(note, []).append(area.name)
    return [
        f"{'All areas' if len(names) == len(areas) > 1 else ', '.join(names)}: {note}" for note, names in owners.items()
    ]


def variation(areas: Sequence[AreaFit]) -> float | None:
    """Return the rates' standard deviation over their mean, pooled over the areas that show theirs."""
    known = [(area.variation**2, len(area.fits) - 1) for area in areas if area.variation is not None]
    if not known:
        return None
    squares, weights = zip(*known, strict=True)
    return min(float(np.sqrt(np.average(squares, weights=weights))), LARGEST_SPREAD)


def suggestion(areas: Sequence[AreaFit]) -> str:
    if (spread := variation(areas)) is None:
        return "No area has the three well-measured stretches that it takes to suggest uncertainty.hidden_rates."
    return f"From how the rates vary, besides noise, we suggest uncertainty: {{hidden_rates: {spread:.2f}}}"


def _figures(area: AreaFit) -> list[str]:
    if not (pooled := area.pooled):
        return ["-"] * 6
    fits = [fit for fit in pooled.fits if fit.error < VAGUE]
    limits = [fit.limit for fit in (area.free if not pooled.held else []) if fit.error < VAGUE]
    return [
        f"{pooled.rate:.4g}",
        f"{np.std([fit.rate for fit in fits], ddof=1):.2g}" if len(fits) > 1 else "-",
        _level(pooled.limit),
        "given" if pooled.held else _level(float(np.std(limits, ddof=1)), 2) if len(limits) > 1 else "-",
        f"{np.median([_explained(*pair) for pair in area.fits]):.3f}",
        "never" if area.time_to_threshold is None else length_text(area.time_to_threshold),
    ]


def _stretch_figures(stretch: Stretch, fit: Fit) -> list[str]:
    start = float(stretch.places[0])
    straight = np.isinf(fit.error)
    return [
        f"{EPOCH + timedelta(seconds=start):%Y-%m-%d %H:%M}" if stretch.series.dated else length_text(start),
        length_text(float(stretch.elapsed[-1])),
        *map(_level, fit.curve[[0, -1]]),
        *(["-", "-"] if straight else [f"{fit.rate:.3g}", _level(fit.limit)]),
        f"{_explained(stretch, fit):.3f}",
    ]


def _explained(stretch: Stretch, fit: Fit) -> float:
    return float(1 - fit.squares / max(stretch.squares, fit.squares))


def _level(value: float, digits: int = 4) -> str:
    return f"{value:.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"
