from itertools import permutations

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import star_gym
from star_gym.agents import make_agent
from star_gym.agents.search.tours import cycle_length
from star_gym.scripts.benchmarks.planners import scattered
from star_gym.scripts.benchmarks.plans import cases
from tests.helpers import EXAMPLE, NOISY, mission, ready, scenarios, situations
from tests.oracle import Oracle, plain

QUICK = ["tree:depth=2", "heuristic", "dp", "random", "tour", "beam:effort=0.02", "mcts:iterations=40", "learned"]


@pytest.mark.filterwarnings("ignore:.*outside the range that learned")
@pytest.mark.parametrize("name", QUICK)
@settings(max_examples=25)
@given(situations(), st.sampled_from([{}, NOISY]))
def test_agents_choose_feasible_visits_and_repeat_themselves(name, situation, uncertainty):
    data, state = situation
    env, agent = gym.make("Star-v0", scenario=data, invalid_action="raise", uncertainty=uncertainty), make_agent(name)
    first, second = (star_gym.rollout(env, agent, 3, {"state": state}) for _ in range(2))
    assert first.log == second.log


@given(scenarios(7))
def test_tour_is_the_shortest_cycle(data):
    distances, areas = np.array(data["distances"]), range(2, len(data["areas"]) + 1)
    shortest = min(cycle_length(distances, np.array([1, *order])) for order in permutations(areas))
    assert cycle_length(distances, ready("tour", data).cycle) == approx(shortest)


def test_tour_resumes_where_it_left_off_after_charging():
    visits = mission("office-9", "tour", duration=4000).visits
    areas = [visit for visit in visits if visit]
    assert visits.count(0) >= 2 and sorted(areas[:9]) == list(range(1, 10)) and areas[9:] == areas[:-9]


def test_beam_finds_the_optimum_of_a_short_mission():
    data = EXAMPLE | {"duration": 200}
    oracle = Oracle(data)

    def least(state, clock, restorations):
        if clock >= 200:
            return oracle.scores([0, 0, 0], restorations, 200)[0]
        visits = [(target, *oracle.visit(state, target)[:2]) for target in oracle.feasible(state)]
        return min(
            least(after, clock + took, [*restorations, (clock + took, target)]) for target, after, took in visits
        )

    assert mission(data, "beam").total_loss == approx(least(plain(star_gym.load_scenario(data).start), 0, []))


@pytest.mark.parametrize(("areas", "duration", "effort"), [(50, 2100, 0.3), (200, 2100, 0.1), (9, 86_400, 0.05)])
def test_beam_is_no_worse_than_tour_or_heuristic(areas, duration, effort):
    site = scattered(areas, duration=duration)
    site = site.moved(site.positions, site.distances, site.decay_rates * 9 / areas)
    loss = mission(site, f"beam:effort={effort}").total_loss
    assert loss <= min(mission(site, name).total_loss for name in ("tour", "heuristic"))


def test_beam_plans_again_when_reality_leaves_its_plan():
    agent, env = ready("beam", "office-9", effort=0.2), gym.make("Star-v0", scenario="office-9")
    state = env.reset(seed=0)[1]["state"]
    planned = agent.plan(state)
    state = env.step(agent.act(state))[4]["state"]
    elapsed = np.where(np.arange(1, 10) == planned[6], 1500, 0.0)
    surprise = star_gym.State(state.time, state.location, state.battery, elapsed)
    assert agent.act(surprise) == agent.plan(surprise)[0] != planned[1]


def test_the_time_below_objective_holds_a_threshold_that_the_loss_objective_gives_up():
    by_loss, by_time = (
        mission("office-9", f"beam:objective={objective}", level={"threshold": 52})
        for objective in ("loss", "time_below")
    )
    assert by_time.time_below == 0 < by_loss.time_below


def test_mcts_answers_within_any_time_limit_and_gains_from_more_playouts():
    hasty = mission("office-9", "mcts:seconds=1e-9,iterations=100000", duration=100)
    assert hasty.visits == mission("office-9", "mcts:iterations=100", duration=100).visits
    losses = [
        sum(mission("office-9", f"mcts:iterations={n}", placement=k).total_loss for k in range(3)) for n in (1, 1000)
    ]
    assert losses[1] < losses[0]


@pytest.mark.parametrize("case", cases("real-robot", 0.5) + cases("timed", 0.34), ids=lambda case: case["name"])
def test_learned_serves_a_real_robot(case):
    site = star_gym.load_scenario(case["scenario"])
    loss, rule = (
        mission(site, name, invalid_action="raise").total_loss for name in ("learned", "tour:dock_every=auto")
    )
    assert loss < 1.25 * rule


@pytest.mark.parametrize(
    ("changes", "trait"),
    [({"areas": {"count": 1}}, "number of areas is 1"), ({"robot": {"charge_rate": 0.001}}, "time charging")],
)
def test_learned_warns_outside_its_training_range(changes, trait):
    with pytest.warns(star_gym.ScenarioWarning, match=f"outside the range.*{trait}"):
        assert mission("office-9", "learned", duration=300, **changes).total_loss > 0


def test_learned_does_not_depend_on_the_order_of_areas():
    site, order = star_gym.load_scenario("open-9"), np.array([0, 4, 9, 1, 7, 3, 2, 8, 6, 5])
    shuffled = site.moved(site.positions[order], site.distances[np.ix_(order, order)], site.decay_rates[order[1:] - 1])
    assert order[mission(shuffled, "learned").visits].tolist() == mission(site, "learned").visits
