"""Where the viewer shows each floor, and the floor's own picture."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pygame
from numpy.typing import ArrayLike

from star_gym.core.compiled import Floats
from star_gym.scenarios.buildings.panels import Panel, best_columns, shared_extent

WALL = (74, 79, 87)
FLOOR = (255, 255, 255)

_KEEPOUT = (242, 184, 176)
_LANE = (200, 205, 213)
_GAP = 6  # pixels between two floors
_MARGIN = 70  # pixels that are left around a floor without a map, which several share out
_TITLE = 18  # pixels above a floor for its name


class FloorView(NamedTuple):
    panel: Panel
    rect: pygame.Rect
    centre: Floats  # in metres
    scale: float  # pixels to a metre

    def pixels(self, metres: ArrayLike) -> Floats:
        return np.asarray((np.asarray(metres) - self.centre) * (self.scale, -self.scale) + self.rect.center)

    def draw(self, surface: pygame.Surface) -> None:
        """Draw the map and the lanes."""
        rect = self.rect
        pygame.draw.rect(surface, FLOOR, rect)
        if grid := self.panel.grid:  # four samples a pixel, so that thin walls stay visible
            fine = np.stack(np.meshgrid(*(np.arange(2 * side) / 2 for side in rect.size), indexing="ij"), -1)
            cells = grid.cells_of((fine + 0.25 + rect.topleft - rect.center) / (self.scale, -self.scale) + self.centre)
            rows, columns = np.moveaxis(np.clip(cells, -1, grid.shape), -1, 0) + 1
            kinds = np.pad(grid.free + 2 * grid.keepout.astype(np.uint8), 1)
            image = np.array([WALL, FLOOR, _KEEPOUT], np.uint8)[kinds[rows, columns]]
            surface.blit(pygame.transform.smoothscale(pygame.surfarray.make_surface(image), rect.size), rect)
        for start, end in self.pixels(self.panel.lanes).tolist():
            pygame.draw.line(surface, _LANE, start, end, 2)


def floor_views(panels: Mapping[int, Panel], whole: pygame.Rect) -> dict[int, FloorView]:
    """Share a rectangle out among the floors, the lowest first and all at one scale."""
    columns = best_columns(panels, *whole.size)
    rows = math.ceil(len(panels) / columns)
    width = (whole.width + _GAP) // columns
    height = (whole.height + _GAP) // rows
    title = _TITLE * any(panel.name for panel in panels.values())
    size = np.maximum([width - _GAP, height - _GAP - title], 1)
    has_maps = all(panel.grid for panel in panels.values())
    room = np.maximum(size - (0 if has_maps else _MARGIN / math.sqrt(len(panels))), 1)
    scale = float((room / shared_extent(panels)).min())
    views = {}
    for place, (floor, panel) in enumerate(panels.items()):
        row, column = divmod(place, columns)
        rect = pygame.Rect(whole.left + column * width, whole.top + row * height + title, *size.tolist())
        views[floor] = FloorView(panel, rect, (panel.extent.min(0) + panel.extent.max(0)) / 2, scale)
    return views
