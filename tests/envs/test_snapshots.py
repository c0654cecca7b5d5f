"""`snapshot` and `restore`, the vector env's attributes, and the columns' names."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given
from hypothesis import strategies as st

import star_gym
from star_gym import RobotColumn, ScenarioError, TeamColumn, VertexColumn, benchmark
from star_gym.agents import Agent
from star_gym.envs import fleet_v1
from tests.helpers import NOISY

SOURCES = {
    "fixed": {"scenario": "office-4", "duration": 400},
    "random": {"scenario": "office-4", "placement": "random", "uncertainty": NOISY, "duration": 400},
    "list": {"scenario": ["office-4", "cluttered-4"], "observation": "graph"},
    "family": {"scenario": "real-6", "observation": "graph"},
    "function": {"scenario": benchmark.training_sites("paper-4")},
}
ACTIONS = st.lists(st.integers(0, 4), max_size=30)


def future(env, actions):
    """The steps from here, and the next mission."""
    steps = [env.step(action) for action in actions]
    return [steps, env.unwrapped.np_random.random(), env.reset(), env.step(1), env.unwrapped.scenario.distances]


@pytest.mark.parametrize("source", SOURCES)
@given(ACTIONS, ACTIONS, st.sampled_from(["same", "other", "pickled"]))
def test_after_restore_the_same_actions_give_the_same_future(source, before, after, where):
    env = gym.make("Star-v1", **SOURCES[source]).unwrapped
    env.reset(seed=len(before))
    for action in before:
        env.step(action)
    state, site, kept = env.state, env.scenario, env.snapshot()
    expected = future(env, after)
    if where != "same":
        env = gym.make("Star-v1", **SOURCES[source]).unwrapped
    for _ in range(2):
        env.restore(pickle.loads(pickle.dumps(kept)) if where == "pickled" else kept)
        assert (env.state, env.scenario) == (state, site)
        assert data_equivalence(future(env, after), expected, exact=True)


def test_a_copy_of_an_env_saves_its_own_mission():
    env = gym.make("Star-v1").unwrapped
    env.reset(seed=0)
    start = env.snapshot()
    twin = copy.deepcopy(env)
    twin.step(2)
    env.restore(twin.snapshot())
    twin.restore(start)
    assert (env.state.location, twin.state.location) == (2, 0)


def test_an_agent_may_search_in_the_env_that_scores_it():
    env = gym.make("Star-v1", scenario="office-4", duration=500)

    class Greedy(Agent):
        def __init__(self, model):
            super().__init__()
            self.model = model

        def act(self, state):
            kept, rewards = env.unwrapped.snapshot(), []
            for action in range(5):
                self.model.restore(kept)
                rewards.append(self.model.step(action)[1])
            self.model.restore(kept)
            return int(np.argmax(rewards))

    apart = gym.make("Star-v1", scenario="office-4", duration=500).unwrapped
    inside, outside = (star_gym.rollout(env, Greedy(model), seed=0) for model in (env.unwrapped, apart))
    assert inside.log == outside.log and len(inside.log) > 5


@pytest.mark.parametrize("make", [fleet_v1.env, fleet_v1.parallel_env])
def test_a_fleet_is_restored_with_its_visits_under_way(make):
    def finish(env):
        steps = []
        while env.agents:
            action = len(steps) * 7 % 11
            if make is fleet_v1.env:
                steps.append((env.agent_selection, *(last := env.last())))
                env.step(None if last[2] or last[3] else action)
            else:
                steps.append(env.step(dict.fromkeys(env.agents, action)))
        return steps

    env = make("fleet-9", duration=300, uncertainty=NOISY, charger_slots=1)
    env.reset(seed=0)
    for action in (1, 2, 3):
        env.step(action if make is fleet_v1.env else {"robot_0": action, "robot_1": action + 3})
    kept = env.snapshot()
    expected = finish(env)
    for env in (env, env, make("fleet-9", duration=300, uncertainty=NOISY, charger_slots=1)):  # noqa: B020
        env.restore(kept)
        assert data_equivalence(finish(env), expected, exact=True) and len(expected) > 5
        env.reset(seed=4)


def test_a_snapshot_that_does_not_fit_is_refused_and_changes_nothing():
    def taken(env):
        env.reset(seed=0)
        return env.unwrapped.snapshot()

    env = gym.make("Star-v1", scenario="office-4").unwrapped
    with pytest.raises(gym.error.ResetNeeded):
        env.snapshot()
    env.reset(seed=0)
    env.step(2)
    state = env.state
    misfits = {
        "one size": taken(gym.make("Star-v1", scenario="office-9")),
        "random delays": taken(gym.make("Star-v1", uncertainty={"delay_spread": 1})),
        "fleet": taken(fleet_v1.env("office-4")),
        "what snapshot": state,
    }
    for cause, misfit in misfits.items():
        with pytest.raises(ScenarioError, match=cause):
            env.restore(misfit)
    assert env.state == state
    with pytest.raises(ScenarioError, match="back in time"):
        gym.make("StarStage-v1").unwrapped.snapshot()


def test_the_vector_env_answers_as_gymnasiums_own():
    both = [gym.make_vec("Star-v1", 3, mode, scenario="paper-4") for mode in ("vector_entry_point", "sync")]
    for envs in both:
        envs.reset(seed=0)
        envs.step(np.array([1, 2, 3]))
        envs.set_attr("label", ["a", "b", "c"])
        envs.set_attr("double", lambda number: 2 * number)
        with pytest.raises(ValueError, match="3"):
            envs.set_attr("label", [1, 2])
        for refused in (lambda: envs.get_attr("nothing"), lambda: envs.set_attr("state", None)):  # noqa: B023
            with pytest.raises(AttributeError):
                refused()
    for name in ("state", "scenario", "luck", "label", "observation_space", "action_space", "render_mode"):
        assert both[0].get_attr(name) == both[1].get_attr(name)
    assert data_equivalence(both[0].call("action_masks"), both[1].call("action_masks"), exact=True)
    assert both[0].call("double", number=4) == (8, 8, 8)
    with pytest.raises(AttributeError, match="pass it to make_vec"):
        both[0].set_attr("duration", 5)


@pytest.mark.parametrize("source", ["fixed", "random", "family"])
def test_a_vector_env_rolls_out_from_one_snapshot(source):
    env = gym.make("Star-v1", **SOURCES[source]).unwrapped
    env.reset(seed=1)
    env.step(2)
    kept = env.snapshot()
    envs = gym.make_vec("Star-v1", 11, **SOURCES[source])
    envs.reset(seed=50)
    envs.call("restore", kept)
    actions = np.arange(11) % 5
    rewards = envs.step(actions)[1]
    for action, reward, snapshot in zip(actions, rewards, envs.call("snapshot"), strict=True):
        env.restore(kept)
        assert env.step(action)[1] == reward
        state = env.state
        env.restore(snapshot)
        assert env.state == state


@pytest.mark.parametrize(("scenario", "robots"), [("office-4", 1), ("school", 1), ("office-4", 2), ("school", 3)])
def test_each_name_leads_to_its_column_in_both_forms(scenario, robots):
    flat, graph = (
        gym.make_vec("Star-v1", 1, scenario=scenario, robots=robots, observation=form) for form in ("flat", "graph")
    )
    for envs in (flat, graph):
        envs.reset(seed=0)
        for action in (1, 2, 3, 4):
            envs.last = envs.step([action])[0]
    named = {name: flat.last[0, index] for name, index in flat.columns.items()}
    for name, values in named.items():
        upper = name.upper()
        if name.startswith("team_"):
            assert np.array_equal(values, graph.last["team"][0, :, TeamColumn[upper[5:]]])
        elif upper in RobotColumn.__members__:
            assert values == graph.last["robot"][0, RobotColumn[upper]]
        else:
            assert np.array_equal(values, graph.last["vertices"][0, :, VertexColumn[upper]])

    site, state = flat.scenario_of(0), flat.state[0]
    assert named["drop"][1:] == pytest.approx(1 - np.exp(-site.decay_rates * state.elapsed), abs=1e-6)
    assert named["rate"][1:] == pytest.approx(site.decay_rates / (site.decay_rates + 0.002))
    assert named["time_left"] == pytest.approx(1 - state.time / site.duration)
    assert ("open" in named, "claimed" in named) == (site.is_timed, robots > 1)
    if site.is_timed:
        service = site.problem.traits["service"]
        assert named["service_time"][1:] == pytest.approx(service / (service + 3600))
    if robots > 1:
        assert set(np.flatnonzero(named["claimed"])) == set(state.goals) - {-1}
        assert named["team_busy"].sum() == (state.goals >= 0).sum()
