"""Every planner in buildings, and the bounds on what they can do."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import star_gym
from star_gym.agents import make_agent
from star_gym.agents.search.construct import sharing
from star_gym.agents.search.tours import cycle_length, shortest_cycle
from star_gym.agents.search.zones import zonings_of
from star_gym.envs import fleet_v1
from star_gym.evaluation.fleet_bound import is_too_small
from star_gym.evaluation.least_loss import least_loss
from star_gym.evaluation.least_work import least_work
from star_gym.scripts.benchmarks.buildings import tower, wings
from star_gym.scripts.missions import play
from tests.helpers import buildings, mission, ready
from tests.oracle import Oracle, plain

pytestmark = pytest.mark.filterwarnings("ignore:.*has no way to")

WORK = "joint:objective=work,effort=0.05"


def strictly(data, agent):
    return star_gym.rollout(fleet_v1.env(data, invalid_action="raise"), make_agent(agent), seed=0)


@settings(max_examples=15)
@given(buildings(), st.sampled_from([None, 1]))
def test_fleet_agents_keep_to_the_masks_and_joint_beats_the_rules_but_no_bound(data, slots):
    site = star_gym.load_scenario(data, charger_slots=slots)
    rules = {name: strictly(site, name) for name in ("fleet-random", "fleet-heuristic", "split", "deadline")}
    joint = strictly(site, "joint:effort=0.01")
    assert least_loss(site) <= joint.total_loss * (1 + 1e-9) + 1e-9
    assert joint.total_loss <= rules["deadline"].total_loss * (1 + 1e-6) + 1e-6
    for result in (*rules.values(), joint):
        if not result.time_below:
            assert not is_too_small(site)
            assert least_work(site) <= result.working_time + 1e-6


@settings(max_examples=15)
@given(buildings(most_robots=1))
def test_the_papers_planners_count_rides_as_the_oracle_does(data):
    site, oracle = star_gym.load_scenario(data), Oracle(data)
    state = replace(site.start, elapsed=np.linspace(30, 300, site.n_areas))
    assert ready("tree", site, depth=2).plan(state) == oracle.tree(plain(state), 2, 0.25)
    assert ready("heuristic", site).plan(state) == [oracle.heuristic(plain(state), 4, 0.25)]


@pytest.mark.filterwarnings("ignore:.*is outside the range")
@pytest.mark.parametrize("agent", ["tour", "dp", "heuristic", "mcts", "beam:effort=0.02", "learned"])
def test_a_lone_robot_does_on_floors_what_it_does_on_a_matrix_of_the_same_times(agent):
    site = star_gym.load_scenario(tower(0, rooms_on_a_floor=1, docks="shared"), robots=1, duration="2h")
    times = site.travel_times()
    flat = replace(site, building=None, distances=site.problem.distances)
    assert times == approx(flat.distances / 0.5) and (flat.distances > site.distances).any()
    assert mission(site, agent).visits == mission(flat, agent).visits


@pytest.mark.parametrize("gap", [20, 4000])
def test_two_wings_take_no_more_work_than_each_apart(gap):
    whole, apart = wings(seed=0, gap=gap, rooms=4)
    together, *alone = (
        play(star_gym.load_scenario(data, duration="1d"), make_agent(WORK), 0) for data in (whole, *apart)
    )
    assert not together.time_below
    assert together.working_time <= sum(result.working_time for result in alone) * (1 + 1e-9)


def metres(site, parts):
    """The robots' shortest laps, added up."""
    laps = [(site.problem_for(robot).distances, np.append(0, part)) for robot, part in enumerate(parts)]
    return sum(cycle_length(distances, shortest_cycle(distances, stops)) for distances, stops in laps)


@pytest.mark.parametrize("docks", ["each floor", "side by side", "shared"])
def test_a_large_building_is_divided_evenly_and_as_well_as_by_floors(docks):
    site = star_gym.load_scenario(tower(0, rooms_on_a_floor=15, docks=docks))
    zones = zonings_of(site, "time_below").choices[0]
    assert sorted(np.concatenate([zone.vertices[1:] for zone in zones])) == list(range(1, 91))
    assert [zone.robots.tolist() for zone in zones] == [[robot] for robot in range(6)]
    for zone in zones:
        assert 10 <= len(zone.vertices) - 1 <= 20
    floors = [np.arange(1, 16) + 15 * floor for floor in range(6)]
    assert metres(site, [zone.vertices[1:] for zone in zones]) <= 1.1 * metres(site, floors)


@pytest.mark.parametrize(("lasts", "is_tried"), [("12h", True), ("2h", False)])
def test_areas_are_not_left_to_the_nearest_dock_if_its_robot_cannot_keep_up(lasts, is_tried):
    rooms = [{"position": [2 + room, 0], "time_to_threshold": lasts, "service_time": "10min"} for room in range(12)]
    robots = [{"charger": [0, 0]}, {"charger": [-1, 0]}]
    site = star_gym.load_scenario({"areas": rooms, "robots": robots, "robot": {"runtime": "4h", "charge_time": "1h"}})
    found = [[len(zone.areas) for zone in zones] for zones in zonings_of(site, "time_below").choices]
    assert ([12] in found) == is_tried
    assert len(found[0]) == 2


@settings(max_examples=25)
@given(buildings())
def test_sharing_gives_each_area_to_one_robot_that_can_serve_it_and_never_raises_the_cost(data):
    scenario = star_gym.load_scenario(data)
    site = sharing.site_for_loss(scenario)
    nearest = sharing.nearest(site)
    balanced = sharing.balanced(site, nearest)

    def cost(parts):
        total = 0
        for robot, part in enumerate(parts):
            oracle, stops = Oracle(data, robot), [0, *part, 0]
            assert all(map(oracle.may_serve, part))
            lap = sum(map(oracle.travel, stops, stops[1:])) + sum(oracle.areas[v - 1]["service_time"] for v in part)
            total += lap**2 * site.stakes[part].sum()
        return total

    assert sorted(np.concatenate(balanced)) == list(range(1, scenario.n_areas + 1))
    assert cost(balanced) <= cost(nearest) * (1 + 1e-9)


def test_joint_plans_again_while_robots_are_in_other_zones_or_busy():
    whole, _ = wings(seed=1, gap=20, rooms=3)
    today = star_gym.plan(whole, duration="6h", agent=WORK, location=["area 5", "area 2"], battery=[60, 70])
    assert today.holds_threshold
    noisy = star_gym.load_scenario(whole, duration="12h", uncertainty={"delay_spread": 1, "hidden_rates": 0.3})
    assert strictly(noisy, WORK).time_below < 0.01 * strictly(noisy, "fleet-random").working_time
