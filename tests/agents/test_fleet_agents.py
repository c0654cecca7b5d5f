import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import star_gym
from star_gym.agents import make_agent
from star_gym.envs import fleet
from tests.helpers import NOISY, any_scenarios, mission


def together(scenario, name, **arguments):
    return star_gym.rollout(fleet.env(scenario, **arguments), make_agent(name), 0)


@pytest.mark.parametrize("name", ["fleet-random", "fleet-heuristic", "split", "joint:effort=0.01"])
@settings(max_examples=25)
@given(
    any_scenarios(),
    st.sampled_from([1, 2, 7, [{"battery": 3, "speed": 1}, {}], [{}, {"speed": 3}]]),
    st.sampled_from([None, 1]),
    st.sampled_from([{}, NOISY]),
)
def test_fleet_agents_choose_feasible_actions(name, data, robots, slots, uncertainty):
    result = together(data, name, robots=robots, charger_slots=slots, uncertainty=uncertainty, invalid_action="raise")
    assert result.log[-1].end >= data["duration"]


@pytest.mark.parametrize(
    ("team", "alone"), [("fleet-heuristic", "heuristic"), ("fleet-random", "random"), ("joint", "beam")]
)
def test_a_fleet_of_one_plans_as_one_robot(team, alone):
    assert together("office-4", team).log == mission("office-4", alone).log


@pytest.mark.parametrize("robots", [2, 3, 4])
def test_joint_beats_the_baselines(robots):
    sites = ["office-9", "open-9"]
    names = ["joint:effort=0.5", "split", "fleet-heuristic", "fleet-random"]
    joint, *others = (np.sum([together(site, name, robots=robots).total_loss for site in sites]) for name in names)
    assert joint < min(others)
    assert joint <= 0.35 * sum(mission(site, "beam:effort=0.2").total_loss for site in sites)


def test_split_gives_each_area_to_one_robot():
    log = together("office-12", "split", robots=3).log
    shares = [{visit.target for visit in log if visit.robot == robot} - {0} for robot in range(3)]
    assert all(shares) and sorted(area for share in shares for area in share) == list(range(1, 13))


def test_single_robot_planners_refuse_a_fleet():
    with pytest.raises(star_gym.ScenarioError, match="plans for one robot"):
        together("office-4", "tree", robots=2)
