"""A family's name as an env's scenario."""

import runpy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from scipy import stats

from star_gym import ScenarioError, benchmark
from star_gym.benchmark import stock, suite
from star_gym.benchmark.families import FAMILIES
from star_gym.envs import fleet_v1
from star_gym.envs.engine.step import OBSERVE


def play(env, actions):
    return [env.step(action)[:4] for action in actions]


@pytest.mark.parametrize("family", FAMILIES)
def test_the_engine_plays_the_very_site_that_it_reports_also_after_a_restart(family):
    envs = gym.make_vec("Star-v1", 9, scenario=family, observation="graph", max_episode_steps=40)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    play(envs, [envs.action_space.sample() for _ in range(41)])
    site = envs.scenario_of(8)
    assert site.name == family and site != envs.scenario_of(7)

    fixed = gym.make_vec("Star-v1", 1, scenario=site, observation="graph")
    assert fixed.single_observation_space == envs.single_observation_space
    fixed.reset(seed=0)
    fixed._missions.begin(0, fixed._missions.prepare(0, envs.get_attr("luck")[8], None))
    fixed._run(OBSERVE, np.zeros(1, int))
    for _ in range(39):
        actions = envs.action_space.sample()
        ours, theirs = envs.step(actions), fixed.step(actions[8:])
        assert ours[1][8] == theirs[1][0]
        assert all(np.array_equal(ours[0][key][8], theirs[0][key][0]) for key in ours[0])


def test_hours_hold_through_a_whole_mission():
    env = gym.make("Star-v1", scenario="real-12")
    first = env.reset(seed=3)[0]
    fixed = gym.make("Star-v1", scenario=env.unwrapped.scenario)
    assert np.array_equal(fixed.reset(seed=3)[0], first)
    actions = np.random.default_rng(0).integers(13, size=260)
    assert data_equivalence(play(env, actions), play(fixed, actions), exact=True)
    assert env.unwrapped.state.time > 36 * 3600


@pytest.mark.parametrize("family", ["paper-4", "paper-9", "real-8", "fleet-9"])
def test_ten_thousand_resets_give_as_many_sites_like_the_familys_own(family):
    envs = gym.make_vec("Star-v1", 10_000, scenario=family)
    observations = envs.reset(seed=0)[0]
    assert len(np.unique(observations, axis=0)) == 10_000
    slow = gym.make_vec("Star-v1", 150, scenario=benchmark.training_sites(family)).reset(seed=0)[0]
    for name in ("rate", "way_home"):
        columns = envs.columns[name][1:]
        assert stats.ks_2samp(observations[:150, columns].ravel(), slow[:, columns].ravel()).statistic < 0.09


def test_a_test_site_is_never_drawn_in_any_order_of_its_areas(monkeypatch):
    env = gym.make("Star-v1", scenario="paper-4")
    env.reset(seed=5)
    layout = env.unwrapped.scenario.layout
    monkeypatch.setattr(suite, "test_layouts", lambda family: [layout[[0, 2, 1, 4, 3]].tolist()])
    env = gym.make("Star-v1", scenario="paper-4", duration=2100)  # with a stock of its own
    observation = env.reset(seed=5)[0]
    assert not np.array_equal(env.unwrapped.scenario.layout, layout)
    assert np.array_equal(observation, gym.make("Star-v1", scenario=env.unwrapped.scenario).reset()[0])


@pytest.mark.parametrize("family", FAMILIES)
def test_the_barred_layouts_are_those_of_all_test_sites(family):
    versions = [version for version in benchmark.VERSIONS if family in benchmark.families(version=version)]
    sites = [case.scenario for version in versions for case in benchmark.cases(family, version)]
    assert {stock.layout_key(site.layout.copy()) for site in sites} == set(stock.stock_of(family, {}).pool.barred)


def test_its_spec_is_json_and_its_keys_can_be_changed():
    env = gym.make("Star-v1", scenario="paper-9", duration=600, robot={"speed": 2})
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert np.array_equal(env.reset(seed=1)[0], again.reset(seed=1)[0])
    assert (again.unwrapped.scenario.duration, again.unwrapped.scenario.settings.robot.speed) == (600, 2)


def test_a_fleet_takes_a_family():
    env = fleet_v1.parallel_env("paper-9", robots=3)
    sites = [env.reset(seed=seed) and env.scenario for seed in (0, 1, 0)]
    assert sites[0] == sites[2] != sites[1] and len(env.agents) == 3


def test_a_users_file_of_that_name_comes_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "paper-9").write_text("charger: [0, 0]\nareas: [{position: [5, 5], decay_rate: 0.001}]")
    assert gym.make("Star-v1", scenario="paper-9").action_space.n == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"placement": 3}, "takes no placement"),
        ({"areas": {"count": 3}}, "takes no areas"),
        ({"robot": {"battery": 2}}, "paper-9: area"),
        ({"scenario": ["paper-9", "office-9"]}, "a family of many sites"),
        ({"scenario": "fleet-9"}, "fleet_v1"),
    ],
)
def test_what_a_family_cannot_do_is_refused(arguments, cause):
    with pytest.raises(ScenarioError, match=cause):
        gym.make("Star-v1", **{"scenario": "paper-9"} | arguments)


@pytest.mark.parametrize("script", ["family_by_name", "snapshot", "vector_attributes"])
def test_the_reported_faults_are_gone(script, shared):
    assert runpy.run_path(str(shared / "faults" / "learning" / f"{script}.py"))
