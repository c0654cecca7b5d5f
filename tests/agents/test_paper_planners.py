import signal
import subprocess
import sys
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import star_gym
from star_gym.scripts.benchmarks.planners import enumerate_schedules
from tests.helpers import EXAMPLE, EXAMPLE_STATE, mission, ready, scenarios, situations
from tests.oracle import Oracle, plain

DISCOUNTS = st.sampled_from([0.25, 0.9, 1])


@given(situations(4), st.integers(1, 4), DISCOUNTS)
def test_tree_equals_enumeration(situation, depth, discount):
    data, state = situation
    assert ready("tree", data, depth=depth, discount=discount).plan(state) == Oracle(data).tree(
        plain(state), depth, discount
    )


@pytest.mark.parametrize("battery", [100, 9])
def test_tree_equals_the_benchmarks_enumeration_on_nine_areas(battery):
    scenario, state = star_gym.load_scenario("office-9"), star_gym.State(0, 2, battery, range(10, 280, 30))
    assert ready("tree", scenario, depth=5).plan(state) == enumerate_schedules(scenario, state, 5)


@given(situations(), st.sampled_from([1, 2, 4, 12, 300]), DISCOUNTS)
def test_heuristic_equals_algorithm_1(situation, depth, discount):
    data, state = situation
    expected = Oracle(data).heuristic(plain(state), depth, discount)
    assert ready("heuristic", data, depth=depth, discount=discount).plan(state) == [expected]


@given(situations(5, scenarios), st.integers(1, 3))
def test_dp_collects_what_the_literal_programme_does(situation, depth):
    data, state = situation
    oracle, route, clock, collected = Oracle(data), ready("dp", data, depth=depth).plan(state), 0, 0
    for origin, target in zip([state.location, *route], filter(None, route), strict=False):
        clock += oracle.travel(origin, target)
        collected += oracle.loss(target - 1, state.elapsed[target - 1] + clock)
    assert len(set(route)) == len(route) and route[0] != state.location
    assert collected == approx(oracle.dp(plain(state), depth)[0])


def test_random_is_uniform_over_feasible_areas():
    agent = ready("random", EXAMPLE)
    counts = Counter(agent.act(star_gym.State(0, 1, 100, [1, 1, 1])) for _ in range(1000))
    assert counts.keys() == {2, 3} and 440 < counts[2] < 560
    assert agent.act(star_gym.State(0, 1, 3, [1, 1, 1])) == 0


def test_tree_carries_out_its_schedule_unless_told_to_replan():
    assert mission("office-9", "tree").visits[:4] == ready("tree", "office-9").plan(
        star_gym.load_scenario("office-9").start
    )
    agent = ready("tree", EXAMPLE, replan=True)
    later = star_gym.State(0, agent.act(EXAMPLE_STATE), 100, [900, 0, 0])
    assert agent.act(later) == agent.plan(later)[0] == 1


def test_a_hopeless_search_warns_and_ctrl_c_stops_it():
    code = """
import signal, star_gym, star_gym.agents
signal.signal(signal.SIGINT, signal.default_int_handler)
agent, site = star_gym.agents.make_agent("tree", depth=40, discount=1), star_gym.load_scenario("office-12")
agent.reset(site)
agent.plan(site.start)
"""
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "may never finish" in process.stderr.readline()
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=30)[1]
        finally:
            process.kill()
