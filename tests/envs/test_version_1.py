"""What version 1 adds to the single env and to the fleet's."""

import gymnasium as gym
import numpy as np
import pettingzoo.test as checks
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from star_gym import ScenarioError, load_scenario
from star_gym.core import observation
from star_gym.envs import fleet, fleet_v1
from tests.helpers import EXAMPLE, NOISY, any_scenarios


def kinds(info):
    return {key: (np.asarray(value).dtype, np.shape(value)) for key, value in info.items()}


@given(any_scenarios(), st.sampled_from([{}, NOISY]), st.integers(0, 9))
def test_it_has_the_missions_of_version_0_and_a_plain_info(data, uncertainty, seed):
    old, new = (gym.make(name, scenario=data, uncertainty=uncertainty) for name in ("Star-v0", "Star-v1"))
    then, now = old.reset(seed=seed), new.reset(seed=seed)
    first = kinds(now[1])
    assert all(kind.kind in "bif" for kind, _ in first.values()) and first["action_mask"][0] == np.int8
    for _ in range(12):
        assert data_equivalence(then[:-1], now[:-1], exact=True) and kinds(now[-1]) == first
        assert then[-1].pop("state") == new.unwrapped.state
        assert all(np.array_equal(value, now[-1][key]) for key, value in then[-1].items())
        action = new.action_space.sample(now[-1]["action_mask"])
        then, now = old.step(action), new.step(action)
        assert not now[-1]["replaced"]


def test_the_fleet_has_the_missions_of_version_0_and_a_plain_info():
    old, new = (module.parallel_env(robots=3, duration=300, uncertainty=NOISY) for module in (fleet, fleet_v1))
    then, now, random = old.reset(seed=1), new.reset(seed=1), np.random.default_rng(0)
    first = kinds(now[1]["robot_0"])
    assert all(kind.kind in "bif" for kind, _ in first.values())
    while new.agents:
        assert data_equivalence(then[:-1], now[:-1], exact=True)
        assert all(kinds(now[-1][name]) == first and then[-1][name]["state"] == new.state_of(name) for name in now[0])
        actions = {name: random.integers(11) for name in new.agents}
        then, now = old.step(actions), new.step(actions)


@pytest.mark.parametrize("form", ["flat", "graph"])
def test_pettingzoos_checks(form):
    arguments = {"scenario": ["office-4", "cluttered-4"], "duration": 400, "robots": 3, "observation": form}
    checks.api_test(fleet_v1.env(**arguments), 200)
    checks.parallel_api_test(fleet_v1.parallel_env(**arguments), 200)
    checks.seed_test(lambda: fleet_v1.env(**arguments))


@pytest.mark.parametrize("arguments", [{"placement": "random"}, {"scenario": "clinic"}])
def test_the_graph_holds_the_flat_observation_and_the_travel_times(arguments):
    flat, graph = (gym.make("Star-v1", observation=form, **arguments) for form in ("flat", "graph"))
    check_env(graph.unwrapped, skip_render_check=True)
    (numbers, *_, info), (parts, *_) = ((env.reset(seed=3), env.step(2))[1] for env in (flat, graph))
    site = flat.unwrapped.scenario
    assert parts in graph.observation_space and np.array_equal(parts["action_mask"], info["action_mask"])
    assert np.array_equal(parts["vertices"][:, : observation.COLUMNS], observation.rows(numbers, site.n_areas + 1))
    extra = np.zeros(observation.TIMED_COLUMNS * site.is_timed)  # the charger has no hours
    assert sorted([*parts["vertices"].ravel(), *parts["robot"]]) == sorted([*numbers, *extra])
    seconds = site.distances * site.problem.robot.pace
    assert parts["travel_times"] == approx(seconds / (seconds + 100), rel=1e-6)


def test_a_list_of_scenarios_is_drawn_from_at_each_reset():
    sites = [load_scenario(EXAMPLE, duration=duration, delay=duration / 1000) for duration in (100, 200, 300)]
    env, drawn = gym.make("Star-v1", scenario=sites), []
    for seed in [0] + [None] * 29:
        env.reset(seed=seed)
        drawn.append(sites.index(site := env.unwrapped.scenario))
        twin = gym.make("Star-v1", scenario=site)
        twin.reset()
        assert all(data_equivalence(env.step(1 + n % 3), twin.step(1 + n % 3), exact=True) for n in range(12))
    assert np.bincount(drawn).min() >= 5


def test_a_function_is_given_a_generator_that_follows_the_seed():
    env = gym.make("Star-v1", scenario=lambda random: EXAMPLE | {"duration": random.uniform(100, 200)})
    durations = [(env.reset(seed=seed), env.unwrapped.scenario.duration)[1] for seed in (1, None, 2, 1, None)]
    assert durations[:2] == durations[3:] and len(set(durations)) == 3


@pytest.mark.parametrize("placement", [None, 1, "random"])
def test_a_placement_at_a_reset_holds_for_that_mission(placement):
    env, untouched = (gym.make("Star-v1", placement=placement) for _ in range(2))
    third = gym.make("Star-v1", placement=3)
    assert data_equivalence(env.reset(seed=0, options={"placement": 3}), third.reset(seed=0), exact=True)
    assert data_equivalence(env.step(2), third.step(2), exact=True)
    assert env.unwrapped.scenario == load_scenario("office-4", 3)
    assert data_equivalence(*([one.reset(seed=0), one.step(2)] for one in (env, untouched)), exact=True)
    assert env.unwrapped.scenario == untouched.unwrapped.scenario


def test_a_reward_function_takes_the_measures():
    env = gym.make("Star-v1", scenario=EXAMPLE, reward=lambda step: -step["distance"] - step["replaced"], duration=30)
    env.reset()
    assert [env.step(action)[1:4] for action in (0, 2)] == [(-21, False, False), (-25, True, False)]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"scenario": ["office-4", "office-9"]}, "one size.*office-4 has 4 areas, and office-9 has 9"),
        ({"scenario": []}, "empty"),
        ({"observation": "grpah"}, "graph"),
        ({"reward": lambda step: None}, "finite number"),
        ({"scenario": lambda random: "office-4" if random.random() < 0.9 else "office-9"}, "one size"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ScenarioError, match=cause):
        env = gym.make("Star-v1", **arguments)
        for seed in range(60):
            env.reset(seed=seed), env.step(1)


@pytest.mark.parametrize("make", [lambda **k: gym.make("Star-v0", **k), lambda **k: gym.make_vec("Star-v1", 2, **k)])
def test_an_unknown_keyword_is_both_kinds_of_error(make):
    for kind in (TypeError, ScenarioError):
        with pytest.raises(kind, match=r"unexpected keyword argument 'duraton'.*duration"):
            make(duraton=5)
