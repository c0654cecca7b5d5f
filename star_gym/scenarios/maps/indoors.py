"""Telling a building from the free space that a map shows around it."""

import math

import numpy as np
from scipy import ndimage

from star_gym.scenarios.maps.floor import Floor

_WIDEST_DOOR = 2.0  # metres
_SMALLEST_BUILDING = 0.02  # as a share of the free space
_OPEN_EDGE = 0.25  # the share of the map's edge that is free where it shows the outdoors


def indoors(floor: Floor) -> Floor:
    """Without what a ball too wide for doors touches when it rolls in from the edge; or all, if nothing is enclosed."""
    free = floor.free
    if np.concatenate([free[0], free[-1], free[:, 0], free[:, -1]]).mean() < _OPEN_EDGE:
        return floor
    radius = max(_WIDEST_DOOR / 2, 2 * floor.resolution)
    reach = math.ceil(radius / floor.resolution) + 1
    regions = ndimage.label(
        Floor.from_cells(np.pad(free, 3 * reach, constant_values=True), floor.resolution, floor.origin).clear_by(radius)
    )[0]
    untouched = Floor.from_cells(regions != regions[reach + 1, reach + 1], floor.resolution, floor.origin).clear_by(
        1.5 * radius
    )
    inside = free & untouched[3 * reach : -3 * reach, 3 * reach : -3 * reach]
    enclosed = Floor.from_cells(inside, floor.resolution, floor.origin)
    return enclosed if enclosed.clear_by(radius / 2).sum() > _SMALLEST_BUILDING * free.sum() else floor
