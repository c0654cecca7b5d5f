"""Compiled kernels on disk.

Numba's own cache notices edits only in a kernel's own file, picks another folder when ours is read-only, and trusts
what it reads. Here a file's name covers every source that the kernel's module imports, directly or not, and a
checksum covers its content.
"""

import hashlib
import os
import pickle
import re
import sys
import sysconfig
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numba
import numpy as np

import star_gym
from star_gym.core import numba_internals
from star_gym.errors import ScenarioError, warn
from star_gym.files import write_file

UNCACHED = "no folder for compiled code is writable, so every run compiles again; set NUMBA_CACHE_DIR to one that is"

_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*|.*)", re.MULTILINE)
_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_VERSIONS = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
_CHECKSUM_BYTES = 32


class KernelCache(numba_internals.CacheBase):  # type: ignore[misc]
    """One kernel's files: one for each set of argument types."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}"
        self._sources = fingerprint(function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with _doing_without_on_failure(), suppress(OSError):
            if path := self._path(signature, context):
                content = path.read_bytes()
                checksum = content[:_CHECKSUM_BYTES]
                packed = content[_CHECKSUM_BYTES:]
                if hashlib.sha256(packed).digest() == checksum:
                    return numba_internals.unpack(context, pickle.loads(packed))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with _doing_without_on_failure(), suppress(ScenarioError):  # a full disk only costs the next run some time
            path = self._path(signature, compiled.target_context)
            if path and (packed := numba_internals.pack(compiled)):
                write_file(path, hashlib.sha256(packed).digest() + packed)

    def _path(self, signature: Any, context: Any) -> Path | None:
        folder = cache_folder()
        if not folder or not self._sources:
            return None
        key = repr((self._sources, signature, _VERSIONS, numba_internals.machine_of(context)))
        return folder / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"


@contextmanager
def _doing_without_on_failure() -> Iterator[None]:
    """A private part of Numba may keep its name and change its arguments."""
    try:
        yield
    except (AttributeError, TypeError, ValueError) as error:
        numba_internals.give_up(f"the way of storing compiled code that we know ({error})")


@cache
def cache_folder() -> Path | None:
    """Return the first folder that is writable. A shared temporary one will not do, since what it holds is run."""
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for base in (numba.config.CACHE_DIR, Path(__file__).with_name("__pycache__"), user):
        if base and not str(base).startswith("~"):
            with suppress(OSError):
                folder = Path(base, "star-gym").absolute()
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    warn(UNCACHED)
    return None


def fingerprint(module: str) -> str | None:
    """Return a hash of a module's source and of all that it imports, other than installed libraries.

    It is None if one of those files has changed since the package was imported. The code in memory may then be
    older than the file, and must not be stored under the file's hash.
    """
    digests = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name in digests or not (path := _own_file(name)):
            continue
        try:
            changed = os.stat(path).st_ctime  # noqa: PTH116
            source = _read_source(name, path, changed)
        except OSError:
            return None
        if star_gym._IMPORTED_AT <= changed <= time.time():
            return None
        digests[name] = source.digest
        pending += source.imports
    return hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest() if digests else None


def _own_file(module: str) -> str | None:
    spec = getattr(sys.modules.get(module), "__spec__", None)
    path = (spec and spec.origin) or ""
    is_ours = module.partition(".")[0] == "star_gym"
    return path if path.endswith(".py") and (is_ours or not path.startswith(_LIBRARIES)) else None


class _Source(NamedTuple):
    digest: str
    imports: list[str]  # names that may be modules


@cache
def _read_source(module: str, path: str, _changed: float) -> _Source:
    text = Path(path).read_text("utf-8")
    imports = set()
    for written, names in _IMPORT.findall(text):
        package = resolve_name(written, sys.modules[module].__package__)
        imports.add(package)
        imports.update(f"{package}.{name}".lstrip(".") for name in re.findall(r"[\w.]+", names))
    return _Source(hashlib.sha256(text.encode()).hexdigest(), [name for name in imports if name in sys.modules])
