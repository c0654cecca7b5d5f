"""Compiled kernels on disk.

Numba's own cache notices edits only in a kernel's own file, picks another folder when ours is
read-only, and trusts what it reads. Here a file's name covers every source that the kernel draws on,
and a checksum covers its content.
"""

import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize

from star_gym.errors import ScenarioError, warn
from star_gym.files import write_file

KERNEL_MODULES: set[str] = set()
UNCACHED = "no folder for compiled code is writable, so every run compiles again; set NUMBA_CACHE_DIR to one that is"

_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*|.*)", re.MULTILINE)
_CHECKSUM_BYTES = 32


class KernelCache(caching.NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        self._name, self._sources = function.__qualname__, fingerprint(function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if path := self._path(signature, context):
            with suppress(OSError):
                data = path.read_bytes()
                if hashlib.sha256(data[_CHECKSUM_BYTES:]).digest() == data[:_CHECKSUM_BYTES]:
                    return compiler.CompileResult._rebuild(context, *pickle.loads(data[_CHECKSUM_BYTES:]))
        _announce()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if (path := self._path(signature, compiled.target_context)) and not compiled.library.has_dynamic_globals:
            data = serialize.dumps(compiled._reduce())
            with suppress(ScenarioError):  # a full disk costs the next run some time, and nothing else
                write_file(path, hashlib.sha256(data).digest() + data)

    def _path(self, signature: Any, context: Any) -> Path | None:
        machine = (sys.version, numba.__version__, context.codegen().magic_tuple(), numba.config.BOUNDSCHECK)
        digest = hashlib.sha256(repr((self._sources, signature, machine)).encode()).hexdigest()[:24]
        return folder / f"{self._name}-{digest}" if (folder := cache_folder()) else None


@cache
def cache_folder() -> Path | None:
    """The first that is writable. A shared temporary folder will not do, since what it holds is run."""
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for base in filter(None, (numba.config.CACHE_DIR, Path(__file__).with_name("__pycache__"), user)):
        if not str(base).startswith("~"):
            with suppress(OSError):
                (folder := Path(base, "star-gym").absolute()).mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    warn(UNCACHED)
    return None


@cache
def fingerprint(module: str) -> str:
    """A hash of a module's source, and of every module of kernels or limits that it imports."""
    source = Path(str(sys.modules[module].__file__)).read_text("utf-8")
    imported = {"star_gym.core.compiled"}
    for package, names in _IMPORT.findall(source):
        imported |= {package, *(f"{package}.{name}".lstrip(".") for name in re.findall(r"[\w.]+", names))}
    drawn_on = imported & {*KERNEL_MODULES, "star_gym.core.compiled", "star_gym.limits"} & sys.modules.keys()
    return hashlib.sha256("".join([source, *map(fingerprint, sorted(drawn_on - {module}))]).encode()).hexdigest()


@cache
def _announce() -> None:
    if sys.stderr and sys.stderr.isatty():
        print("star-gym: compiling for this machine; later runs start at once.", file=sys.stderr)
