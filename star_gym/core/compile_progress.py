"""A line on the terminal that shows that compiling goes on."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_ERASE_LINE = "\r\x1b[K"


@dataclass
class _Tally:
    functions: int = 0
    seconds: float = 0.0  # of the kernels that are done
    began: float | None = None  # the kernel under way
    is_shown: bool = False


_tally = _Tally()


@contextmanager
def compiling() -> Iterator[None]:
    """Time a kernel, and take the line away afterwards. A kernel that it calls is part of it."""
    if _tally.began is not None:
        yield
        return
    _tally.began = began = time.monotonic()
    try:
        yield
    finally:
        _tally.began = None
        if _tally.is_shown:
            _tally.is_shown = False
            _tally.seconds += time.monotonic() - began
            _write("")


def count_function() -> None:
    """Note that one more function is being compiled."""
    _tally.functions += 1
    if _tally.began is None or not (sys.__stderr__ and sys.__stderr__.isatty()):
        return
    seconds = _tally.seconds + time.monotonic() - _tally.began
    _tally.is_shown = True
    _write(f"star-gym: compiling, on the first run only: function {_tally.functions}, {seconds:.0f} s")


def _write(line: str) -> None:
    """Write past `sys.stderr`, where a progress bar would keep each line."""
    print(_ERASE_LINE + line, end="", file=sys.__stderr__, flush=True)
