"""Nothing that a caller hands in may reach a kernel unchecked, or change a score."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given
from hypothesis import strategies as st

import star_gym
from star_gym import ScenarioError, ScenarioWarning, State, load_scenario
from star_gym.agents import Agent, make_agent
from star_gym.agents.registry import FLEET, SINGLE
from star_gym.envs import fleet
from tests.helpers import EXAMPLE, EXAMPLE_STATE, NOISY, mission, ready

SHAPES = st.lists(st.integers(0, 6), max_size=3).map(tuple)
OUTSIDE = st.integers(max_value=-2) | st.integers(min_value=4)


def misshapen(right):
    wrong = st.sampled_from([np.nan, np.inf, -3.0]).map(lambda value: np.full(right, value))
    return wrong | SHAPES.filter(lambda shape: shape != right).map(np.ones)


def changes(**fields):
    return st.one_of(st.fixed_dictionaries({key: values}) for key, values in fields.items())


def started(site):
    env = fleet.env(site)
    env.reset(seed=0)
    return env


@given(changes(elapsed=misshapen((3,)), decay_rates=misshapen((3,)), location=OUTSIDE, battery=st.just(np.nan)))
def test_a_state_that_does_not_fit_is_refused_at_every_door(change):
    site, state = load_scenario(EXAMPLE), replace(EXAMPLE_STATE, **change)
    agents = [ready(name, site) for name in SINGLE | FLEET]
    doors = [site.levels, lambda state: star_gym.cost_bounds(site, state, 2, 0.5), ready("tree", site).cost]
    doors += [agent.act for agent in agents] + [agent.plan for agent in agents if hasattr(agent, "plan")]
    for env in (gym.make("Star-v0", scenario=site), gym.make_vec("Star-v0", 2, scenario=site), fleet.env(site)):
        doors.append(lambda state, env=env: env.reset(options={"state": state}))
    for door in doors:
        with pytest.raises(ScenarioError, match="state"):
            door(state)


@given(
    changes(
        robot=OUTSIDE,
        **dict.fromkeys(("locations", "goals"), misshapen((2,)) | OUTSIDE.map(lambda vertex: [0, vertex])),
        **dict.fromkeys(("batteries", "arrivals"), misshapen((2,))),
        **dict.fromkeys(("elapsed", "decay_rates"), misshapen((3,))),
        action_mask=misshapen((5,)),
    )
)
def test_a_fleets_state_that_does_not_fit_is_refused(change):
    site = load_scenario(EXAMPLE, robots=2)
    state = started(site).last()[4]["state"]
    for door in (site.levels, *(ready(name, site).act for name in FLEET)):
        with pytest.raises(ScenarioError, match="state"):
            door(replace(state, **change))


@given(changes(decay_rates=misshapen((3,)), weights=misshapen((3,)), distances=misshapen((4, 4))))
def test_a_scenario_cannot_be_replaced_into_nonsense(change):
    with pytest.raises(ScenarioError):
        replace(load_scenario(EXAMPLE), **change)


@given(OUTSIDE | st.sampled_from([-1, 1.5, None]))
def test_vertices_and_sub_environments_are_checked(number):
    site, envs = load_scenario(EXAMPLE), gym.make_vec("Star-v0", 1)
    for door in (site.vertex_name, lambda n: site.path(0, n), *[envs.scenario_of] * (number != -1)):
        with pytest.raises(ScenarioError):
            door(number)


def test_a_replaced_scenario_is_checked_and_keeps_its_changes():
    site = load_scenario("office-9", 2)
    with pytest.raises(ScenarioError, match="too far for a full battery"):
        replace(site, distances=site.distances * 100)
    faster = replace(site, decay_rates=site.decay_rates * 2)
    assert np.array_equal(load_scenario(faster, duration=60).decay_rates, faster.decay_rates)
    for placement in (3, "random"):
        with pytest.raises(ScenarioError, match="fixed"):
            gym.make("Star-v0", scenario=faster, placement=placement)


class Vandal(Agent):
    def __init__(self, name):
        self.inner = make_agent(name)

    def reset(self, scenario, seed=None):
        self.scenario = scenario
        self.inner.reset(replace(scenario), seed)

    def act(self, state):
        action = self.inner.act(state)
        for array in (*vars(state).values(), *self.scenario.problem):
            if isinstance(array, np.ndarray):
                array.view(np.uint8)[:] = 1
        return action


@pytest.mark.parametrize("uncertainty", [{}, NOISY])
@pytest.mark.parametrize(("make", "name", "robots"), [(gym.make, "heuristic", 1), (None, "fleet-heuristic", 2)])
def test_an_agent_that_writes_into_what_it_is_given_keeps_its_score(make, name, robots, uncertainty):
    def result(agent):
        site = load_scenario(EXAMPLE, robots=robots, uncertainty=uncertainty)
        return star_gym.rollout(make("Star-v0", scenario=site) if make else fleet.env(site), agent, 0)

    clean, vandal = result(make_agent(name)), result(Vandal(name))
    assert (clean.log, clean.total_loss, clean.start) == (vandal.log, vandal.total_loss, vandal.start)


def test_a_mission_that_a_wrapper_cuts_short_says_so():
    with pytest.warns(ScenarioWarning, match="max_episode_steps"):
        cut = mission("office-4", "tour", max_episode_steps=5)
    assert cut.cut_short and cut.end == cut.log[4].end
    assert not mission("office-4", "tour", max_episode_steps=500).cut_short


@pytest.mark.parametrize("refused", [{"options": {"state": State(0, 3, 0.01, [0] * 4)}}, {"options": {"x": 1}}, {}])
@pytest.mark.parametrize("kind", ["single", "vector", "fleet"])
def test_a_refused_reset_changes_nothing(kind, refused):
    make, action, seed = {
        "single": (lambda: gym.make("Star-v0", placement="random").unwrapped, 2, -1),
        "vector": (lambda: gym.make_vec("Star-v0", 2, placement="random"), [2, 3], [1, -1]),
        "fleet": (lambda: fleet.parallel_env(placement="random", robots=1), {"robot_0": 2}, -1),
    }[kind]
    envs = make(), make()
    for env in envs:
        env.reset(seed=0), env.step(action)
    if kind != "fleet" or "x" not in refused.get("options", ()):  # PettingZoo's own tests pass strange options
        with pytest.raises(ScenarioError):
            envs[0].reset(**refused or {"seed": seed})
    assert data_equivalence(*[(env.step(action)[:2], env.reset()[0]) for env in envs], exact=True)


def test_a_vector_env_takes_an_array_of_seeds():
    envs = gym.make_vec("Star-v0", 2, placement="random")
    assert np.array_equal(envs.reset(seed=np.array([4, 5]))[0], envs.reset(seed=4)[0])
