"""Vector instructions for kernels: a value that holds a number of each of `WIDTH` missions.

`load` gives such a value. Arithmetic, comparisons, `min`, `max`, `abs` and `math.exp` work on it lane by lane, so the
model's own functions serve one mission or several. It cannot steer an `if`: use `where`.
Without the compiler there is one lane, and that is what these functions spell out. `lane_code` has their machine code.
"""

from typing import Any

import numba
from numpy.typing import NDArray

from star_gym.core import lane_code
from star_gym.core.compiled import Floats, Ints
from star_gym.core.kernel_cache import KERNEL_MODULES

WIDTH = 1 if numba.config.DISABLE_JIT else lane_code.WIDTH


@lane_code.compiled_as(lane_code.load)
def load(numbers: Floats) -> float:
    return float(numbers[0])


@lane_code.compiled_as(lane_code.store)
def store(array: NDArray[Any], values: float) -> None:
    array[0] = values


@lane_code.compiled_as(lane_code.gather)
def gather(table: Floats, starts: Ints, offset: int) -> float:
    """Each lane's number from its own place in a table, which counts as flat."""
    return float(table.flat[starts[0] + offset])


@lane_code.compiled_as(lane_code.put)
def put(rows: NDArray[Any], column: int, values: tuple[float, ...]) -> None:
    """Write `values` side by side: up to four of each lane into its row, if it has one, or numbers into one row."""
    rows[..., column : column + len(values)] = values


@lane_code.compiled_as(lane_code.where)
def where(condition: bool, yes: float, no: float) -> float:
    return yes if condition else no


@lane_code.compiled_as(lane_code.any_of)
def any_of(conditions: bool) -> bool:
    return conditions


KERNEL_MODULES.update((__name__, lane_code.__name__))
