"""What the paper's planners share about costs."""

from typing import Annotated

from pydantic import Field

from star_gym.core.compiled import inlined
from star_gym.core.parameters import Positive

Discount = Annotated[Positive, Field(le=1)]  # γ

TOLERANCE = 1e-12  # sums that differ only in the order of their terms must tie


@inlined
def compare(first: float, second: float) -> int:
    """The sign of `first − second` for numbers that are not negative, and 0 where only rounding parts them."""
    return int(first > second * (1.0 + TOLERANCE)) - int(first < second * (1.0 - TOLERANCE))
