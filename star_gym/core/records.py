"""Moving named tuples into and out of NumPy records, by the names of their fields.

Kernels have neither `getattr` nor `_replace`. So the functions here write out a line for each field, as `dataclasses`
does, and return the result as an `inlined` function. A new field of the tuple then needs no other change.
"""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

from star_gym.core.compiled import from_source
from star_gym.core.lanes import WIDTH, load

Kind = TypeVar("Kind", bound=tuple[Any, ...])
Field = tuple[Any, ...]  # a name, a type and perhaps a shape


def record_type(fields: Iterable[Field]) -> np.dtype[Any]:
    """Return a type of records whose fields are attributes, in kernels and in Python."""
    return np.dtype((np.record, np.dtype(list(fields), align=True)))


def fields_of(kind: type) -> list[Field]:
    """Return a named tuple's fields with their types."""
    return list(kind.__annotations__.items())


def numbers_of(kind: type) -> list[str]:
    """Return the names of a named tuple's floats."""
    return [name for name, its_type in fields_of(kind) if its_type is float]


def in_lanes(*names: str, of: type = float) -> list[Field]:
    """Return fields that each hold a number for every lane."""
    return [(name, of, (WIDTH,)) for name in names]


def record_reader(kind: type[Kind]) -> Callable[[Any], Kind]:
    """Return `read(record)`, which makes a `kind` from the record's fields of the same names."""
    values = {name: f"record['{name}']" for name in kind.__annotations__}
    return _define(kind, "read", "record", _construction(values))


def lane_reader(kind: type[Kind]) -> Callable[[Any, Any], Kind]:
    """Return `load_lanes(record, flags)`, which makes a `kind` whose floats have lanes.

    Other fields are the same in all lanes, and are attributes of `flags`.
    """
    values = {name: f"flags.{name}" for name in kind.__annotations__}
    values |= {name: f"load(record['{name}'])" for name in numbers_of(kind)}
    return _define(kind, "load_lanes", "record, flags", _construction(values))


def one_lane_reader(kind: type[Kind]) -> Callable[[Any, int], Kind]:
    """Return `read_lane(record, lane)`, which makes a `kind` of floats from one lane of a record."""
    values = {name: f"record['{name}'][lane]" for name in kind.__annotations__}
    return _define(kind, "read_lane", "record, lane", _construction(values))


def lane_writer(kind: type[Kind]) -> Callable[[Any, int, Kind], None]:
    """Return `write_lane(record, lane, values)`, which copies the floats of a `kind` into one lane of a record."""
    lines = [f"record['{name}'][lane] = values.{name}" for name in numbers_of(kind)]
    return _define(kind, "write_lane", "record, lane, values", "; ".join(lines))


def replacer(kind: type[Kind], *names: str) -> Callable[..., Kind]:
    """Return `replace(old, *new_values)`, which does what `old._replace` would for these names."""
    values = {name: name if name in names else f"old.{name}" for name in kind.__annotations__}
    return _define(kind, "_".join(["replace", *names]), ", ".join(["old", *names]), _construction(values))


def _construction(values: dict[str, str]) -> str:
    return f"return kind({', '.join(values.values())})"


def _define(kind: type, verb: str, parameters: str, body: str) -> Callable[..., Any]:
    name = f"{verb}_of_{kind.__name__}"
    return from_source(kind.__module__, name, parameters, [body], {"kind": kind, "load": load})
