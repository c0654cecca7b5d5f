"""What the package raises and warns about."""

import difflib
import warnings
from collections.abc import Iterable
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from star_gym.evaluation.scores import Result


class ScenarioError(ValueError):
    """Bad input: a scenario, a map, an option or a stored file. The message names the cause."""


class UnknownKeywordError(ScenarioError, TypeError):
    """An env's argument that is no key of a scenario. Some libraries offer one, and drop it on a `TypeError`."""


class ScenarioWarning(UserWarning):
    """Input that works, but perhaps not as its author meant."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


class StageError(RuntimeError):
    """A fault in ROS, the simulator or the robot. `result` holds the mission up to the fault, if any."""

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
    names = list(known)
    nearest = difflib.get_close_matches(str(given).lower(), names, n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names) or 'none'}"
    return f"unknown {kind} {brief(given)}; {hint}"


def brief(value: object) -> str:
    """A user's value, short enough for a one-line message."""
    if isinstance(value, list | dict) and len(value) > 20:
        return f"a {type(value).__name__} of {len(value)} items"
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
