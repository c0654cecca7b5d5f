import json
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.compiling_in_turns import take_turns
from tests.helpers import SHARED, missing, stand_in_for

os.environ["SDL_VIDEODRIVER"] = "dummy"
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.register_profile("thorough", settings.get_profile("quick"), derandomize=False, max_examples=2000)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


unlock_kernels = take_turns()


def pytest_runtest_teardown():
    unlock_kernels()


@pytest.fixture(scope="session")
def shared() -> Path:
    if not (SHARED / "maps").is_dir():
        pytest.skip("the reference maps, which cannot ship with the project, are not beside the checkout")
    return SHARED


@pytest.fixture(scope="session")
def reference(shared):
    return [json.loads(line) for line in (shared / "reference" / "expected.jsonl").read_text().splitlines()]


@pytest.fixture(scope="session")
def stand_in(tmp_path_factory):
    """A program that the Stage env can start in place of stageros."""
    if not (shutil.which("rosmaster") and shutil.which("Xvfb")):
        missing("ROS and Xvfb are not installed")
    return stand_in_for(tmp_path_factory.mktemp("bin"), 1, None)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `star-gym` in an empty folder, and gives its exit code, output and errors."""
    from star_gym.scripts.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return ending.value.code or 0, *capsys.readouterr()

    return run
