"""A map's free cells, and where they lie in metres."""

import io
import math
import zlib
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image
from scipy import ndimage

Cells = NDArray[np.bool_]

_STRIP_CELLS = 2_000_000


@dataclass(frozen=True)
class Floor:
    """An occupancy grid whose row 0 is the lowest. It is held compressed, so it is cheap to hash and send."""

    packed: bytes = field(repr=False)
    shape: tuple[int, int]
    resolution: float
    origin: tuple[float, float, float]  # x, y and yaw of the lowest left corner
    packed_keepout: bytes = field(default=b"", repr=False)

    @classmethod
    def from_cells(cls, free: Cells, resolution: float, origin: tuple[float, float, float]) -> Self:
        return cls(_pack(free), free.shape, resolution, origin)

    @property
    def free(self) -> Cells:
        """Where the robot may be."""
        return _unpack(self.packed, self.shape)

    @property
    def keepout(self) -> Cells:
        """Cells that are open floor, but forbidden."""
        return _unpack(self.packed_keepout, self.shape) if self.packed_keepout else np.zeros(self.shape, np.bool_)

    def forbidding(self, cells: Cells) -> Self:
        zones = self.keepout | (self.free & cells)
        return replace(self, packed=_pack(self.free & ~cells), packed_keepout=_pack(zones) if zones.any() else b"")

    @property
    def without_keepout(self) -> Self:
        """The building as it stands."""
        return replace(self, packed=_pack(self.free | self.keepout), packed_keepout=b"")

    def to_grid(self, points: ArrayLike) -> NDArray[np.float64]:
        """Points in metres as fractional (row, column)."""
        grid: NDArray[np.float64] = (np.asarray(points) - self.origin[:2]) @ self._axes() / self.resolution
        return grid[..., ::-1]

    def to_metres(self, grid: ArrayLike) -> NDArray[np.float64]:
        offsets = np.asarray(grid, dtype=np.float64)[..., ::-1] * self.resolution
        return np.asarray(offsets @ self._axes().T + self.origin[:2])

    def cells_of(self, points: ArrayLike) -> NDArray[np.int64]:
        """The (row, column) under each point. A point on a cell's edge belongs to the cell above or right."""
        return np.floor(np.clip(self.to_grid(points), -1, max(self.shape)) + 1e-7).astype(np.int64)

    def centres_of(self, cells: ArrayLike) -> NDArray[np.float64]:
        return self.to_metres(np.asarray(cells) + 0.5)

    def corners(self) -> NDArray[np.float64]:
        rows, columns = self.shape
        return self.to_metres([(0, 0), (0, columns), (rows, columns), (rows, 0)])

    def clear_by(self, radius: float) -> Cells:
        """The cells whose centre is at least `radius` from that of every cell that is not free."""
        return _inflate(self, radius)

    def png(self) -> bytes:
        """The map as an image: free cells white, all others black."""
        file = io.BytesIO()
        Image.fromarray(self.free[::-1]).convert("L").save(file, "PNG")
        return file.getvalue()

    def _axes(self) -> NDArray[np.float64]:
        cos = math.cos(self.origin[2])
        sin = math.sin(self.origin[2])
        return np.array([[cos, -sin], [sin, cos]])


def _pack(cells: Cells) -> bytes:
    return zlib.compress(np.packbits(cells).tobytes(), 1)


def _unpack(packed: bytes, shape: tuple[int, int]) -> Cells:
    size = math.prod(shape)
    bits = np.frombuffer(zlib.decompressobj().decompress(packed, size // 8 + 1), np.uint8)
    return np.unpackbits(bits, count=size).view(np.bool_).reshape(shape)


@lru_cache(maxsize=6)
def _inflate(floor: Floor, radius: float) -> Cells:
    """Works in overlapping strips, because the distance transform needs some 40 bytes a cell."""
    reach = max(radius / floor.resolution - 1e-9, 0.0)
    clear = np.zeros(floor.shape, np.bool_)
    if 2 * reach <= min(floor.shape) + 1:
        walled = np.pad(floor.free, 1)
        overlap = math.ceil(reach) + 1
        height = max(_STRIP_CELLS // floor.shape[1], 2 * overlap)
        for low in range(0, floor.shape[0], height):
            start = max(low + 1 - overlap, 0)
            distance = ndimage.distance_transform_edt(walled[start : low + 1 + height + overlap])
            rows = clear[low : low + height]
            rows[:] = distance[low + 1 - start :][: len(rows), 1:-1] > reach
    clear.flags.writeable = False
    return clear
