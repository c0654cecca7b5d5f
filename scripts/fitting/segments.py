"""Many short arrays laid end to end, so that NumPy works on all of them in one call."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from star_gym.core.compiled import Bools, Floats, Ints

Number = TypeVar("Number", np.float64, np.int64)


class Segments:
    """Consecutive segments of a long array. None is empty."""

    def __init__(self, counts: ArrayLike) -> None:
        self.counts: Ints = np.asarray(counts, np.int64)
        self.stops: Ints = np.cumsum(self.counts)
        self.starts: Ints = self.stops - self.counts

    def spread(self, values: NDArray[Number]) -> NDArray[Number]:
        """Repeat each segment's value at all of its places."""
        return np.repeat(values, self.counts)

    def counting_from(self, firsts: Ints) -> Ints:
        """Return numbers that count up within each segment, from its own first."""
        return np.arange(int(self.counts.sum())) + self.spread(firsts - self.starts)

    def sums(self, values: NDArray[Number]) -> NDArray[Number]:
        return np.add.reduceat(values, self.starts)

    def maxima(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values, self.starts)

    def since_start(self, values: Floats) -> Floats:
        """Return the values less the first of their segment."""
        return values - self.spread(values[self.starts])

    def centred(self, values: Floats) -> Floats:
        """Return the values less the mean of their segment."""
        return values - self.spread(self.sums(values) / self.counts)

    def first(self, flags: Bools) -> Ints:
        """Return the place within each segment of its first true flag, or 0 if it has none."""
        flagged = np.append(np.flatnonzero(flags), len(flags))
        places = flagged[np.searchsorted(flagged, self.starts)]
        return np.where(places < self.stops, places - self.starts, 0)

    def argmax(self, values: Floats) -> Ints:
        """Return the place within each segment of its largest value."""
        return self.first(values == self.spread(self.maxima(values)))

    def slices(self) -> Iterator[slice]:
        return (slice(start, stop) for start, stop in pairwise([0, *self.stops.tolist()]))
