import json
import shutil

import gymnasium as gym
import numpy as np
import pytest
import torch

import star_gym
from star_gym.agents import make_agent
from star_gym.scripts.missions import play
from star_gym.scripts.training import baseline, generalist, session, train
from star_gym.scripts.training.recipe import load_recipe
from tests.helpers import EXAMPLE, ROOT, mission
from tests.stored.recording_1 import TRAINING

SMALL = {"scenario": "office-4", "envs": 16, "settings": {"n_steps": 64, "batch_size": 256}}


@pytest.fixture(autouse=True)
def quick_references(monkeypatch):
    monkeypatch.setattr(session, "_REFERENCES", ("random", "tour"))


def test_the_default_recipe_beats_random_and_resumes(command, tmp_path):
    arguments = ["train", "--scenario", "office-4", "--set", "envs=32", "--set", "checkpoint_every=10000", "--out", "p"]
    assert command(*arguments, "--steps", 20_000)[0] == 0
    earlier = (tmp_path / "p" / "curve.csv").read_text()
    assert command(*arguments, "--steps", 40_000)[0] == 0
    later = (tmp_path / "p" / "curve.csv").read_text()
    assert later.startswith(earlier) and 40_000 <= int(later.splitlines()[-1].split(",")[0]) < 42_000
    assert mission("office-4", "p").total_loss < 0.8 * np.mean(
        [mission("office-4", "random", s).total_loss for s in range(5)]
    )
    assert (tmp_path / "p" / "curve.png").exists() and list(tmp_path.glob("p/tensorboard/events.*"))
    assert "trained for 4 areas" in command("compare", "office-9", "-a", "p")[2]
    assert "different training (other seed)" in command(*arguments, "--seed", 1)[2]


def test_a_shared_fleet_policy_beats_random(tmp_path):
    folder = train("fleet", out=tmp_path, steps=25_000, **SMALL)
    site = star_gym.load_scenario("office-4", robots=2)
    chance = np.mean([play(site, make_agent("fleet-random"), seed).total_loss for seed in range(5)])
    assert play(site, make_agent(folder), 0).total_loss < chance


@pytest.mark.parametrize("name", ["maskable-ppo", "ppo", "dqn"])
def test_the_stored_policy_acts_as_the_model_does(tmp_path, name):
    changes = {"scenario": "office-4", "envs": 16, "steps": 1024, "reward": "opportunity_cost"}
    agent, recipe = make_agent(train(name, out=tmp_path, **changes)), load_recipe(name, changes)
    model = baseline._new_model(recipe, baseline._new_env(recipe, star_gym.load_scenario()))
    model.set_parameters(torch.load(tmp_path / "checkpoint.pt", weights_only=True)["saved"])
    env = gym.make("Star-v0")
    (observation, info), policy = env.reset(seed=0), model.policy
    agent.reset(env.unwrapped.scenario)
    for step in range(20):
        inputs = torch.tensor(observation[None])
        values = policy.q_net(inputs) if name == "dqn" else policy.get_distribution(inputs).distribution.logits
        assert agent.act(info["state"]) == np.where(info["action_mask"], values.detach()[0], -np.inf).argmax()
        observation, *_, info = env.step(step * step % 5)


def test_the_same_seed_gives_the_same_policy(tmp_path):
    folders = [
        train(out=tmp_path / name, steps=2048, seed=seed, **SMALL) for name, seed in zip("abc", (1, 1, 2), strict=True)
    ]
    first, again, other = (np.load(folder / "policy.npz")["2.weight"] for folder in folders)
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_plain_ppo_works_as_it_is():
    from stable_baselines3 import PPO

    assert PPO("MlpPolicy", gym.make("Star-v0"), n_steps=128).learn(256).ep_info_buffer[0]["r"] < 0


@pytest.mark.slow
def test_the_recipe_of_learned_gives_a_policy_for_any_site(tmp_path, monkeypatch):
    monkeypatch.setattr(generalist, "trial_sites", lambda _: [star_gym.load_scenario("office-4")])
    monkeypatch.setattr(generalist, "_SURVEYED", 2)
    small = {"sizes": [4, 6], "demonstrations": 6, "teacher_effort": 0.01, "layers": 1, "imitation_epochs": 15}
    agent = make_agent(train("learned", out=tmp_path, steps=1, **small))
    assert len((tmp_path / "curve.csv").read_text().splitlines()) == 3
    with pytest.warns(star_gym.ScenarioWarning, match="outside the range.*number of areas is 9, and was 4 to 6"):
        assert mission("open-9", agent).total_loss < mission("open-9", "random").total_loss


def test_the_recipes_of_the_network_set_still_train_and_resume(tmp_path, monkeypatch):
    monkeypatch.setattr(generalist, "trial_sites", lambda _: [star_gym.load_scenario("office-4")])
    small = {"algorithm": "set", "sizes": [4], "demonstrations": 2, "teacher_effort": 0.01, "imitation_epochs": 1}
    first, later = (dict(np.load(train("learned", out=tmp_path, steps=n, **small) / "policy.npz")) for n in (1, 9000))
    assert json.loads(str(first["header"]))["format"] == 1 and first.keys() == later.keys()
    assert int((tmp_path / "curve.csv").read_text().splitlines()[-1].split(",")[0]) >= 9000


@pytest.mark.parametrize("released", [False, True])
def test_resuming_writes_a_damaged_policy_again(tmp_path, released):
    folder = tmp_path / "training"
    if released:
        shutil.copytree(ROOT / "tests" / "stored" / "release-1" / "training", folder)
    whole = (train(out=folder, steps=512, **TRAINING) / "policy.npz").read_bytes()
    loss = mission("office-4", str(folder)).total_loss
    (folder / "policy.npz").write_bytes(whole[:99])
    with pytest.warns(star_gym.ScenarioWarning, match="policy.npz.*writing it again"):
        train(out=folder, steps=512, **TRAINING)
    assert mission("office-4", str(folder)).total_loss == loss


def test_training_does_not_resume_on_an_edited_scenario(tmp_path):
    site, arguments = tmp_path / "site.json", TRAINING | {"out": tmp_path / "p", "steps": 1}
    site.write_text(json.dumps(EXAMPLE))
    train(**arguments | {"scenario": str(site)})
    site.write_text(json.dumps(EXAMPLE | {"delay": 0}))
    with pytest.raises(star_gym.ScenarioError, match="other sites"):
        train(**arguments | {"scenario": str(site)})
