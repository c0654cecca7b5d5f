"""Least-squares fits of F(t) = limit + (F0 − limit)·exp(−rate·t).

At any rate the rest is linear, so only the rate is searched for, and no first guess is needed. It is searched for as
an age: the rate times the length of the longest stretch that shares it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from star_gym.core.compiled import Floats
from star_gym.scripts.fitting.segments import Segments
from star_gym.scripts.fitting.stretches import Stretch

_DOUBLING = float(np.log(2))
_LOG_AGES = _DOUBLING * np.arange(-10, 11)  # those that are tried first
_STEPS = (0.25, 0.05, 0.005)  # of the age's logarithm, between the points of each parabola that refines it
_STRAIGHT = 0.02  # an age below which a curve is a straight line


class Fit(NamedTuple):
    rate: float
    limit: float
    error: float  # the rate's standard error over the rate; infinite for a straight line
    curve: Floats  # at each reading
    squares: float  # the sum of the squared residuals
    variance: float  # of a residual, widened by as much as neighbouring ones go together


def fit_each(stretches: Sequence[Stretch], limit: float | None = None) -> list[Fit]:
    """Fit each stretch by itself. Its limit is fitted unless it is given."""
    return _Regression(stretches, [1] * len(stretches), limit).fits() if stretches else []


def fit_together(stretches: Sequence[Stretch], limit: float | None = None) -> Fit:
    """Fit one rate and one limit, unless that is given, and an F0 for each stretch."""
    return _Regression(stretches, [len(stretches)], limit).fits()[0]


class _Regression:
    """Groups of stretches, each with one rate and one limit. All groups are fitted at once.

    `left` is, at each reading, the share of the way to the limit that is left: 1 − `model.drop_at`.
    """

    def __init__(self, stretches: Sequence[Stretch], group_sizes: list[int], limit: float | None) -> None:
        self.stretches = Segments([len(stretch.levels) for stretch in stretches])  # of the readings
        self.members = Segments(group_sizes)  # of the stretches
        self.groups = Segments(self.members.sums(self.stretches.counts))  # of the readings
        self.held = limit is not None
        self.levels = np.concatenate([stretch.levels for stretch in stretches])
        means = self.groups.sums(self.levels) / self.groups.counts
        self.origins = means if limit is None else np.full_like(means, limit)
        self.heights = self.levels - self.groups.spread(self.origins)
        self.height_sums = self.stretches.sums(self.heights)
        elapsed = np.concatenate([stretch.elapsed for stretch in stretches])
        self.longest = self.groups.maxima(elapsed)
        self.shares = elapsed / self.groups.spread(self.longest)

    def fits(self) -> list[Fit]:
        groups = self.groups
        final_ages = np.exp(self._best_log_ages())
        ages = groups.spread(final_ages) * self.shares
        left = np.exp(-ages)
        residuals, shifts = self._unexplained(self.heights, left)
        limits = self.origins + shifts
        curve = self.levels - residuals
        squares = np.maximum(groups.sums(residuals**2), 1e-60)
        neighbours = residuals * np.roll(residuals, 1)
        neighbours[groups.starts] = 0
        together = np.clip(groups.sums(neighbours) / squares, 0, 0.98)
        freedom = groups.counts - self.members.counts - (1 if self.held else 2)
        variances = squares / freedom * (1 + together) / (1 - together)
        leverages = groups.sums(self._unexplained((curve - groups.spread(limits)) * ages, left)[0] ** 2)
        known = (leverages > 0) & (self.held | (final_ages > _STRAIGHT))
        errors = np.full_like(variances, np.inf)
        errors[known] = np.sqrt(variances[known]) / np.sqrt(leverages[known])
        figures = np.column_stack([final_ages / self.longest, limits, errors, squares, variances]).tolist()
        return [
            Fit(rate=rate, limit=limit, error=error, curve=curve[own], squares=total, variance=variance)
            for own, (rate, limit, error, total, variance) in zip(groups.slices(), figures, strict=True)
        ]

    def _best_log_ages(self) -> Floats:
        left = self._left_at(np.full_like(self.longest, _LOG_AGES[0]))
        tried = []
        for _ in _LOG_AGES:
            tried.append(self._explained(left))
            left *= left  # at twice the age
        explained = np.array(tried)
        best = np.clip(explained.argmax(0), 1, len(_LOG_AGES) - 2)
        around = np.take_along_axis(explained, np.array([best - 1, best, best + 1]), 0)
        log_ages = _LOG_AGES[best] + _DOUBLING * _toward_peak(*around)
        for step in _STEPS:
            trials = [self._explained(self._left_at(log_ages + offset)) for offset in (-step, 0, step)]
            log_ages = log_ages + step * _toward_peak(*trials)
        bounded: Floats = np.clip(log_ages, _LOG_AGES[0], _LOG_AGES[-1])
        return bounded

    def _left_at(self, log_ages: Floats) -> Floats:
        left: Floats = np.exp(self.groups.spread(-np.exp(log_ages)) * self.shares)
        return left

    def _explained(self, left: Floats) -> Floats:
        """Return how much of each group's squared heights the best F0s and limit explain, from sums alone."""
        norms = self.stretches.sums(left * left)
        products = self.stretches.sums(left * self.heights)
        by_starts: Floats = self.members.sums(products**2 / norms)
        if self.held:
            return by_starts
        totals = self.stretches.sums(left)
        covariance = self.members.sums(self.height_sums - products * totals / norms)
        variance = self.members.sums(self.stretches.counts - totals**2 / norms)
        by_limit: Floats = covariance**2 / variance
        return by_starts + by_limit

    def _unexplained(self, values: Floats, left: Floats) -> tuple[Floats, Floats]:
        """Return what no choice of the F0s and the limit explains of `values`, and each group's best limit."""
        norms = self.stretches.sums(left * left)
        rest = values - left * self.stretches.spread(self.stretches.sums(values * left) / norms)
        if self.held:
            return rest, np.zeros_like(self.origins)
        constant = 1 - left * self.stretches.spread(self.stretches.sums(left) / norms)
        shifts = self.groups.sums(rest * constant) / self.groups.sums(constant * constant)
        return rest - self.groups.spread(shifts) * constant, shifts


def _toward_peak(before: Floats, middle: Floats, after: Floats) -> Floats:
    """Return the steps from the middle to the top of the parabola through three values, or one step uphill."""
    rise = (after - before) / 2
    bend = 2 * middle - before - after
    steps: Floats = np.divide(rise, bend, out=np.sign(rise), where=bend > np.abs(rise))
    return steps
