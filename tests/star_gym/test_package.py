import importlib.util
import subprocess
import sys

import pytest

from star_gym.errors import MissingExtraError, ScenarioError, require
from star_gym.files import write_file


def python(code, **arguments):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, **arguments).stdout


@pytest.mark.parametrize(
    ("code", "allowed"),
    [
        ("import star_gym", set()),
        ("from star_gym.scripts.cli import app; app(['--help'], standalone_mode=False)", set()),
        ("import star_gym.agents; star_gym.agents.make_agent('learned')", {"numba"}),
    ],
)
def test_heavy_libraries_load_only_when_needed(code, allowed):
    loaded = set(python(f"{code}\nimport sys; print(*sys.modules)").split())
    assert loaded & {"numba", "torch", "pygame", "matplotlib", "rospy", "pettingzoo"} == allowed


def test_a_missing_extra_says_what_to_install():
    with pytest.raises(MissingExtraError, match=r"pip install '\.\[fleet\]'"):
        require("no_such_library", "fleet")


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    write_file(tmp_path / "kept", "old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(ScenarioError, match="No space"):
        write_file(tmp_path / "kept", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept", "old")]


def test_a_checkout_exposes_only_the_package():
    assert not any(importlib.util.find_spec(f"star_gym.{name}") for name in ("tests", "docs", "star_gym"))


def test_moved_modules_are_the_modules_themselves():
    from star_gym.envs.rendering import Display
    from star_gym.maps.floor import Floor
    from star_gym.scripts.watching import Human

    assert importlib.import_module("star_gym.chance") is importlib.import_module("star_gym.core.randomness")
    assert [kind.__module__.rpartition(".")[2] for kind in (Display, Floor, Human)] == ["display", "floor", "human"]
