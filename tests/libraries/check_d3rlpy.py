"""The recipe for d3rlpy and Minari. `make libraries-check` runs this file; its name keeps it out of `make test`."""

import re
import runpy
import sys

import gymnasium as gym
import minari
import numpy as np
import pytest

import star_gym
from examples.libraries import d3rlpy_minari as recipe
from star_gym.agents import make_agent

pytestmark = pytest.mark.filterwarnings("ignore:.* is set to None")  # the dataset's author and the like


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def dataset():
    recipe.record(missions=3)
    return minari.load_dataset(recipe.DATASET)


def test_the_dataset_holds_the_planners_missions_and_its_env_replays_them(dataset):
    env = dataset.recover_environment()
    assert len(dataset) == 3
    for seed, episode in enumerate(dataset):
        played = star_gym.rollout(gym.make("Star-v1", scenario="paper-9"), make_agent("tour"), seed=seed)
        assert episode.actions.tolist() == [visit.target for visit in played.log]
        assert episode.infos["accrued_loss"].sum() == pytest.approx(played.total_loss)
        seen = [env.reset(seed=seed)[0], *(env.step(action)[0] for action in episode.actions)]
        assert np.array_equal(seen, episode.observations)


def test_d3rlpy_gets_every_step_with_the_observation_before_it(dataset):
    buffer = recipe.as_replay_buffer(dataset)
    assert buffer.transition_count == dataset.total_steps
    env = dataset.recover_environment()
    seen, _ = env.reset(seed=0)
    for number in range(len(dataset[0])):
        step = buffer.transition_picker(buffer.episodes[0], number)
        assert np.array_equal(step.observation, seen)
        seen, reward, terminated, _, _ = env.step(step.action.item())
        assert step.reward.item() == pytest.approx(reward) and step.terminal == terminated


def test_even_an_untrained_policy_takes_only_feasible_actions(dataset):
    learner = recipe.train(dataset, updates=1)
    env = dataset.recover_environment()
    assert not star_gym.rollout(env, recipe.as_policy(learner), seed=0).cut_short
    with pytest.raises(ValueError, match="feasible"):
        star_gym.rollout(env, lambda observation: learner.predict(observation[None])[0], seed=0)


def test_cql_learns_from_the_dataset(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [recipe.__file__])
    runpy.run_path(recipe.__file__, run_name="__main__")
    found = re.findall(r"(\w+): mean total loss ([\d,]+)", capsys.readouterr().out)
    losses = {name: int(loss.replace(",", "")) for name, loss in found}
    assert losses["CQL"] < 0.5 * losses["random"] and losses["CQL"] < 1.75 * losses["tour"]
