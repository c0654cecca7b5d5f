"""Holds this commit to what each release did and stored."""

import csv
import json
import pickle
import shutil
from contextlib import closing
from importlib import import_module

import numpy as np
import pytest
from pytest import approx

import star_gym
from star_gym.envs.stage.journal import Journal
from star_gym.scripts.comparison import compare, load_comparison
from tests.helpers import ROOT, mission
from tests.stored import recording_1, recording_2, recording_3

FIRST = ROOT / "tests" / "stored" / "release-1"
SECOND = ROOT / "tests" / "stored" / "release-2"
CASES = {FIRST: recording_1.cases(), SECOND: recording_2.cases()}
THIRD = SECOND.with_name("release-3")
THIRD_FACTS = json.loads((THIRD / "facts.json").read_text())
FACTS = json.loads((SECOND / "facts.json").read_text())


@pytest.mark.parametrize(
    ("release", "name"),
    [pytest.param(release, name, id=f"{release.name}-{name}") for release in CASES for name in CASES[release]],
)
def test_trajectories_and_decisions_differ_by_rounding_at_most(release, name):
    now = np.array(recording_1.flat(CASES[release][name]()), float)
    with np.load(release / "trajectories.npz") as stored:
        then = stored[name]
    single_precision = then == then.astype(np.float32)
    assert now.shape == then.shape
    assert (np.abs(now - then) <= np.where(single_precision, 2e-7, 1e-9) * np.maximum(np.abs(then), 1)).all()


def test_pickles_open_whole():
    stored = pickle.loads((FIRST / "objects.pickle").read_bytes())
    scenario = star_gym.load_scenario("office-4", duration=300, uncertainty=recording_1.NOISY)
    assert stored["scenario"] == scenario and hash(stored["scenario"].settings) == hash(scenario.settings)
    assert stored["state"] == star_gym.State(7, 2, 55, [1, 2, 3, 4])
    then, now, times = stored["result"], mission(stored["scenario"], "tour", seed=5), np.array([50.0, 300.0])
    assert then.visits == now.visits and then.loss_until(times) == approx(now.loss_until(times))
    assert all(hasattr(then, key) for key in vars(now)) and repr(then).startswith("Result(")
    assert star_gym.load_scenario(stored["scenario"], 3, delay=0) == star_gym.load_scenario(scenario, 3, delay=0)


@pytest.mark.parametrize(
    ("release", "arguments"), [(FIRST, ["office-4", "--visits", 3]), (SECOND, [recording_2.SITE])], ids=["1", "2"]
)
def test_a_plan_keeps_its_keys_and_values(command, release, arguments):
    now = json.loads(command("plan", *arguments, "-a", "tour", "--format", "json")[1])
    then = json.loads((release / "plan.json").read_text())
    for old, new in zip(then.pop("visits"), now["visits"], strict=True):
        assert old.items() <= new.items()
    assert all(now[key] == approx(value) for key, value in then.items())


def test_a_checkpoint_resumes(tmp_path, monkeypatch):
    from star_gym.scripts.training import session, train

    monkeypatch.setattr(session, "_REFERENCES", ("tour",))
    folder = shutil.copytree(FIRST / "training", tmp_path / "training")
    before = (folder / "curve.csv").read_text()
    assert mission("office-4", str(folder)).total_loss == approx(float(before.split(",")[-1]))
    after = (train(out=folder, steps=1024, **recording_1.TRAINING) / "curve.csv").read_text()
    assert after.startswith(before) and after.splitlines()[-1].startswith("1024,")


def test_every_module_still_imports():
    for name in json.loads((FIRST / "modules.json").read_text()) + FACTS["modules"] + THIRD_FACTS["modules"]:
        assert import_module(name)


def test_functions_keep_their_arguments_and_commands_their_flags():
    now = recording_3.whole_interface()
    for name, then in [*FACTS["interface"].items(), *THIRD_FACTS["interface"].items()]:
        assert [word for word in now[name] if word in then] == then, name


def test_a_real_site_and_its_pickles_open_whole():
    stored = pickle.loads((SECOND / "objects.pickle").read_bytes())
    scenario = star_gym.load_scenario(recording_2.SITE)
    assert stored["scenario"] == scenario
    assert stored["scenario"].problem.windows.tolist() == scenario.problem.windows.tolist()
    now = mission(scenario, "tour", seed=5)
    times = np.array([3000.0, 30_000.0])
    assert stored["result"].visits == now.visits
    assert stored["result"].loss_until(times) == approx(now.loss_until(times))


@pytest.mark.parametrize(
    ("source", "settings"),
    [
        (SECOND / "results", recording_2.COMPARISON),
        (SECOND / "benchmark", recording_2.BENCHMARK),
        (THIRD / "results", recording_3.COMPARISON),
    ],
    ids=["2", "2-benchmark", "3"],
)
def test_results_of_later_formats_open_and_resume(tmp_path, source, settings):
    folder = shutil.copytree(source, tmp_path / "results")
    stored = load_comparison(folder).rows()
    with (folder / "results.csv").open() as file:
        losses = [float(row["total_loss"]) for row in csv.DictReader(file)]
    assert [row["total_loss"] for row in stored] == losses
    (folder / "missions" / "0-0-0.json").unlink()
    resumed = compare(out=folder, **settings).rows()
    assert resumed[1:] == stored[1:]
    assert resumed[0]["total_loss"] == approx(losses[0])


@pytest.mark.filterwarnings("ignore:office-4 is outside the range")
def test_a_policy_of_format_2_decides_as_it_did_and_trains_on(tmp_path):
    folder = shutil.copytree(SECOND / "training", tmp_path / "training")
    before = (folder / "curve.csv").read_text()
    assert mission("office-4", str(folder), seed=5).visits == FACTS["policy_visits"]
    steps = int(before.splitlines()[-1].split(",")[0]) + 1
    after = (recording_2.train_briefly(folder, steps) / "curve.csv").read_text()
    assert after.startswith(before) and after != before


def test_a_timetable_is_followed_as_it_was_and_a_plan_carries_on(command):
    assert recording_3.follow(THIRD / "timetable.json") == THIRD_FACTS["timetable_visits"]
    then = json.loads((THIRD / "plan.json").read_text())
    now = json.loads(command("plan", "clinic", "-a", "deadline", "--format", "json")[1])
    assert now["visits"] == then["visits"]
    assert command("plan", "clinic", "-a", "deadline", "--from", THIRD / "plan.json")[0] == 0


def test_a_journal_opens(tmp_path):
    scenario = star_gym.load_scenario(recording_2.SITE)
    with closing(Journal(shutil.copy(SECOND / "journal.jsonl", tmp_path))) as journal:
        past = journal.read(scenario)
    expected = mission(scenario, "tour", seed=5).log[:4]
    assert (past.luck, past.moment, past.start) == (5, "Fri 16:30:00", scenario.start)
    assert np.array(past.log) == approx(np.array(expected))
    assert past.last.time == approx(expected[-1].end)


def test_the_benchmark_keeps_its_test_sites_and_training_draws():
    now, then = recording_2.benchmark_sites(), FACTS["benchmark"]
    assert now["names"] == then["names"]
    assert np.array(now["sums"]) == approx(np.array(then["sums"]))
    assert now["draws"] == {family: approx(sums) for family, sums in then["draws"].items()}
