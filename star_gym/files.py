"""Writing files safely, and finding the ones that ship with the package."""

import csv
import io
import json
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from star_gym.errors import ScenarioError

_HERE = Path(__file__).parent
_INPUTS: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)

CONFIGS = _HERE / "configs" if (_HERE / "configs").is_dir() else _HERE.parent / "configs"


def built_in(kind: str) -> dict[str, Path]:
    """The YAML files in a folder of `configs`, by name."""
    return {path.stem: path for path in sorted((CONFIGS / kind).glob("*.yaml"))}


@contextmanager
def guarding_inputs(known: Iterable[Path] = ()) -> Iterator[set[Path]]:
    """Meanwhile, `write_file` refuses the `known` files and every file that is read. Gives the set of them."""
    inputs = _INPUTS.get()
    inputs = set() if inputs is None else inputs
    inputs.update(known)
    token = _INPUTS.set(inputs)
    try:
        yield inputs
    finally:
        _INPUTS.reset(token)


@contextmanager
def reading_own_output() -> Iterator[None]:
    """Meanwhile, what is read is no input: it is a file of work that resumes, and will be written again."""
    token = _INPUTS.set(None)
    try:
        yield
    finally:
        _INPUTS.reset(token)


def note_input(path: Path) -> None:
    if (inputs := _INPUTS.get()) is not None:
        inputs.add(path.absolute())


def check_output(path: Path) -> None:
    """Refuse a path that leads to an input, under any name. Commands call this before their slow work."""
    if any(_is_same_file(path, source) for source in _INPUTS.get() or ()):
        raise ScenarioError(f"{path} is an input of this command, and would be lost; write to another file")


def _is_same_file(first: Path, second: Path) -> bool:
    try:
        return first.resolve().samefile(second)
    except (OSError, ValueError, RuntimeError):
        return False


def write_file(path: Path, content: bytes | str) -> None:
    """Replace `path` in one step, so that a crash leaves the old file or the new one."""
    check_output(path)
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ScenarioError(f"cannot write {path}: {error.strerror}") from None


def json_text(data: Mapping[str, Any]) -> str:
    return json.dumps(data, separators=(",", ":"), allow_nan=False) + "\n"


def write_json(path: Path, data: Mapping[str, Any]) -> None:
    write_file(path, json_text(data))


def check_format(path: Path, found: object, newest: int) -> None:
    """Refuse a stored file whose format version this release does not know."""
    if type(found) is not int or found < 1:
        raise ScenarioError(f"{path}: not written by star-gym (it has no format version)")
    if found > newest:
        raise ScenarioError(f"{path}: has format {found}, and this release reads up to {newest}; upgrade it")


def csv_text(rows: Sequence[Mapping[str, object]], columns: Iterable[str]) -> str:
    """Rows as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns), extrasaction="ignore")
    writer.writeheader()
    writer.writerows({key: _inert(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def _inert(value: object) -> object:
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value
