"""Fitting one area: its bad side, its levels, and what the user should know about the result."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from star_gym.core import model, times
from star_gym.core.compiled import Floats, kernel
from star_gym.errors import ScenarioError, brief
from star_gym.scenarios.readers.log_times import EPOCH
from star_gym.scenarios.readers.logs import Series
from star_gym.scenarios.scenario import Scenario
from star_gym.scenarios.settings import Level
from star_gym.scripts.fitting.law import Fit, fit_each
from star_gym.scripts.fitting.pooling import VAGUE, Pooled, follows_law, pool, variation
from star_gym.scripts.fitting.rises import FEWEST
from star_gym.scripts.fitting.stretches import Stretch, Survey, survey

SIDES = {1: "up", -1: "down"}

_POLLUTANT = re.compile(r"(?<![a-z])(e?co[2₂]|pm[ _]?\d|t?voc|no2|ppm|ppb|dust|radon)", re.IGNORECASE)
_ROUGH = 0.025  # a relative error that may put a rate 5% off
_FAINT = 5  # a change, in standard deviations of the noise, whose restoration can be missed
_MOST = 0.5  # of the stretches
_OVERSHOOT = 1  # the spans by which readings may lie outside the scenario's levels


class Given(NamedTuple):
    """The flags, which come before the scenario."""

    side: int | None = None
    restored: float | None = None
    limit: float | None = None
    threshold: float | None = None


@dataclass
class AreaFit:
    name: str
    side: int
    surveys: list[Survey]
    threshold: float | None
    restored: float | None
    notes: list[str]
    fits: list[tuple[Stretch, Fit]] = field(default_factory=list)
    misfits: list[tuple[Stretch, Fit]] = field(default_factory=list)
    free: list[Fit] = field(default_factory=list)  # of the stretches in `fits`, each with a limit of its own
    pooled: Pooled | None = None  # None if the logs give no rate
    variation: float | None = None
    time_to_threshold: float | None = None  # None if it is never reached


def fit_area(name: str, logs: list[Series], given: Given, scenario: Scenario | None = None) -> AreaFit:
    """`name` is one of the scenario's areas, if there is a scenario."""
    notes = list[str]()
    usual = _usual_level(name, logs, given, scenario) if scenario else None
    side = given.side or (int(np.sign(usual.limit - usual.restored)) if usual else _guess_side(logs, given, notes))
    sides = [side] if side else list(SIDES)
    clock_notes = list[str]()
    found = [survey(series, _own_clock(name, series, scenario, clock_notes), sides) for series in logs]
    side = side or _slower_side(found, notes)
    surveys = [by_side[side] for by_side in found]
    threshold = usual.threshold if usual and given.threshold is None else given.threshold
    restored = usual.restored if usual and given.restored is None else given.restored
    notes += [*dict.fromkeys(clock_notes), *_sensor_notes(surveys)]
    area = AreaFit(name, side, surveys, threshold, restored, notes)
    stretches = [stretch for one in surveys for stretch in one.stretches]
    for stretch, fit in zip(stretches, fit_each(stretches), strict=True):
        (area.fits if follows_law(stretch, fit) else area.misfits).append((stretch, fit))
    if failure := _estimate(area, given.limit, usual.limit if usual else None):
        area.notes.append(failure)
    elif area.pooled:
        area.notes += [*_doubts(area, area.pooled, given), *_reach_threshold(area, area.pooled)]
    return area


def _estimate(area: AreaFit, limit: float | None, usual: float | None) -> str | None:
    """Sets the area's figures, or says why there are none."""
    found = len(area.fits) + len(area.misfits)
    if not found:
        return (
            f"No stretch of {FEWEST} or more readings drifts {SIDES[area.side]} by more than the noise. "
            f"If its bad side is {SIDES[-area.side]}, give --bad {SIDES[-area.side]}."
        )
    if sum(stretch.change for stretch, _ in area.misfits) > sum(stretch.change for stretch, _ in area.fits):
        return f"The law does not fit: the level takes another shape in {len(area.misfits)} of {found} stretches."
    stretches = [stretch for stretch, _ in area.fits]
    area.free = [fit for _, fit in area.fits]
    pooled = pool(stretches, area.free, limit, usual)
    area.fits = list(zip(stretches, pooled.fits, strict=True))
    if pooled.held and (pooled.error > VAGUE or np.mean([follows_law(*pair) for pair in area.fits]) < _MOST):
        return f"The law does not fit with the limit {pooled.limit:g}."
    if pooled.error > VAGUE:
        return (
            "The level does not flatten out enough to show its limit: either the stretches are too short, "
            "or the law does not fit. If you know the limit, give --limit."
        )
    area.pooled = pooled
    area.variation = variation(stretches, pooled.fits)
    return None


def _usual_level(name: str, logs: list[Series], given: Given, scenario: Scenario) -> Level | None:
    """The scenario's levels, unless they are plainly those of another quantity."""
    level = scenario.area_levels[scenario.names.index(name)]
    middle = float(np.median(np.concatenate([series.levels for series in logs])))
    if -_OVERSHOOT < level.drop_of(middle) < 1 + _OVERSHOOT and (given.side or 0) * (level.limit - level.restored) >= 0:
        if given.threshold is None or level.drop_of(given.threshold) > 0:
            return level
    elif given.threshold is None:
        raise ScenarioError(
            f"{brief(name)} goes from {level.restored:g} to {level.limit:g} in the scenario, which does not suit "
            f"readings of about {middle:.4g}{f' that drift {SIDES[given.side]}' if given.side else ''}; "
            "correct its level, or give --threshold"
        )
    return None


def _guess_side(logs: list[Series], given: Given, notes: list[str]) -> int | None:
    """Return the bad side, if the flags or the headings hint at it."""
    bad = given.threshold if given.limit is None else given.limit
    if given.restored is not None and bad is not None and bad != given.restored:
        return 1 if bad > given.restored else -1
    if given.limit is not None:
        middle = np.median(np.concatenate([series.levels for series in logs]))
        return _guessed(1 if given.limit > middle else -1, "the limit lies there", notes)
    if any(_POLLUTANT.search(series.heading) for series in logs):
        return _guessed(1, "it is named like a pollutant", notes)
    return None


def _slower_side(found: list[dict[int, Survey]], notes: list[str]) -> int:
    up, down = (sum(one.elapsed[-1] for by_side in found for one in by_side[side].stretches) for side in SIDES)
    return _guessed(1 if up > down else -1, "the level spends no less time going that way", notes)


def _guessed(side: int, reason: str, notes: list[str]) -> int:
    notes.append(f"Guessed that the bad side is {SIDES[side]}, since {reason}; if not, give --bad {SIDES[-side]}.")
    return side


def _own_clock(name: str, series: Series, scenario: Scenario | None, notes: list[str]) -> Floats:
    """Return the seconds that the area has been in use, at each reading."""
    if not scenario or not scenario.details or not scenario.details[area := scenario.names.index(name)].in_use:
        return series.seconds
    if series.local:
        notes.append(f"Only its in_use hours count, read in {series.local.zone}.")
        first = EPOCH + timedelta(seconds=series.local.seconds.min() // times.DAY * times.DAY)
        moments = series.local.seconds - (first - EPOCH).total_seconds()
        calendar = {"start": f"{first:%Y-%m-%d %H:%M}", "timezone": None, "duration": float(moments.max())}
        scenario = replace(scenario, settings=scenario.settings.model_copy(update=calendar))
    else:
        start = scenario.settings.calendar.text(0)
        notes.append(f"Only its in_use hours count, taking the log's time 0 as {start}.")
        moments = series.seconds
    clock = np.zeros(len(moments))
    _run_clock(scenario.problem, area, np.ascontiguousarray(moments), np.diff(series.seconds), clock)
    return clock


@kernel
def _run_clock(problem: model.Problem, area: int, moments: Floats, steps: Floats, clock: Floats) -> None:
    for place in range(len(steps)):
        clock[place + 1] = clock[place] + model.ageing(problem, area, moments[place], steps[place])


def _sensor_notes(surveys: list[Survey]) -> Iterator[str]:
    for clip in sorted({clip for one in surveys for clip in one.clips}):
        count = sum(int((one.series.levels == clip).sum()) for one in surveys)
        yield f"The sensor clips or sticks at {clip:g}; those {count:,} readings are left out."
    if any(one.series.unit_is_guessed for one in surveys):
        yield "The log's times name no unit, so they are taken as seconds; if they are not, give --time-unit."
    if spikes := sum(int(one.spikes.sum()) for one in surveys):
        yield f"Spikes left out: {spikes:,}."
    if gaps := sum(one.gaps for one in surveys):
        yield f"Gaps in the log, which no stretch crosses: {gaps:,}."
    if len(surveys) > 1:
        yield f"{len(surveys)} logs are pooled; if each file is another area, give --by-file."


def _doubts(area: AreaFit, pooled: Pooled, given: Given) -> Iterator[str]:
    if area.misfits:
        yield f"Stretches left out because the law does not fit them: {len(area.misfits)}."
    if pooled.held and given.limit is None:
        yield f"The logs agree with the scenario's limit of {pooled.limit:g} and cannot improve on it, so it is kept."
    if pooled.error > _ROUGH:
        cure = "log for longer or more often" if pooled.held else "give --limit if you know it"
        yield f"The rate is rough, with a standard error of {pooled.error:.0%}; {cure}."
    if np.median([stretch.change / stretch.noise for stretch, _ in area.fits]) < _FAINT:
        yield "The drifts hardly stand out from the noise, so missed restorations may bias the rate."
    rates = [fit.rate for fit in pooled.fits if fit.error < VAGUE]
    if not pooled.together and rates and max(rates) > 3 * min(rates):
        yield f"The stretches' rates differ {max(rates) / min(rates):.0f}-fold, so one rate describes it only roughly."


def _reach_threshold(area: AreaFit, pooled: Pooled) -> Iterator[str]:
    """Sets the time to the threshold, guessing the levels that nobody gave."""
    side = area.side
    limit = pooled.limit
    if area.restored is None:
        area.restored = side * float(np.quantile([side * fit.curve[0] for fit in pooled.fits], 0.25, method="lower"))
        yield f"Took {area.restored:.4g} as restored, from where the stretches start; or give --restored."
    if area.threshold is None:
        area.threshold = (area.restored + limit) / 2
        yield f"Guessed a threshold of {area.threshold:.4g}, halfway to the limit; or give --threshold."
    passed = any((side * stretch.levels >= side * area.threshold).any() for stretch, _ in area.fits)
    if side * area.threshold >= side * limit:
        how = "by the fitted law, though some readings pass it" if passed else "in the logs or by the law"
        yield f"The threshold of {area.threshold:g} is never reached {how}: the level settles at {limit:.4g}."
    elif side * area.threshold <= side * area.restored:
        yield f"It is past the threshold of {area.threshold:g} even when restored; check --bad and --restored."
    else:
        drop = Level.model_construct(restored=area.restored, limit=limit).drop_of(area.threshold)
        area.time_to_threshold = model.age_at(False, drop) / pooled.rate
        if not passed:
            yield f"No stretch gets as far as the threshold of {area.threshold:g}, so the time to it is extrapolated."
