"""Positions for a site that has only distances, by classical multidimensional scaling."""

import numpy as np

from star_gym.core.compiled import Floats


def points_for(distances: Floats) -> Floats:
    """Return read-only points in the plane whose spacing is nearest to the distances. The first is the origin."""
    squares = ((distances + distances.T) / 2) ** 2
    centred = squares - squares.mean(0) - squares.mean(1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    largest_two = slice(None, -3, -1)
    points = vectors[:, largest_two] * np.sqrt(np.maximum(values[largest_two], 0))
    points -= points[0]
    farthest = points[np.abs(points).argmax(0), [0, 1]]  # along each axis, whose sign is arbitrary
    points = np.asarray(points * np.copysign(1, farthest))
    points.flags.writeable = False
    return points
