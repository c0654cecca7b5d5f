"""The lower bound on work never passes the truth, which exhaustive search finds."""

import math
from statistics import mean

import gymnasium as gym
from hypothesis import given, settings
from hypothesis import strategies as st

from star_gym import State, load_scenario
from star_gym.evaluation.least_work import least_work
from star_gym.evaluation.scores import score
from star_gym.scripts.benchmarks.plans import cases
from tests.helpers import HOURS


@st.composite
def tiny_sites(draw):
    count = draw(st.integers(1, 2))
    optional = {"service_time": st.sampled_from([0, 40]), "in_use": HOURS, "access": HOURS}
    return {
        "distances": [[0 if a == b else draw(st.integers(25, 50)) for b in range(count + 1)] for a in range(count + 1)],
        "areas": [
            {"time_to_threshold": draw(st.integers(160, 400)), **draw(st.fixed_dictionaries({}, optional=optional))}
            for _ in range(count)
        ],
        "decay": draw(st.sampled_from(["exponential", "linear"])),
        "robot": {"restore_rate": draw(st.sampled_from([1.5, 25]))},
        "start": "Sun 23:58",
        "dock_step": 70,
        "duration": 450,
    }


def true_least_work(env, start, log=()):
    """Over every sequence of feasible visits that is never late."""
    if env.state.time >= env.scenario.duration:
        result = score(env.scenario, start, log)
        return math.inf if result.time_below else result.working_time
    least = math.inf
    before = env.state
    for action in env.action_masks().nonzero()[0]:
        env.reset(options={"state": before})
        visits = env.record()
        env.step(action)
        is_late = score(env.scenario, before, visits, end=visits[-1].end).time_below
        least = min(least, math.inf if is_late else true_least_work(env, start, [*log, *visits]))
    return least


@settings(max_examples=40)
@given(tiny_sites(), st.sampled_from([0, 60, 120]))
def test_it_never_passes_the_truth(data, elapsed):
    env = gym.make("Star-v1", scenario=data).unwrapped
    start = State(0, 0, 100, [elapsed] * len(data["areas"]))
    env.reset(options={"state": start})
    assert least_work(env.scenario, start.elapsed) <= true_least_work(env, start) + 1e-6


def test_it_is_the_truth_where_each_visit_needs_only_its_own_leg():
    area = {"position": [30, 0], "time_to_threshold": 400, "service_time": 50}
    site = load_scenario({"charger": [0, 0], "areas": [area], "dock_step": 20, "duration": 1000, "delay": 0.5})
    assert 2 * 80 * 1.5 <= least_work(site) < 2 * 83 * 1.5


def test_it_comes_near_the_best_known_plans():
    assert 0.7 < mean(least_work(load_scenario(case["scenario"])) / case["least_work"] for case in cases("timed")) < 1
