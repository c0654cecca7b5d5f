"""Holds this commit to what the release did and stored."""

import json
import pickle
import shutil
from importlib import import_module

import numpy as np
import pytest
from pytest import approx

import star_gym
from tests.helpers import ROOT, mission
from tests.stored import recording

RELEASE = ROOT / "tests" / "stored" / "release-1"


@pytest.mark.parametrize("name", recording.cases())
def test_trajectories_and_decisions_differ_by_rounding_at_most(name):
    now = np.array(recording.flat(recording.cases()[name]()), float)
    with np.load(RELEASE / "trajectories.npz") as stored:
        then = stored[name]
    single_precision = then == then.astype(np.float32)
    assert now.shape == then.shape
    assert (np.abs(now - then) <= np.where(single_precision, 2e-7, 1e-9) * np.maximum(np.abs(then), 1)).all()


def test_pickles_open_whole():
    stored = pickle.loads((RELEASE / "objects.pickle").read_bytes())
    scenario = star_gym.load_scenario("office-4", duration=300, uncertainty=recording.NOISY)
    assert stored["scenario"] == scenario and hash(stored["scenario"].settings) == hash(scenario.settings)
    assert stored["state"] == star_gym.State(7, 2, 55, [1, 2, 3, 4])
    then, now, times = stored["result"], mission(stored["scenario"], "tour", seed=5), np.array([50.0, 300.0])
    assert then.visits == now.visits and then.loss_until(times) == approx(now.loss_until(times))
    assert all(hasattr(then, key) for key in vars(now)) and repr(then).startswith("Result(")
    assert star_gym.load_scenario(stored["scenario"], 3, delay=0) == star_gym.load_scenario(scenario, 3, delay=0)


def test_a_plan_keeps_its_keys_and_values(command):
    now = json.loads(command("plan", "office-4", "-a", "tour", "--visits", 3, "--format", "json")[1])
    then = json.loads((RELEASE / "plan.json").read_text())
    for old, new in zip(then.pop("visits"), now["visits"], strict=True):
        assert old.items() <= new.items()
    assert all(now[key] == approx(value) for key, value in then.items())


def test_a_checkpoint_resumes(tmp_path, monkeypatch):
    from star_gym.scripts.training import session, train

    monkeypatch.setattr(session, "_REFERENCES", ("tour",))
    folder = shutil.copytree(RELEASE / "training", tmp_path / "training")
    before = (folder / "curve.csv").read_text()
    assert mission("office-4", str(folder)).total_loss == approx(float(before.split(",")[-1]))
    after = (train(out=folder, steps=1024, **recording.TRAINING) / "curve.csv").read_text()
    assert after.startswith(before) and after.splitlines()[-1].startswith("1024,")


def test_every_module_still_imports():
    for name in json.loads((RELEASE / "modules.json").read_text()):
        assert import_module(name)
