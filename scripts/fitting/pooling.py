"""One rate and one limit for an area, from all of its stretches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from star_gym.scripts.fitting.law import Fit, fit_each, fit_together
from star_gym.scripts.fitting.stretches import Stretch

VAGUE = 0.5  # a rate with a larger relative error is not known at all
_PRECISE = 0.01  # one with a smaller error needs no help from the scenario's limit
_MISFIT = 0.15  # the share of a stretch's variance that the law may miss, besides noise
_JUMP = 2.5  # an age at the second reading by which the drift is over
_SIGNIFICANT = 36.0  # variances: six standard errors, since one missed restoration can fake four
_FEWEST_FOR_A_SPREAD = 3  # stretches


class Pooled(NamedTuple):
    rate: float
    limit: float
    error: float  # of measuring the rate, over the rate
    held: bool  # the limit was given
    fits: list[Fit]  # of each stretch, with `limit` if that was given or the stretches agree on it
    together: Fit | None  # if one curve suits all stretches


def follows_law(stretch: Stretch, fit: Fit) -> bool:
    count = len(stretch.levels)
    noise = stretch.noise**2 * (count + 4 * (2 * count) ** 0.5)
    gradual = fit.rate * stretch.elapsed[1] < _JUMP
    return bool(gradual and fit.squares - noise < _MISFIT * stretch.squares)


def pool(stretches: Sequence[Stretch], free: Sequence[Fit], limit: float | None, usual: float | None) -> Pooled:
    """`free` are the stretches' own fits. `limit` is certain; `usual` holds unless the stretches know better."""
    if limit is not None:
        return _pooled(stretches, fit_each(stretches, limit), limit)
    found = _pooled(stretches, free, None)
    if usual is None or found.error < _PRECISE:
        return found
    held = pool(stretches, free, usual, None)
    if found.error > VAGUE:
        return held if all(map(follows_law, stretches, held.fits)) else found
    if found.together and held.together:
        return (
            held if held.together.squares - found.together.squares < _SIGNIFICANT * found.together.variance else found
        )
    return held if _suffices(sum(fit.squares for fit in held.fits), free, len(free)) else found


def variation(stretches: Sequence[Stretch], fits: Sequence[Fit]) -> float | None:
    """The rate's sd over its mean as a log-normal factor, without what errors of measuring explain."""
    known = [(f.rate, f.error**2, s.change) for s, f in zip(stretches, fits, strict=True) if f.error < VAGUE]
    if len(known) < _FEWEST_FOR_A_SPREAD:
        return None
    rates, errors, weights = np.array(known).T
    variance = float(np.cov(np.log(rates), aweights=weights) - np.average(errors, weights=weights))
    return float(np.sqrt(np.expm1(max(variance, 0.0))))


def _pooled(stretches: Sequence[Stretch], fits: Sequence[Fit], limit: float | None) -> Pooled:
    """One fit if the stretches agree, and otherwise their medians, in which each counts by its change."""
    held = limit is not None
    together = fit_together(stretches, limit)
    if _suffices(together.squares, fits, (len(fits) - 1) * (1 if held else 2)):
        own = fits if held or together.error > VAGUE else fit_each(stretches, together.limit)
        return Pooled(together.rate, together.limit, together.error, held, list(own), together)
    weights = np.array([stretch.change for stretch in stretches])
    figures = [(fit.rate, fit.limit, fit.error) for fit in fits]
    rate, middle, error = np.quantile(figures, 0.5, axis=0, weights=weights, method="inverted_cdf").tolist()
    return Pooled(rate, middle, error * float(np.linalg.norm(weights) / weights.sum()), held, list(fits), None)


def _suffices(squares: float, fits: Sequence[Fit], fewer: int) -> bool:
    """Whether a model with `fewer` parameters than `fits`, and these `squares`, is hardly worse than they are."""
    own = sum(fit.squares for fit in fits)
    count = sum(len(fit.curve) for fit in fits)
    chance = (fewer + 4 * (2 * fewer) ** 0.5) / (count - 3 * len(fits))
    return bool(squares <= own * (1.02 + chance))
