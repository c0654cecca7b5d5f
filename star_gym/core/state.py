"""What an agent knows when it decides."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from star_gym.errors import ScenarioError

if TYPE_CHECKING:
    from star_gym.core.compiled import Bools, Floats, Ints


class _ComparedByValue:
    def __eq__(self, other: object) -> bool:
        this: Any = self
        return type(other) is type(self) and all(
            np.array_equal(getattr(self, field.name), getattr(other, field.name)) for field in fields(this)
        )


@dataclass(frozen=True, eq=False, init=False)
class State(_ComparedByValue):
    """One robot between two visits.

    `elapsed` holds the seconds since each area was restored. `decay_rates` holds the robot's
    estimates when rates are hidden or drift, and is otherwise None.
    """

    time: float
    location: int
    battery: float
    elapsed: "Floats"
    decay_rates: "Floats | None" = None

    def __init__(
        self, time: float, location: int, battery: float, elapsed: ArrayLike, decay_rates: ArrayLike | None = None
    ) -> None:
        try:
            if int(location) != location:
                raise ValueError(f"location {location!r} is not a vertex number")
            self.__dict__.update(
                time=float(time),
                location=int(location),
                battery=float(battery),
                elapsed=np.array(elapsed, dtype=np.float64),
                decay_rates=None if decay_rates is None else np.array(decay_rates, dtype=np.float64),
            )
        except (TypeError, ValueError, OverflowError) as error:
            raise ScenarioError(f"a state is made of numbers: {error}") from None


def trusted_state(
    time: float, location: int, battery: float, elapsed: NDArray[Any], decay_rates: NDArray[Any] | None
) -> State:
    """A `State` that takes over its arrays unconverted, for the envs' inner loops."""
    state = object.__new__(State)
    values = state.__dict__
    values["time"] = time
    values["location"] = location
    values["battery"] = battery
    values["elapsed"] = elapsed
    values["decay_rates"] = decay_rates
    return state


@dataclass(frozen=True, eq=False)
class FleetState(_ComparedByValue):
    """A fleet at the moment when `robot` must decide. Arrays run over robots, or else over areas."""

    time: float
    robot: int
    locations: "Ints"  # where each robot is, or last was
    batteries: "Floats"  # for a robot on a visit, as expected at its end
    goals: "Ints"  # the vertex that each is visiting, or -1
    arrivals: "Floats"  # the seconds until each visit is expected to end
    elapsed: "Floats"
    decay_rates: "Floats | None"
    action_mask: "Bools"  # the deciding robot's
