"""Vector instructions for kernels: a value that holds a number of each of `WIDTH` missions.

`load` gives such a value. Arithmetic, comparisons, `min`, `max`, `abs` and `math.exp` work on it lane by lane, so the
model's own functions serve one mission or several. It cannot steer an `if`: use `where`.

`lane_code` writes the instructions. Where it cannot, as without the compiler, there is one lane, and that is what the
functions here spell out.
"""

from typing import Any

from numba import literal_unroll
from numpy.typing import NDArray

from star_gym.core import lane_code, numba_internals
from star_gym.core.compiled import Floats, Ints

WIDTH = lane_code.WIDTH if numba_internals.CAN_EMIT else 1


@lane_code.compiled_as(lane_code.load)
def load(numbers: Floats) -> float:
    """Return the first `WIDTH` numbers as one value."""
    return float(numbers[0])


@lane_code.compiled_as(lane_code.store)
def store(array: NDArray[Any], values: float) -> None:
    """Write a value into the first `WIDTH` places. A plain number goes into them all."""
    array[0] = values


@lane_code.compiled_as(lane_code.gather)
def gather(table: Floats, starts: Ints, offset: int) -> float:
    """Return each lane's number from its own place in a table, which counts as flat."""
    return float(table.flat[starts[0] + offset])


@lane_code.compiled_as(lane_code.put)
def put(rows: NDArray[Any], column: int, values: tuple[float, ...]) -> None:
    """Write `values` side by side, each lane's into its own row if it has one. At most four may have lanes."""
    place = column
    for value in literal_unroll(values):
        rows.flat[place] = value
        place += 1


@lane_code.compiled_as(lane_code.where)
def where(condition: bool, yes: float, no: float) -> float:
    """Choose in each lane."""
    return yes if condition else no


@lane_code.compiled_as(lane_code.any_of)
def any_of(conditions: bool) -> bool:
    """Return whether the condition holds in any lane."""
    return conditions
