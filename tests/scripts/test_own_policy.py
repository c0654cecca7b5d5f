"""Scoring a Stable-Baselines3 model, or a function, beside the planners."""

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN
from stable_baselines3.common.vec_env import VecNormalize

from star_gym import ScenarioError, rollout
from star_gym.agents import make_agent
from star_gym.envs import fleet_v1
from star_gym.envs.sb3 import StarVecEnv
from star_gym.scripts.comparison import compare
from star_gym.scripts.comparison.experiment import load_experiment
from tests.helpers import mission

MINE = """
import numpy as np

def lowest(observation, mask):
    return np.where(mask, observation[2::9], -1).argmax()

def lowest_row(observation, mask):
    return np.where(mask, observation["vertices"][:, 0], -1).argmax()

lowest_row.observation = "graph"
"""


def lowest(observation, mask):
    return np.where(mask, observation[2::9], -1).argmax()


def by_hand(model, env, normalise=lambda seen: seen):
    (seen, info), over, memory, loss = env.reset(seed=0), False, None, 0
    while not over:
        masks = {"action_masks": info["action_mask"]} if isinstance(model, MaskablePPO) else {}
        action, memory = model.predict(normalise(seen), memory, deterministic=True, **masks)
        seen, _, _, over, info = env.step(action)
        loss += info["accrued_loss"]
    return loss


@pytest.mark.parametrize(
    ("algorithm", "policy", "form", "settings"),
    [
        (MaskablePPO, "MlpPolicy", "flat", {"n_steps": 32}),
        (MaskablePPO, "MultiInputPolicy", "graph", {"n_steps": 32}),
        (RecurrentPPO, "MlpLstmPolicy", "flat", {"n_steps": 32, "policy_kwargs": {"lstm_hidden_size": 8}}),
        (A2C, "MlpPolicy", "flat", {}),
        (DQN, "MlpPolicy", "flat", {"buffer_size": 200}),
    ],
)
@pytest.mark.parametrize("normalised", [False, True])
def test_a_model_scores_as_in_a_loop_written_by_hand(algorithm, policy, form, settings, normalised, tmp_path):
    envs, env = StarVecEnv(4, observation=form), gym.make("Star-v1", observation=form)
    if normalised:
        envs = VecNormalize(envs, norm_obs_keys=["vertices", "robot"] if form == "graph" else None)
    (model := algorithm(policy, envs, seed=0, **settings).learn(128)).save(tmp_path / "model")
    expected = approx(by_hand(model, env, *[envs.normalize_obs] if normalised else []))
    assert rollout(env, model, seed=0).total_loss == expected
    if normalised:
        with pytest.raises(ScenarioError, match=r"model\.zip was trained on normalised"):
            make_agent(f"sb3:{tmp_path}/model.zip")
        envs.save(tmp_path / "vecnormalize.pkl")
    assert rollout(env, make_agent(f"sb3:{tmp_path}/model.zip"), seed=0).total_loss == expected


@pytest.mark.slow
def test_compare_takes_models_and_functions(command, tmp_path):
    envs = VecNormalize(StarVecEnv(2))
    (model := MaskablePPO("MlpPolicy", envs, n_steps=32, seed=0).learn(64)).save("model")
    envs.save("moments.pkl"), (tmp_path / "my_policies.py").write_text(MINE)
    names = ["sb3:model.zip:normalize=moments.pkl", "my_policies:lowest", "my_policies:lowest_row"]
    arguments = ["compare", "--placements", 1, "--out", "r", "--workers", 1, *(f"--agent={name}" for name in names)]
    assert command(*arguments)[0] == 0
    stored = [row.split(",")[5] for row in (tmp_path / "r" / "results.csv").read_text().splitlines()[1:]]
    direct = [row["total_loss"] for row in compare(agents=[model, lowest], placements=1, workers=1).rows()]
    expected = [mission("office-4", agent).total_loss for agent in (model, lowest, lowest)]
    assert list(map(float, stored)) == approx(expected) and direct == approx(expected[:2])
    assert "3 of the 3" in command(*arguments)[2]
    model.learn(64).save("model")
    assert "another agent" in command(*arguments)[2]
    assert (
        "model.zip takes observations of shape (47,) and 5 actions, but office-9"
        in command("compare", "office-9", "-a", names[0])[2]
    )


def test_an_experiment_file_finds_the_model_beside_it(tmp_path):
    envs = VecNormalize(StarVecEnv(2))
    (model := MaskablePPO("MlpPolicy", envs, n_steps=32, seed=0).learn(64)).save(tmp_path / "model")
    envs.save(tmp_path / "moments.pkl")
    (tmp_path / "study.yaml").write_text("agents: {mine: 'sb3:model.zip:normalize=moments.pkl'}")
    named = load_experiment(tmp_path / "study.yaml", {}).agents["mine"]
    assert mission("office-4", named).log == mission("office-4", model).log


def test_a_shared_model_drives_a_fleet():
    model = MaskablePPO("MlpPolicy", StarVecEnv(2, robots=3, invalid_action="raise"), n_steps=32, seed=0).learn(64)
    result = rollout(fleet_v1.env("office-4", robots=3, invalid_action="raise"), model, seed=0)
    assert {visit.robot for visit in result.log} == {0, 1, 2}
    with pytest.raises(ScenarioError, match="MaskablePPO takes"):
        rollout(fleet_v1.env("office-4", robots=2), model)


@pytest.mark.parametrize("content", [None, b"", b"PK\x05\x06" + bytes(18)])
def test_a_bad_model_file_is_named(content, tmp_path):
    if content is not None:
        (tmp_path / "model.zip").write_bytes(content)
    with pytest.raises(ScenarioError, match=r"model\.zip: no"):
        make_agent(f"sb3:{tmp_path}/model.zip")


class Forgetful(gym.Wrapper):
    def step(self, action):
        return *self.env.step(action)[:4], {}


def test_rollout_sees_through_wrappers():
    def wrapped():
        return Forgetful(gym.wrappers.FrameStackObservation(gym.make("Star-v1"), 3))

    assert rollout(wrapped(), make_agent("tour")).log == mission("office-4", "tour").log
    assert rollout(wrapped(), lambda seen, mask: lowest(seen[-1], mask)).log == mission("office-4", lowest).log
    skipping = gym.wrappers.MaxAndSkipObservation(gym.make("Star-v1", reward="accrued_loss"), 3)
    result = rollout(counted := gym.wrappers.RecordEpisodeStatistics(skipping), lambda seen: seen[2::9].argmax())
    assert result.total_loss == approx(-1e6 * counted.return_queue[0])
