"""A process for missions, one at a time, so that an agent that crashes or hangs takes nothing else with it.

It is a plain subprocess, because Dask's workers are daemons, which `multiprocessing` allows no children.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from contextlib import suppress

from star_gym.core.kernel_cache import UNCACHED
from star_gym.scripts.comparison.mission import Job, Outcome, failure, run_job, warm_up

CRASHED = "its worker process died"

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Ctrl-C is the parent's to handle.
_START = (
    "import pickle, signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    f"sys.path[:] = pickle.load(sys.stdin.buffer); from {__name__} import serve; serve(int(sys.argv[1]))"
)


class Sandbox:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False

    def run(self, job: Job) -> Outcome:
        process = self._process
        overdue = threading.Event()
        fresh = process is None or process.poll() is not None
        if fresh or process is None:
            command = [sys.executable, "-P", "-c", _START, str(os.getpid())]
            pipe = subprocess.PIPE
            process = self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=os.environ | _ONE_THREAD)
        assert process.stdin and process.stdout

        def stop() -> None:
            overdue.set()
            process.kill()

        timer = threading.Timer(min(job.timeout or threading.TIMEOUT_MAX, threading.TIMEOUT_MAX), stop)
        try:
            if self._closed:
                raise EOFError
            process.stdin.write(pickle.dumps(sys.path) * fresh + pickle.dumps(job))
            process.stdin.flush()
            pickle.load(process.stdout)  # it has started and compiled, which is not the agent's time
            timer.start()
            outcome: Outcome = pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self._discard(process)
            late = f"timed out after {job.timeout:g} s" if overdue.is_set() else None
            return failure(job, late or f"{CRASHED} with exit code {process.returncode}")
        finally:
            timer.cancel()
        if overdue.is_set():
            self._discard(process)
        return outcome

    def kill(self) -> None:
        """From any thread: end the mission under way, and refuse more."""
        self._closed = True
        if process := self._process:
            process.kill()

    def close(self) -> None:
        if self._process:
            self._discard(self._process)

    def _discard(self, process: subprocess.Popen[bytes]) -> None:
        self._process = None
        with suppress(OSError), process:
            assert process.stdin
            with suppress(OSError, subprocess.TimeoutExpired):
                process.stdin.close()
                process.wait(2)
            process.kill()


def serve(parent: int) -> None:
    """The child's side. What agents print goes to standard error, and they read nothing."""

    def watch() -> None:
        while os.getppid() == parent or os.name == "nt":
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    warnings.filterwarnings("ignore", UNCACHED)
    requests = sys.stdin.buffer
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    keep = sys.stdin
    sys.stdin = open(os.devnull)  # noqa: PTH123, SIM115
    with keep, suppress(EOFError, BrokenPipeError):
        while True:
            job = pickle.load(requests)
            for work in (warm_up, run_job):
                reply = pickle.dumps(work(job))
                sys.stdout.flush()
                replies.write(reply)
                replies.flush()
    os._exit(0)  # an agent's threads must not keep it alive
