import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import star_gym
from tests.helpers import EXAMPLE, EXAMPLE_STATE, Replay, mission, ready, scenarios, situations
from tests.oracle import Oracle, plain


def test_worked_example():
    env = gym.make("Star-v0", scenario=EXAMPLE)
    env.reset(options={"state": EXAMPLE_STATE})
    for visit, duration, battery, elapsed, cost, loss, below in [
        (3, 52.6382, 95.7889, [152.6382, 252.6382, 0], 1773.792, 241031.2, 52.6382),
        (2, 20.7333, 94.1303, [173.3715, 0, 20.7333], 278.882, 39566.9, 0),
        (0, 37.7935, 100, [211.165, 37.7935, 58.5268], 600.643, 15836.8, 0),
    ]:
        _, reward, _, _, info = env.step(visit)
        state = info["state"]
        assert [info["duration"], state.battery, *state.elapsed] == approx([duration, battery, *elapsed], abs=1e-4)
        assert [info["opportunity_cost"], info["time_below"]] == approx([cost, below], abs=1e-3)
        assert info["accrued_loss"] == approx(loss, abs=0.06)
        assert reward == approx(-cost / 100**2, rel=1e-5)


@settings(max_examples=3 * settings().max_examples)
@given(situations(), st.randoms(use_true_random=True))
def test_whole_missions_follow_the_equations(situation, random):
    data, start = situation
    oracle, env = Oracle(data), gym.make("Star-v0", scenario=data)
    info = env.reset(options={"state": start})[1]
    state, clock, restorations, accrued, over = plain(start), 0, [], np.zeros(2), False
    working = 0
    while not over:
        assert np.flatnonzero(info["action_mask"]).tolist() == oracle.feasible(state)
        target = random.choice(oracle.feasible(state))
        driving = oracle.travel(state[0], target) * (1 + data["delay"])
        state, duration, _, cost = oracle.visit(state, target)
        working += min(duration if target else driving, data["duration"] - clock)
        assert duration > 0 or not (target or "dock_step" in data)
        *_, over, info = env.step(target)
        clock += duration
        restorations.append((clock, target))
        accrued += info["accrued_loss"], info["time_below"]
        assert (info["state"].time, info["state"].battery, info["opportunity_cost"]) == approx((clock, state[1], cost))
        assert info["state"].elapsed == approx(state[2])
    loss, below, levels = oracle.scores(start.elapsed, restorations, data["duration"])
    assert accrued == approx([loss, below], rel=1e-6, abs=1e-6)

    result = star_gym.rollout(env, Replay([target for _, target in restorations]), options={"state": start})
    assert (result.total_loss, result.time_below) == approx((loss, below), rel=1e-6, abs=1e-6)
    assert result.working_time == approx(working)
    assert result.mean_levels == approx(levels, rel=1e-6, abs=1e-6)
    assert result.loss_until(np.array([0, data["duration"]])) == approx([0, result.total_loss])


def test_scores_of_a_shuttle_worked_by_hand():
    data = {"distances": [[0, 100], [100, 0]], "areas": [{"time_to_threshold": 150}], "decay": "linear", "delay": 0}
    result = mission(data, "tour", duration=450, robot={"restore_rate": 1e9, "charge_rate": 1e9})
    assert result.visits == [1, 0, 1, 0, 1]
    assert result.excursions == approx([50])  # restored at 100 s and 300 s
    assert (result.time_below, result.distance, result.charges) == approx((50, 450, 2), abs=1e-4)
    assert result.lowest_levels == approx([100 / 3])


def test_very_slow_decay_keeps_its_precision():
    data = {"distances": [[0, 200], [200, 0]], "areas": [{"decay_rate": 1e-10}], "duration": 100}
    assert mission(data, "tour").total_loss == approx(1e4 * 1e-20 * 100**3 / 3, rel=1e-6)


def test_a_battery_that_only_just_covers_a_visit_is_not_enough():
    data = {"distances": [[0, 8], [8, 0]], "areas": [{"decay_rate": 0.001}], "robot": {"travel_drain": 0.5}}
    env = gym.make("Star-v0", scenario=data)
    masks = [
        env.reset(options={"state": star_gym.State(0, 0, battery, [0])})[1]["action_mask"] for battery in (8, 8.01)
    ]
    assert [mask.tolist() for mask in masks] == [[True, False], [False, True]]


@given(situations(4, scenarios))
def test_bounds_hold_where_their_assumptions_do(situation):
    data, state = situation
    state = star_gym.State(0, state.location, data["robot"]["battery"], state.elapsed)
    lower, _ = star_gym.cost_bounds(star_gym.load_scenario(data), state, 3, 0.5)
    assert all(lower <= cost * (1 + 1e-9) for cost, _, _ in Oracle(data).schedules(plain(state), 3, 0.5))

    data = data | {"delay": 0, "level": {"restored": 1e-4, "limit": 0, "threshold": 5e-5}}  # work takes no time
    _, upper = star_gym.cost_bounds(star_gym.load_scenario(data), state, 3, 0.5)
    schedules = Oracle(data).schedules(plain(state), 3, 0.5)
    assert all(cost <= upper * (1 + 1e-5) for cost, _, visits in schedules if 0 not in visits)


@pytest.mark.parametrize(("delay", "target"), [(0, 0), (0.25, 2)])
def test_the_upper_bound_misses_charger_visits_and_delay(delay, target):
    data = {"distances": 20 - 20 * np.eye(3), "areas": [{"decay_rate": 0.001}] * 2, "delay": delay}
    state = star_gym.State(0, 1, 100, [50, 50])
    upper = star_gym.cost_bounds(star_gym.load_scenario(data), state, 1, 1)[1]
    assert Oracle(data).visit(plain(state), target)[3] > 1.1 * upper


def test_worked_example_plans():
    tree = ready("tree", EXAMPLE, depth=3)
    assert (tree.plan(EXAMPLE_STATE), tree.cost(EXAMPLE_STATE)) == ([3, 2, 1], approx(1855.4717, abs=1e-4))
    assert ready("heuristic", EXAMPLE).act(EXAMPLE_STATE) == 3
    assert ready("dp", EXAMPLE, depth=3).plan(EXAMPLE_STATE) == [3, 1, 2]
