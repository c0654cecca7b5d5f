"""The policies for Stable-Baselines3 that take any site, and sampling."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO

import star_gym
from star_gym import ScenarioError, load_scenario
from star_gym.agents import make_agent
from star_gym.agents.policies.policy_file import load_policy, save_policy
from star_gym.agents.sb3 import VertexPolicy, VertexQPolicy
from star_gym.envs.sb3 import StarVecEnv
from star_gym.scripts.missions import make_env, play
from star_gym.scripts.training import baseline
from star_gym.scripts.training.recipe import load_recipe

ONE_AREA = {"charger": [0, 0], "areas": [{"position": [9, 0], "decay_rate": 0.001}], "duration": 200}
SITES = {
    "one area": load_scenario(ONE_AREA),
    "nine areas": load_scenario("office-9", duration=900, uncertainty={"hidden_rates": 0.5}),
    "hours": load_scenario("school", duration="5h"),
    "a fleet": load_scenario("office-9", duration=300, robots=[{}, {"speed": 2}, {}]),
    "ages": load_scenario(ONE_AREA, duration=3e6, decay="linear", robot={"speed": 1e-4, "travel_drain": 0}),
}


def untrained(algorithm, policy, **settings):
    envs = StarVecEnv(4, scenario="paper-4", reward="accrued_loss", observation="graph")
    return algorithm(policy, envs, gamma=1, seed=0, **settings)


@pytest.fixture(scope="module")
def model():
    return untrained(MaskablePPO, VertexPolicy)


@pytest.mark.parametrize("site", SITES)
@pytest.mark.parametrize(("algorithm", "policy"), [(PPO, VertexPolicy), (DQN, VertexQPolicy)])
def test_a_saved_model_plays_any_site_feasibly_and_as_its_folder_does(algorithm, policy, site, tmp_path):
    model = untrained(algorithm, policy, **{"n_steps": 16} if algorithm is PPO else {"buffer_size": 200}).learn(128)
    model.save(tmp_path / "model")
    save_policy(tmp_path / "policy.npz", baseline._scorer_of(model))
    loaded = make_agent(f"sb3:{tmp_path / 'model.zip'}")
    with np.errstate(all="raise", under="ignore"):
        ours = star_gym.rollout(make_env(SITES[site], agent=loaded, invalid_action="raise"), loaded, seed=0)
    assert ours.visits == play(SITES[site], make_agent(tmp_path), 0).visits and len(ours.visits) > 3


def test_renumbering_the_areas_renumbers_the_chances(model):
    seen = gym.make("Star-v1", scenario="office-9", observation="graph")
    seen.reset(seed=0)
    graph = [seen.step(action)[0] for action in (3, 7, 1)][-1]
    order = np.array([0, *np.random.default_rng(0).permutation(9) + 1])
    other = graph | {key: graph[key][order] for key in ("vertices", "action_mask")}
    other["travel_times"] = graph["travel_times"][np.ix_(order, order)]
    first, second = (
        model.policy.get_distribution(model.policy.obs_to_tensor(one)[0]).distribution.probs[0].detach().numpy()
        for one in (graph, other)
    )
    assert first[order] == pytest.approx(second, rel=1e-4) and first[1] == 0 and first[2] != first[3]


def test_a_flat_observation_is_refused_with_the_cure(model):
    with pytest.raises(ScenarioError, match='observation="graph"'):
        MaskablePPO(VertexPolicy, StarVecEnv(2))
    with pytest.raises(ScenarioError, match='observation="graph"'):
        star_gym.rollout(gym.make("Star-v1"), model)
    with pytest.raises(ScenarioError, match="one width"):
        untrained(MaskablePPO, VertexPolicy, policy_kwargs={"net_arch": [64, 64]})


@pytest.mark.parametrize("name", ["vertex-ppo", "vertex-dqn"])
@pytest.mark.slow
def test_a_short_training_on_four_areas_beats_random_on_nine(name, tmp_path, monkeypatch):
    monkeypatch.setattr(baseline, "_TRIAL_AREAS", 1)
    folder = star_gym.train(name, scenario="paper-4", steps=40_000, envs=64, out=tmp_path)
    assert load_policy(folder / "policy.npz").header.format == 3
    site = load_scenario("office-9")
    chance = np.mean([play(site, make_agent("random"), seed).total_loss for seed in range(5)])
    assert play(site, make_agent(folder), 0).total_loss < 0.6 * chance
    assert load_recipe(name, {}).scenario == "paper-9"


def test_a_policy_with_other_weights_is_called_damaged(model, tmp_path):
    policy = baseline._scorer_of(model)
    save_policy(tmp_path / "policy.npz", policy._replace(weights=policy.weights | {"own": np.zeros(3)}))
    with pytest.raises(ScenarioError, match="damaged"):
        make_agent(tmp_path)


@pytest.mark.parametrize("form", ["model", "folder"])
def test_sampling_follows_the_networks_chances_and_the_seed_alone(form, tmp_path):
    model = untrained(MaskablePPO, VertexPolicy)
    with torch.no_grad():
        model.policy.actor.weights["vertex_score"].mul_(100)
    save_policy(tmp_path / "policy.npz", baseline._scorer_of(model))
    agent = model if form == "model" else make_agent(tmp_path)
    env = gym.make("Star-v1", scenario="office-4", observation="graph", duration=1)
    chances = model.policy.get_distribution(model.policy.obs_to_tensor(env.reset()[0])[0]).distribution.probs[0]

    before = torch.get_rng_state()
    firsts = [star_gym.rollout(env, agent, seed, sample=True).visits[0] for seed in range(300)]
    assert torch.equal(before, torch.get_rng_state())
    assert np.bincount(firsts, minlength=5) / 300 == pytest.approx(chances.detach().numpy(), abs=0.08)
    assert 0.3 < chances.max() < 0.9
    torch.manual_seed(5)
    assert firsts[:30] == [star_gym.rollout(env, agent, seed, sample=True).visits[0] for seed in range(30)]
    assert {star_gym.rollout(env, agent, seed).visits[0] for seed in range(10)} == {chances.argmax().item()}


@pytest.mark.slow
def test_compare_says_how_each_model_chose_and_never_mixes_the_two(model, command, tmp_path):
    model.save("ppo")
    untrained(DQN, VertexQPolicy, buffer_size=10).save("dqn")
    arguments = ["compare", "office-4", "--placements", 2, "--set", "duration=300", "--workers", 1, "-a", "tour"]
    arguments += ["-a", "sb3:ppo.zip", "-a", "sb3:dqn.zip"]
    assert "Deterministic: sb3:ppo.zip, sb3:dqn.zip. --sample" in command(*arguments, "--out", "a")[1]
    assert "sampled" in command(*arguments, "--out", "a", "--sample")[2]
    said = "Sampled, as in training: sb3:ppo.zip. Deterministic: sb3:dqn.zip."
    assert said in command(*arguments, "--out", "b", "--sample")[1]
    assert said in command("report", "b")[1] and said in (tmp_path / "b" / "report.html").read_text()

    def losses(agent, **settings):
        rows = star_gym.compare("office-4", agents=[agent], placements=2, **settings).rows()
        return [row["total_loss"] for row in rows]

    assert losses("sb3:ppo.zip:sample=true", workers=1) == losses(model, sample=True, workers=1)
    assert losses("sb3:ppo.zip:sample=true", workers=1) != losses(model, workers=1)
