"""What an agent knows when it decides."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from star_gym.core.arrays import index, numbers
from star_gym.errors import ScenarioError, brief

if TYPE_CHECKING:
    from star_gym.core.compiled import Bools, Floats, Ints

_LARGEST = 1e300


class _ComparedByValue:
    def __eq__(self, other: object) -> bool:
        this: Any = self
        return type(other) is type(self) and all(
            np.array_equal(getattr(self, field.name), getattr(other, field.name)) for field in fields(this)
        )


@dataclass(frozen=True, eq=False, init=False)
class State(_ComparedByValue):
    """What a lone robot knows between two visits.

    Args:
        time: The seconds since the mission began.
        location: The vertex where the robot is.
        battery: What is left of its battery.
        elapsed: For each area, the seconds that it has been in use since it was restored.
        decay_rates: The robot's estimates, where rates are hidden or drift. Otherwise None.

    Examples:
        >>> state = star_gym.State(time=0, location=2, battery=60, elapsed=[300, 0, 120, 45])
        >>> env = gym.make("Star-v1", scenario="office-4")
        >>> observation, info = env.reset(options={"state": state})
        >>> env.unwrapped.state == state
        True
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
    """What a fleet knows at the moment when one robot must decide.

    Attributes:
        time: The seconds since the mission began.
        robot: The number of the robot that decides.
        locations: For each robot, the vertex where it is or last was.
        batteries: For each robot, its battery. For one on a visit, that is as expected at the visit's end.
        goals: For each robot, the vertex that it is visiting, or -1.
        arrivals: For each robot, the seconds until its visit is expected to end.
        elapsed: For each area, the seconds that it has been in use since it was restored.
        decay_rates: The robots' estimates, where rates are hidden or drift. Otherwise None.
        action_mask: Which actions the deciding robot may take. The last is to wait.

    Examples:
        >>> env = fleet_v1.env("office-4", robots=2)
        >>> env.reset(seed=0)
        >>> env.step(3)
        >>> env.state_of("robot_1").goals.tolist()
        [3, -1]
    """

    time: float
    robot: int
    locations: "Ints"
    batteries: "Floats"
    goals: "Ints"
    arrivals: "Floats"
    elapsed: "Floats"
    decay_rates: "Floats | None"
    action_mask: "Bools"

    def __post_init__(self) -> None:
        """One made by hand may hold lists."""
        for key, kind in _FLEET_ARRAYS.items():
            if (given := getattr(self, key)) is not None and getattr(given, "dtype", None) != kind:
                values = numbers(f"state: {key}", given)
                if np.abs(values).max(initial=0) > 2**53 or (values.astype(kind) != values).any():
                    raise ScenarioError(f"state: {key} should hold {kind.__name__} (got {brief(given)})")
                self.__dict__[key] = values.astype(kind)


_FLEET_ARRAYS: dict[str, type] = {"locations": np.int64, "goals": np.int64, "action_mask": np.bool_}
_FLEET_ARRAYS |= dict.fromkeys(("batteries", "arrivals", "elapsed", "decay_rates"), np.float64)


def check_fit(state: object, areas: int, capacities: Sequence[float]) -> None:
    """Refuse a state that does not fit a site with so many areas and these robots."""
    if not isinstance(state, State | FleetState):
        raise ScenarioError(f"state should be a star_gym.State (got {type(state).__name__})")
    if not (isinstance(state.time, int | float) and 0 <= state.time < np.inf):
        raise ScenarioError(f"state: time should be finite and not negative (got {brief(state.time)})")
    _check_array("elapsed", state.elapsed, np.float64, areas, 0, _LARGEST)
    if state.decay_rates is not None:
        _check_array("decay_rates", state.decay_rates, np.float64, areas, 1 / _LARGEST, _LARGEST)
    if isinstance(state, State):
        index("state: location", state.location, areas + 1)
        if not 0 <= state.battery <= capacities[0]:
            raise ScenarioError(f"state: battery should be 0 to {capacities[0]:g} (got {state.battery:g})")
        return
    robots = len(capacities)
    index("state: robot", state.robot, robots)
    _check_array("locations", state.locations, np.int64, robots, 0, areas)
    _check_array("goals", state.goals, np.int64, robots, -1, areas)
    _check_array("batteries", state.batteries, np.float64, robots, 0, max(capacities))
    _check_array("arrivals", state.arrivals, np.float64, robots, 0, _LARGEST)
    _check_array("action_mask", state.action_mask, np.bool_, areas + 2, 0, 1)


def _check_array(key: str, values: object, kind: type, count: int, low: float, high: float) -> None:
    if not isinstance(values, np.ndarray) or values.shape != (count,) or values.dtype != kind:
        got = f"{values.dtype}{values.shape}" if isinstance(values, np.ndarray) else type(values).__name__
        raise ScenarioError(f"state: {key} should hold {count} numbers, as an array of {kind.__name__} (got {got})")
    if not low <= values.min() <= values.max() <= high:
        span = f"{low:g} to {high:g}" if high < _LARGEST else f"finite and {'positive' if low else 'not negative'}"
        raise ScenarioError(f"state: {key} should be {span}")
