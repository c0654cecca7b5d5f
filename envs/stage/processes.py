"""Child processes that cannot outlive their owner."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from star_gym.errors import StageError

# Reads process ids until its owner's pipe closes, which happens even if the owner is killed.
_JANITOR = """
import os, shutil, signal, sys, time
groups = [int(line) for line in sys.stdin]
for number in (signal.SIGTERM, signal.SIGKILL):
    time.sleep(1)
    for group in groups:
        try:
            os.killpg(group, number)
        except OSError:
            pass
shutil.rmtree(sys.argv[1], ignore_errors=True)
"""


class Processes:
    """Each child has a session of its own, so that Ctrl-C reaches us first and the robot is stopped in order."""

    def __init__(self) -> None:
        scratch = tempfile.TemporaryDirectory(prefix="star-gym-", ignore_cleanup_errors=True)
        self.folder = Path(scratch.name)
        self.children: dict[str, subprocess.Popen[bytes]] = {}
        self.held = contextlib.ExitStack()  # what is released once they have ended
        self.held.callback(scratch.cleanup)
        command = [sys.executable, "-I", "-S", "-c", _JANITOR, scratch.name]
        self._janitor = subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, start_new_session=True)
        self.stop = weakref.finalize(self, _stop, self.children, self._janitor, self.held, os.getpid())

    def start(self, name: str, command: Sequence[str], env: Mapping[str, str], **pipes: Any) -> subprocess.Popen[bytes]:
        with (self.folder / f"{name}.log").open("wb") as log:
            streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log} | pipes
            try:
                child = subprocess.Popen(
                    command, env=env, cwd=self.folder, start_new_session=True, bufsize=0, **streams
                )
            except OSError as error:
                raise StageError(f"cannot start {name}: {error}") from None
        self.children[name] = child
        assert self._janitor.stdin
        self._janitor.stdin.write(b"%d\n" % child.pid)
        return child

    def check(self) -> None:
        """Raise if a child has ended."""
        for name, child in self.children.items():
            if child.poll() is not None:
                lines = (self.folder / f"{name}.log").read_text(errors="replace").strip().splitlines()
                said = f"; its last words: {lines[-1].strip()[:300]}" if lines else ""
                raise StageError(f"{name} died with exit code {child.returncode}{said}")


def _stop(
    children: Mapping[str, subprocess.Popen[bytes]],
    janitor: subprocess.Popen[bytes],
    held: contextlib.ExitStack,
    owner: int,
) -> None:
    if os.getpid() != owner:
        return
    for child in [*reversed(list(children.values())), janitor]:
        for number in (signal.SIGTERM, signal.SIGKILL):
            if child.poll() is None:
                with contextlib.suppress(ProcessLookupError, subprocess.TimeoutExpired):
                    os.killpg(child.pid, number)
                    child.wait(2)
        for pipe in filter(None, (child.stdin, child.stdout)):
            pipe.close()
    held.close()
