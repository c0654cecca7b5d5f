"""What the package raises and warns about."""

import difflib
import warnings
from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from star_gym.evaluation.scores import Result

_MOST_ITEMS = 20
_MOST_CHOICES = 40
_LONGEST = 60  # characters


class ScenarioError(ValueError):
    """Bad input: a scenario, a map, an option or a stored file. The message names the cause.

    Examples:
        >>> try:
        ...     star_gym.load_scenario("office-4", dealy=0.1)
        ... except star_gym.ScenarioError as error:
        ...     print(error)
        office-4: unknown key 'dealy'; did you mean 'delay'?
    """


class UnknownKeywordError(ScenarioError, TypeError):
    """An env's argument that is no key of a scenario. Some libraries offer one, and drop it on a `TypeError`."""


class ScenarioWarning(UserWarning):
    """Input that works, but perhaps not as its author meant.

    Examples:
        >>> import warnings
        >>> warnings.simplefilter("error", star_gym.ScenarioWarning)  # refuse all doubtful input
    """


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


class StageError(RuntimeError):
    """A fault in ROS, the simulator or the robot.

    Attributes:
        result: The mission up to the fault, or None if it had not begun.

    Examples:
        >>> try:
        ...     gym.make("StarStage-v1", ros_python="no-such-python").reset()
        ... except star_gym.StageError as error:
        ...     print("ROS did not start")
        ROS did not start
    """

    result: "Result | None" = None


class MissionOverError(StageError):
    """The mission in a journal has reached its end. `result` holds it."""


def warn(message: str) -> None:
    warnings.warn(message, ScenarioWarning, stacklevel=2)


def require(module: str, extra: str) -> Any:
    """Import an optional dependency, or say in one line how to install it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"this needs {error.name}: run pip install '.[{extra}]' in a clone of star-gym"
        ) from None


def unknown(kind: str, given: object, known: Iterable[str]) -> str:
    """Word an unknown name, suggesting the nearest known one or else listing them all."""
    names = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(str(given).lower(), names, n=1)
    choices = some_of(list(names.values()), _MOST_CHOICES) or "none"
    hint = f"did you mean {names[nearest[0]]!r}?" if nearest else f"choose from {choices}"
    return f"unknown {kind} {brief(given)}; {hint}"


def some_of(names: Sequence[str], most: int) -> str:
    """Word a list by its first names, and the number of the others."""
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def brief(value: object) -> str:
    """A user's value, short enough for a one-line message."""
    if isinstance(value, list | dict) and len(value) > _MOST_ITEMS:
        return f"a {type(value).__name__} of {len(value)} items"
    text = repr(value)
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST - 3]}..."
