"""Validated parameter objects, and their errors in users' words."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic import model_validator as validator

from star_gym.core import calendar, times
from star_gym.core.opening_hours import check_hours
from star_gym.errors import ScenarioError, brief, unknown
from star_gym.limits import LARGEST, SMALLEST

_LONGEST_NAME = 200
_MOST_HOURS = 100  # in a list
_A_TURN = 6.3  # radians, rounded up
_MOST_PROBLEMS = 3  # in a message


def _not_boolean(value: object) -> object:
    if isinstance(value, bool | np.bool_):
        raise ValueError("should be a number")
    return value.item() if isinstance(value, np.generic) else value


def _in_range(value: float) -> float:
    if not abs(value) <= LARGEST:
        raise ValueError(f"should be a finite number, at most {LARGEST:g} in size")
    return value


def _positive(value: float) -> float:
    if value < SMALLEST:
        raise ValueError("should be greater than 0" if value <= 0 else f"should be at least {SMALLEST:g}")
    return value


def _text(value: object) -> object:
    text = str(value) if isinstance(value, int | float) else value
    if isinstance(text, str):
        text = " ".join(text.split())
        if not text or len(text) > _LONGEST_NAME or any(c < " " or "\ud800" <= c <= "\udfff" for c in text):
            raise ValueError(f"should be 1 to {_LONGEST_NAME} printable characters")
    return text


def _zone(name: str) -> str:
    return str(calendar.zone_named(name))


def _hours(value: object) -> object:
    hours = tuple(value) if isinstance(value, list | tuple) else (value,)
    if not 0 < len(hours) <= _MOST_HOURS or not all(isinstance(text, str) for text in hours):
        raise ValueError("should be hours such as 08:00-18:00, or a list of those")
    check_hours(hours)
    return hours


def _radians(value: object) -> object:
    degrees = (
        re.fullmatch(r"\s*([-+]?\d{1,3}(?:\.\d*)?)\s*(?:°|deg|degrees)\s*", value) if isinstance(value, str) else None
    )
    return math.radians(float(degrees[1])) if degrees else value


def _within_a_turn(value: float) -> float:
    if abs(value) > _A_TURN:
        raise ValueError("should be in radians, or be written as in 90deg")
    return value


Number = Annotated[float, BeforeValidator(_not_boolean), AfterValidator(_in_range)]
Positive = Annotated[Number, AfterValidator(_positive)]
NonNegative = Annotated[Number, Field(ge=0)]
Seconds = Annotated[NonNegative, BeforeValidator(times.seconds_in)]
Duration = Annotated[Positive, BeforeValidator(times.seconds_in)]
Angle = Annotated[Number, BeforeValidator(_radians), AfterValidator(_within_a_turn)]
Start = Annotated[str, BeforeValidator(calendar.start_text)]
Zone = Annotated[str, AfterValidator(_zone)]
Holidays = Annotated[tuple[date, ...], BeforeValidator(calendar.holidays_in)]
Hours = Annotated[tuple[str, ...], BeforeValidator(_hours)]
Share = Annotated[Number, Field(ge=0, le=1)]
Whole = Annotated[int, BeforeValidator(_not_boolean), Field(ge=0, lt=2**63)]
Count = Annotated[int, BeforeValidator(_not_boolean), Field(ge=1, le=10**12)]
Name = Annotated[str, BeforeValidator(_text)]
ANY_CASE = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)
Point = tuple[Number, Number]


class Section(BaseModel):
    """An immutable group of settings that accepts no unknown key."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @validator(mode="before")
    @classmethod
    def _empty_means_defaults(cls, data: object) -> object:
        return {} if data is None else data

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle from an earlier release lacks the keys that were added since."""
        fields = type(self).model_fields
        known = state["__dict__"]
        values = {key: known.get(key, field.default) for key, field in fields.items()}
        super().__setstate__(state | {"__dict__": values})


Model = TypeVar("Model", bound=BaseModel)


def problems_in(model: type[Model], data: object, place: str = "") -> tuple[Model | None, list[str]]:
    """`data` as a `model`, or else everything that is wrong with it."""
    try:
        return model.model_validate(data), []
    except ValidationError as error:
        return None, [_describe(model, detail, place) for detail in error.errors(include_url=False)]


def parse(model: type[Model], data: object, source: object) -> Model:
    parsed, problems = problems_in(model, data)
    if parsed is None:
        raise ScenarioError(summarise(source, problems))
    return parsed


def guess(text: str) -> object:
    """Text as the number or truth value that it spells, for options that have no schema."""
    for convert in (int, float):
        with suppress(ValueError):
            return convert(text)
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def summarise(source: object, problems: list[str]) -> str:
    more = f"; and {len(problems) - _MOST_PROBLEMS} more" if len(problems) > _MOST_PROBLEMS else ""
    return f"{source}: {'; '.join(problems[:_MOST_PROBLEMS])}{more}"


def _describe(model: type[BaseModel], detail: Mapping[str, Any], place: str) -> str:
    path = detail["loc"]
    kind = detail["type"]
    if kind in ("extra_forbidden", "invalid_key"):
        cause = unknown("key", path[-1], _keys_at(model, path[:-1]))
        path = path[:-1]
    elif kind == "missing" or detail["input"] is None:
        cause = "is missing"
    else:
        cause = detail["msg"].removeprefix("Value error, ").removeprefix("Input ")
        if kind in ("model_type", "dict_type"):
            cause = "should be a group of 'key: value' lines"
        cause = cause.replace("valid tuple", "list").replace("Tuple", "the list").split(", unable to")[0]
        if kind != "value_error" or not isinstance(detail["input"], Mapping):
            cause += f" (got {brief(detail['input'])})"
    where = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in path).lstrip(".")
    return ": ".join(part for part in (place, where, cause) if part)


def _keys_at(model: type[BaseModel], path: tuple[int | str, ...]) -> list[str]:
    """The keys that the section at `path` accepts."""
    for step in path:
        if isinstance(step, str):
            kind: Any = model.model_fields[step].annotation
            while not (isinstance(kind, type) and issubclass(kind, BaseModel)):
                kind = kind.__args__[0]
            model = kind
    return list(model.model_fields)
