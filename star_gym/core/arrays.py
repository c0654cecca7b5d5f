"""Checks on the arrays and indexes that callers hand in. Kernels check no bounds."""

import numpy as np
from numpy.typing import NDArray

from star_gym.errors import ScenarioError, brief


def numbers(what: str, values: object, shape: tuple[int, ...] | None = None) -> NDArray[np.float64]:
    """A copy of `values` as finite floats. Without `shape` it is a list of any length."""
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ScenarioError(f"{what} should hold numbers (got {brief(values)})") from None
    if array.shape != (shape or (array.size,)):
        wanted = " × ".join(map(str, shape or ["a list of"]))
        raise ScenarioError(f"{what} should hold {wanted} numbers (got {' × '.join(map(str, array.shape)) or 'one'})")
    if not np.isfinite(array).all():
        raise ScenarioError(f"{what} should be finite")
    return array


def index(what: str, value: object, count: int) -> int:
    if not isinstance(value, int | np.integer) or not 0 <= value < count:
        raise ScenarioError(f"{what} should be 0 to {count - 1} (got {brief(value)})")
    return int(value)
