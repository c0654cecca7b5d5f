"""Least-squares fits of F(t) = limit + (F0 − limit)·exp(−rate·t)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from star_gym.core.compiled import Floats
from star_gym.scripts.fitting.stretches import Stretch

_AGES = np.geomspace(1e-3, 1e3, 22)  # of the longest stretch at its end: the rates that are tried first
_STRAIGHT = 0.02  # an age below which a curve is a straight line


class Fit(NamedTuple):
    rate: float
    limit: float
    error: float  # the rate's standard error over the rate; infinite for a straight line
    curve: Floats  # at each reading
    squares: float  # the sum of the squared residuals
    variance: float  # of a residual, widened by as much as neighbouring ones go together


def _share_left(ages: Floats) -> Floats:
    """The law: 1 − `model.drop_at`, for arrays."""
    return np.exp(-ages)


def fit_law(stretches: Sequence[Stretch], limit: float | None = None) -> Fit:
    """One rate and one limit, which is fitted unless it is given, and an F0 for each stretch.

    At any rate the rest is linear, so only the rate is searched for, and no first guess is needed.
    """
    elapsed, levels = (
        np.concatenate(arrays) for arrays in zip(*((s.elapsed, s.levels) for s in stretches), strict=True)
    )
    owner = np.repeat(np.arange(len(stretches)), [len(stretch.levels) for stretch in stretches])
    shares = elapsed / elapsed.max()
    origin = levels.mean() if limit is None else limit

    def unexplained(values: Floats, left: Floats) -> tuple[Floats, float]:
        """What no choice of the F0s and the limit explains of `values`, and the best limit."""
        norms = np.bincount(owner, left * left)
        rest = values - left * (np.bincount(owner, values * left) / norms)[owner]
        if limit is not None:
            return rest, 0.0
        constant = 1 - left * (np.bincount(owner, left) / norms)[owner]
        shift = float(rest @ constant / (constant @ constant))
        return rest - shift * constant, shift

    def squares_at(log_age: float) -> float:
        residuals = unexplained(levels - origin, _share_left(np.exp(log_age) * shares))[0]
        return float(residuals @ residuals)

    grid = np.log(_AGES)
    best = int(np.argmin([squares_at(log_age) for log_age in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    age = float(np.exp(minimize_scalar(squares_at, bounds=bounds, method="bounded").x))
    left = _share_left(age * shares)
    residuals, shift = unexplained(levels - origin, left)
    curve = levels - residuals
    squares = max(float(residuals @ residuals), 1e-60)
    together = float(np.clip(residuals[1:] @ residuals[:-1] / squares, 0, 0.98))
    variance = squares / (len(levels) - len(stretches) - 1 - (limit is None)) * (1 + together) / (1 - together)
    leverage = float(np.linalg.norm(unexplained((curve - origin - shift) * age * shares, left)[0]))
    known = leverage > 0 and (limit is not None or age > _STRAIGHT)
    error = variance**0.5 / leverage if known else np.inf
    return Fit(age / float(elapsed.max()), float(origin + shift), error, curve, squares, variance)
