"""ROS maps: a YAML file and the image that it names."""

import io
import math
import warnings
import zlib
from pathlib import Path, PureWindowsPath
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError
from pydantic import BaseModel

from star_gym.core.parameters import ANY_CASE, Number, Positive, Share, parse
from star_gym.errors import ScenarioError, warn
from star_gym.limits import MAX_CELLS
from star_gym.scenarios.maps.floor import Floor
from star_gym.scenarios.readers.documents import read_document
from star_gym.scenarios.readers.rmf_graphs import refuse_building
from star_gym.scenarios.readers.text import find_file, is_file, locate, read_bytes

_UNKNOWN_GREY = 205
_FORMATS = ("PNG", "PPM", "BMP", "JPEG", "GIF", "TIFF")
_FULL = 255  # of a channel
_PER_CENT = 100
_NOTICEABLE = 1e-3  # a share of the map
_POSE = 3  # numbers: x, y and yaw


class _Header(BaseModel):
    """Other tools add keys of their own to these files, so unknown keys are passed over."""

    image: str
    resolution: Positive
    origin: tuple[Number, Number, Number]
    negate: bool = False
    occupied_thresh: Share
    free_thresh: Share
    mode: Annotated[Literal["trinary", "scale", "raw"], ANY_CASE] = "trinary"


def read_map(path: Path) -> Floor:
    header = _read_header(path)
    sums, channels, brightest, opaque = _read_image(_find_image(path, header.image))
    occupancy = _occupancy(header, channels, brightest)
    is_free = ~(occupancy > header.occupied_thresh) & (occupancy < header.free_thresh)
    grey = channels * _UNKNOWN_GREY * (brightest // 255)
    swapped = header.free_thresh > header.occupied_thresh
    if is_free[grey] and not swapped and not header.negate and (sums == grey).mean() > _NOTICEABLE:
        warn(
            f"{path}: free_thresh {header.free_thresh:g} makes the usual unknown grey (205) free space; "
            "use 0.196 to keep the robot out of it"
        )
    free = is_free[sums] & opaque
    if not free.any() and not np.all(opaque):
        raise ScenarioError(
            f"{path}: its floor is all transparent, and ROS reads a pixel that is not opaque as unknown; "
            "save the image without an alpha channel, with the floor white"
        )
    return Floor.from_cells(free[::-1], header.resolution, header.origin)


def with_keepout(floor: Floor, path: Path) -> Floor:
    """`floor` without the cells that an occupied cell of a Nav2 keep-out mask touches."""
    header = _read_header(path)
    sums, channels, brightest, opaque = _read_image(_find_image(path, header.image))
    occupied = (_is_forbidden(header, _occupancy(header, channels, brightest))[sums] & opaque)[::-1]
    mask = Floor.from_cells(occupied, header.resolution, header.origin)
    forbidden = np.zeros(floor.shape, np.bool_)
    # Both ways round, so that it does not matter which grid is the finer.
    for row in range(floor.shape[0]):
        centres = floor.centres_of(np.column_stack([np.full(floor.shape[1], row), np.arange(floor.shape[1])]))
        inside, cells = _within(mask, centres)
        forbidden[row, inside] = occupied[*cells.T]
    for row in np.flatnonzero(occupied.any(axis=1)).tolist():
        columns = np.flatnonzero(occupied[row])
        forbidden[*_within(floor, mask.centres_of(np.column_stack([np.full(len(columns), row), columns])))[1].T] = True
    if not (forbidden & floor.free).any():
        warn(f"{path}: forbids no free cell of the map; check its origin, resolution and thresholds")
    return floor.forbidding(forbidden)


def _is_forbidden(header: _Header, occupancy: NDArray[np.float64]) -> NDArray[np.bool_]:
    """In `scale` mode Nav2 spreads the shades between the thresholds over 0 to 100, rounds them, and forbids 100."""
    span = header.occupied_thresh - header.free_thresh
    if header.mode == "scale" and span > 0:
        return np.asarray(np.round(_PER_CENT * (occupancy - header.free_thresh) / span) >= _PER_CENT)
    return (occupancy > header.occupied_thresh) & (occupancy <= 1)


def _within(floor: Floor, points: NDArray[np.float64]) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
    """Which points lie on a grid, and the cells of those."""
    cells = floor.cells_of(points)
    inside = np.asarray(((cells >= 0) & (cells < floor.shape)).all(axis=1))
    return inside, cells[inside]


def _read_header(path: Path) -> _Header:
    if path.suffix.lower() in (".png", ".pgm", ".bmp"):
        raise ScenarioError(f"{path}: is an image; name the map's YAML file, which gives its scale")
    data = read_document(path)
    origin = data.get("origin")
    if isinstance(origin, list) and len(origin) == _POSE and str(origin[2]).lstrip("+-.").lower() == "nan":
        warn(f"{path}: the origin's yaw is nan, as some versions of map_saver wrote it; reading it as 0")
        origin[2] = 0
    return parse(_Header, data, path)


def _occupancy(header: _Header, channels: int, brightest: int) -> NDArray[np.float64]:
    """For each sum of a pixel's channels."""
    shades = np.arange(channels * brightest + 1) / channels
    if header.mode == "raw":  # the shade is the occupancy in per cent, and over 100 is unknown
        return np.round(shades * 255 / brightest) / 100
    return shades / brightest if header.negate else 1 - shades / brightest


def _find_image(path: Path, written: str) -> Path:
    named = locate(path.parent, written)
    beside = path.parent / PureWindowsPath(written).name
    if is_file(named):
        return named
    if not is_file(beside):
        raise ScenarioError(f"{path}: image: there is no file {written!r}")
    warn(f"{path}: there is no image {written!r}; using {beside.name} beside it")
    return beside


def _read_image(path: Path) -> tuple[NDArray[np.uint16], int, int, NDArray[np.bool_] | bool]:
    """Each pixel's sum of colour channels, the channel count, a channel's maximum, and what is opaque."""
    data = read_bytes(path, limit=8 * MAX_CELLS)
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(io.BytesIO(data), formats=_FORMATS) as image:
            if image.width * image.height > MAX_CELLS:
                raise Image.DecompressionBombError
            if image.format == "PNG":
                _check_rows(data, image.width, image.height)
            return _channel_sums(image)
    except Image.DecompressionBombError:
        raise ScenarioError(f"{path}: claims more than the limit of {MAX_CELLS:,} cells") from None
    except UnidentifiedImageError:
        raise ScenarioError(f"{path}: not a PGM, PNG or BMP image") from None
    except Exception as error:  # Pillow's decoders raise many kinds of error on damaged files
        raise ScenarioError(f"{path}: the image is damaged or shorter than it claims ({error})") from None


def _check_rows(png: bytes, width: int, height: int) -> None:
    """Pillow fills in black for rows that a PNG's header promises and its data lacks."""
    bits = png[24] * {2: 3, 4: 2, 6: 4}.get(png[25], 1)
    lacking = height * (1 + math.ceil(width * bits / 8))
    stream = zlib.decompressobj()
    start = 8
    while lacking > 0 and start < len(png):
        end = start + 8 + int.from_bytes(png[start : start + 4])
        if png[start + 4 : start + 8] == b"IDAT":
            lacking -= len(stream.decompress(png[start + 8 : end], lacking))
        start = end + 4
    if lacking > 0:
        raise ValueError("rows are missing")


def _channel_sums(image: Image.Image) -> tuple[NDArray[np.uint16], int, int, NDArray[np.bool_] | bool]:
    if image.mode.startswith("I"):
        shades = np.asarray(image).astype(np.uint16)
        return shades, 1, 65535, shades != image.info.get("transparency", -1)
    if image.mode in ("1", "L") and not image.has_transparency_data:
        return np.asarray(image.convert("L"), dtype=np.uint16), 1, _FULL, True
    pixels = np.asarray(image.convert("RGBA"))
    sums = pixels[..., 0].astype(np.uint16) + pixels[..., 1] + pixels[..., 2]
    return sums, 3, _FULL, pixels[..., 3] == _FULL


def load_floor(written: object, folder: Path) -> Floor:
    """Return the map in a ROS map's YAML file, or a built-in map by name."""
    if isinstance(written, Floor):
        return written
    path = find_file(written, "map", folder)
    if path.name.lower().endswith(".building.yaml"):
        refuse_building(path, read_document(path))
    return read_map(path)
