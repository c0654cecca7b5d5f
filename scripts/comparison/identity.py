"""What tells one agent from another, so that a comparison never resumes a different agent's missions.

An identity is a description, then ` | ` and whatever else decides the agent's behaviour: a built-in
planner's revision, or digests of a user's code, attributes and files.
"""

import dis
import hashlib
import os
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from star_gym.agents.base import Configured
from star_gym.agents.policies.policy_file import FILE_NAME
from star_gym.agents.registry import revisions, split_options
from star_gym.agents.timetables.player import TimetablePlayer
from star_gym.evaluation.observers import Chancy, ModelPolicy
from star_gym.scenarios.readers.text import is_file

SEPARATOR = " | "

_INSTALLED = (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib"))
_MOST_FILES = 1000  # in a folder that an agent names
_BOOKKEEPING = ("__dict__", "__weakref__", "__slotnames__", "_abc_impl", "__firstlineno__")
_LONGEST_PATH = 1000
SAMPLED = ", sampled"


def identity(given: object, agent: Any) -> str:
    """`given` is the agent's name, or the agent itself."""
    named = isinstance(given, str | Path)
    manner = SAMPLED if isinstance(agent, Chancy) and agent.samples else ""
    if isinstance(given, str | Path) and is_file(policy := Path(given) / FILE_NAME):
        return f"policy {digest(policy.read_bytes())}{manner}"
    if isinstance(agent, ModelPolicy):
        return f"sb3 model {digest(b''.join(array.tobytes() for array in agent.arrays()))}{manner}"
    if isinstance(agent, TimetablePlayer):
        return f"timetable {digest(repr(agent.timetable).encode())}"
    description = str(given) if named else _description(agent) + manner
    if is_built_in(agent) and (named or not hasattr(agent, "_weights")) and not hasattr(agent, "_policy"):
        return description + (f"{SEPARATOR}revision {agent.revision}" if agent.revision > 1 else "")
    parts = _Walk([agent, split_options(description)[1] if named else None]).digests()
    return description + SEPARATOR + ", ".join(f"{part} {value}" for part, value in parts.items())


def is_policy(identity: str) -> bool:
    """Whether it is that of a model or a trained policy."""
    return identity.startswith(("policy ", "sb3 model ", "Perceptron ", "VertexScorer "))


def difference(then: str, now: str) -> str:
    """In words, for an agent with the same label."""
    before, _, old = then.rpartition(SEPARATOR)
    after, _, new = now.rpartition(SEPARATOR)
    if "revision" in (old.partition(" ")[0], new.partition(" ")[0]) and (before or old) == (after or new):
        return "it decides differently in this release"
    if before and before == after:
        return "it has other " + " and ".join(part.split()[0] for part in new.split(", ") if part not in old)
    return f"it was {before or old}, and is {after or new}"


def is_built_in(agent: object) -> bool:
    return isinstance(agent, Configured) and type(agent).__module__.startswith("star_gym.")


def is_users(module: ModuleType | None) -> bool:
    """Whether a module is neither ours nor installed. A script or a notebook is the user's."""
    if module is None or module.__name__.partition(".")[0] == "star_gym":
        return False
    place = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), None)
    return module.__name__ == "__main__" or bool(place and not place.startswith(_INSTALLED))


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _description(agent: object) -> str:
    options: Any = agent.options if isinstance(agent, Configured) and hasattr(agent, "options") else ""
    plain = {
        k: v for k, v in getattr(agent, "__dict__", {}).items() if k[0] != "_" and isinstance(v, int | float | str)
    }
    added = {
        key: value for key, value in dict(options or {}).items() if value is not None and f"{key}=" not in str(options)
    }
    return f"{type(agent).__qualname__} {options} {plain | added or ''}".strip()


class _Walk:
    """Hashes all that an object leads to, as pickling would follow it, but alike in every process."""

    def __init__(self, root: object) -> None:
        self._hashes = {part: hashlib.sha256() for part in ("code", "attributes", "files")}
        self._pending = [(root, "attributes")]
        self._seen = dict[int, tuple[int, object]]()
        self._files = set[Path]()

    def digests(self) -> dict[str, str]:
        while self._pending:
            value, part = self._pending.pop()
            part = "code" if isinstance(value, type | FunctionType | ModuleType | CodeType) else part
            self._pending += [(child, part) for child in self._children(value, part)]
        return {part: value.hexdigest()[:12] for part, value in self._hashes.items()}

    def _add(self, part: str, *values: object) -> None:
        self._hashes[part].update(ascii(values).encode())

    def _children(self, value: Any, part: str) -> Iterable[object]:
        if value is None or isinstance(value, int | float | complex | str | bytes | os.PathLike):
            self._add(part, digest(value) if isinstance(value, bytes) else value)
            if isinstance(value, str | os.PathLike) and part == "attributes":
                self._add_named(os.fsdecode(value), Path(), folders=True)
            return ()
        if id(value) in self._seen:
            self._add(part, "again", self._seen[id(value)][0])
            return ()
        self._seen[id(value)] = len(self._seen), value
        if isinstance(value, type | FunctionType | ModuleType | CodeType):
            return list(self._code(value))
        self._add(part, type(value).__qualname__)
        if type(value) in (list, tuple, dict):
            self._add(part, len(value))
            return [*value.keys(), *value.values()] if isinstance(value, dict) else value
        if isinstance(value, set | frozenset):
            return sorted(str(_Walk(item).digests()) for item in value)
        if isinstance(value, property | classmethod | staticmethod):
            return [value.fget if isinstance(value, property) else value.__func__]
        with suppress(Exception):  # a tensor's pickle holds its address
            array = value if isinstance(value, np.ndarray) else value.detach().cpu().double().numpy()
            return [str(array.dtype), array.shape, array.tolist() if array.dtype.hasobject else array.tobytes()]
        if hasattr(type(value), "py_func") or isinstance(getattr(value, "__wrapped__", None), FunctionType):
            return [value.__wrapped__]
        with suppress(Exception):  # what cannot be pickled cannot be part of an agent that workers run
            pieces = value.__reduce_ex__(4)
            return [type(value), *(list(piece) if isinstance(piece, Iterator) else piece for piece in pieces)]
        return ()

    def _code(self, value: Any) -> Iterator[object]:
        if isinstance(value, CodeType):
            self._add("code", value.co_code, value.co_names)
            for text in value.co_consts:
                if isinstance(text, str) and "." in text:
                    self._add_named(text, Path(), folders=False)
                    self._add_named(text, Path(value.co_filename).parent, folders=False)
            for step in dis.get_instructions(value):
                if step.opname == "IMPORT_NAME":
                    self._add_import(step.argval)
            yield value.co_consts
            return
        module = value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)
        self._add("code", getattr(value, "__qualname__", value.__name__))
        if module and not is_users(module):
            package = sys.modules[module.__name__.partition(".")[0]]
            if package.__name__ != "star_gym":
                self._add("code", str(vars(package).get("__version__")))
            elif value.__name__ == "make_agent" or isinstance(value, ModuleType):
                self._add("code", revisions())
            else:
                self._add("code", getattr(value, "revision", 1))
            return
        if module and module.__name__ != "__main__" and getattr(module, "__file__", None):
            self._add_file("code", Path(str(module.__file__)))
        if isinstance(value, FunctionType):
            used = {name: value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__}
            yield from (value.__code__, value.__defaults__, value.__kwdefaults__)
            self._pending.append((used, "attributes"))
            for cell in value.__closure__ or ():
                with suppress(ValueError):
                    self._pending.append((cell.cell_contents, "attributes"))
        else:
            yield getattr(value, "__bases__", None)
            own = {key: item for key, item in vars(value).items() if key not in _BOOKKEEPING}
            kept = {k: v for k, v in own.items() if not k.startswith("__") or isinstance(v, FunctionType)}
            self._pending.append((kept, "attributes"))

    def _add_import(self, name: str) -> None:
        """A module that a function imports only when it runs."""
        with suppress(ImportError, ValueError):
            spec = find_spec(name.partition(".")[0])
            if spec and spec.name != "star_gym" and spec.has_location and not str(spec.origin).startswith(_INSTALLED):
                origin = Path(str(spec.origin))
                for path in sorted(origin.parent.rglob("*.py")) if spec.submodule_search_locations else [origin]:
                    self._add_file("code", path)

    def _add_named(self, text: str, folder: Path, folders: bool) -> None:
        """Text may be the path of weights. Stable-Baselines3 adds `.zip` itself."""
        if not 0 < len(text) < _LONGEST_PATH or text.endswith(".log"):
            return
        for path in (folder / text, folder / f"{text}.zip"):
            if is_file(path):
                self._add_file("files", path)
            elif folders and os.path.isdir(path) and not Path.cwd().is_relative_to(path.resolve()):  # noqa: PTH112
                for inner in sorted(islice(filter(is_file, path.rglob("*")), _MOST_FILES)):
                    if "__pycache__" not in inner.parts:
                        self._add_file("files", inner)

    def _add_file(self, part: str, path: Path) -> None:
        if path.resolve() not in self._files:
            self._files.add(path.resolve())
            with suppress(OSError), path.open("rb") as file:
                self._add(part, hashlib.file_digest(file, "sha256").hexdigest())


def _names(code: CodeType) -> list[str]:
    return [
        *code.co_names,
        *(name for inner in code.co_consts if isinstance(inner, CodeType) for name in _names(inner)),
    ]
