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
from star_gym.scenarios.readers.text import is_file, locate, read_bytes

_UNKNOWN_GREY = 205
_FORMATS = ("PNG", "PPM", "BMP", "JPEG", "GIF", "TIFF")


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
    if path.suffix.lower() in (".png", ".pgm", ".bmp"):
        raise ScenarioError(f"{path}: is an image; name the map's YAML file, which gives its scale")
    header = parse(_Header, read_document(path), path)
    sums, channels, brightest, opaque = _read_image(_find_image(path, header.image))
    is_free = _free_shades(header, np.arange(channels * brightest + 1) / channels, brightest)
    grey = channels * _UNKNOWN_GREY * (brightest // 255)
    swapped = header.free_thresh > header.occupied_thresh
    if is_free[grey] and not swapped and not header.negate and (sums == grey).mean() > 1e-3:
        warn(
            f"{path}: free_thresh {header.free_thresh:g} makes the usual unknown grey (205) free space; "
            "use 0.196 to keep the robot out of it"
        )
    return Floor.from_cells((is_free[sums] & opaque)[::-1], header.resolution, header.origin)


def _free_shades(header: _Header, shades: NDArray[np.float64], brightest: int) -> NDArray[np.bool_]:
    if header.mode == "raw":  # the shade is the occupancy in per cent, and over 100 is unknown
        occupancy = np.round(shades * 255 / brightest) / 100
    else:
        occupancy = shades / brightest if header.negate else 1 - shades / brightest
    return ~(occupancy > header.occupied_thresh) & (occupancy < header.free_thresh)


def _find_image(path: Path, written: str) -> Path:
    named, beside = locate(path.parent, written), path.parent / PureWindowsPath(written).name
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
    lacking, stream, start = height * (1 + math.ceil(width * bits / 8)), zlib.decompressobj(), 8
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
        return np.asarray(image.convert("L"), dtype=np.uint16), 1, 255, True
    pixels = np.asarray(image.convert("RGBA"))
    sums = pixels[..., 0].astype(np.uint16) + pixels[..., 1] + pixels[..., 2]
    return sums, 3, 255, pixels[..., 3] == 255
