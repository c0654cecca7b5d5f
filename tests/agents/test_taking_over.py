"""Fleets in which robots drop out. In the model's env such a robot only waits, and the agent is shown it as out."""

from dataclasses import replace

import numpy as np
import pytest

from star_gym.agents import make_agent
from star_gym.core.fleet_rules import OUT
from star_gym.envs import fleet_v1
from tests.helpers import site_on, write_map

AGENTS = ["split", "joint:effort=0.1", "deadline", "fleet-heuristic"]
AREAS = [(3.05, 5.05), (2.55, 2.55), (7.05, 5.05), (5.55, 3.05)]


def play_until(end, env, agent, out=()):
    """Returns the areas that each robot has set out for."""
    scenario = env.scenario
    wait = scenario.n_areas + 1
    is_out = np.isin(np.arange(scenario.n_robots), out)
    visited = [set() for _ in is_out]
    while env.time < end:
        state = env.state_of(env.agent_selection)
        if is_out[state.robot]:
            env.step(wait if state.action_mask[wait] else 0)
            continue
        shown = replace(state, arrivals=np.where(is_out, OUT, state.arrivals), goals=np.where(is_out, 0, state.goals))
        action = agent.act(shown)
        assert state.action_mask[action]
        visited[state.robot] |= {action} - {0, wait}
        env.step(action)
    return visited


def start(name, scenario, **keys):
    env = fleet_v1.env(scenario, **keys)
    env.reset(seed=0)
    agent = make_agent(name)
    agent.reset(env.scenario, 0)
    return env, agent


@pytest.mark.parametrize("name", AGENTS)
def test_agents_take_over_only_what_the_robots_that_are_left_may_serve(tmp_path, name):
    robots = [{}, {"charger": [7.05, 1.05], "areas": [3, 4]}, {"areas": [2]}]
    site = site_on(write_map(tmp_path), *AREAS, robots=robots, service_time=1)
    env, agent = start(name, site, duration=900, decay="linear")
    assert play_until(900, env, agent, out=[0]) == [set(), {3, 4}, {2}]


@pytest.mark.parametrize("name", ["split", "joint:effort=0.1"])
def test_areas_are_shared_out_again_as_robots_drop_out_and_come_back(name):
    env, agent = start(name, "office-9", robots=3, duration=8000)
    every_area = set(range(1, 10))
    for end, out in (1000, []), (3000, [1]), (6000, [0, 1]), (8000, []):
        visited = play_until(end, env, agent, out)
        assert set.union(*visited) == every_area
        assert [robot for robot, areas in enumerate(visited) if not areas] == out
        assert agent.scenario == env.scenario


@pytest.mark.parametrize("name", ["split", "joint:effort=0.1"])
def test_a_robot_that_may_serve_nothing_that_is_left_stays_at_its_dock(tmp_path, name):
    robots = [{}, {"battery": 0.1}]
    env, agent = start(name, site_on(write_map(tmp_path), *AREAS, robots=robots), duration=100)
    assert play_until(100, env, agent, out=[0]) == [set(), set()]


def test_in_a_building_the_others_keep_their_docks_and_their_floors():
    env, agent = start("split", "hospital", duration="2d")
    serves = env.scenario.profiles.serves[list(env.scenario.profiles.of_robots)]
    for robot in range(3):
        env.reset(seed=0)
        visited = play_until(2 * 86400, env, agent, out=[robot])
        served_by_others = np.delete(serves, robot, axis=0).any(axis=0)
        assert set.union(*visited) == set(np.flatnonzero(served_by_others)) - {0}
