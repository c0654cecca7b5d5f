"""The search under beam and joint, away from the paper's numbers."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from star_gym import ScenarioError, load_scenario
from star_gym.agents import make_agent
from star_gym.agents.search.candidates import SweepSettings
from star_gym.agents.search.objective import objective_for
from star_gym.agents.search.schedule import Task, stops_for
from star_gym.agents.search.simulation import Simulator, neighbours
from star_gym.core.fleet_rules import new_team
from star_gym.envs import fleet
from star_gym.evaluation.scores import score
from star_gym.scripts.benchmarks.plans import cases, played
from star_gym.scripts.missions import agent_on, play
from tests.helpers import NOISY, any_scenarios, mission


def case(kind, name):
    return next(one for one in cases(kind) if one["name"] == name)


@st.composite
def far_flung(draw):
    """Battery, charging, work and decay each range over three orders of magnitude."""
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    runtime, charge_time, work, lasts = np.array([300, 10, 1, 200]) * 10 ** random.uniform(0, 3, 4)
    service = work * random.choice([0, 0.5])
    count, robot = random.integers(1, 14), {"runtime": max(runtime, 3 * work + 200), "charge_time": charge_time}
    areas = [
        {"position": random.uniform(0, 40, 2), "time_to_threshold": lasts * 5 ** random.random()} for _ in range(count)
    ]
    data = {"charger": [20, 20], "areas": areas, "robot": robot | {"restore_rate": 100 / work}, "service_time": service}
    resting = {"dock_step": charge_time / 8} if random.random() < 0.25 else {}
    return data | resting | {"duration": min(3 * (runtime + charge_time), 300 * (20 + service + work / 20))}


@settings(max_examples=settings().max_examples // 2)
@given(far_flung())
def test_beam_is_never_worse_than_tour_or_the_docking_rule(data):
    loss = mission(data, "beam:effort=0.05").total_loss
    assert loss <= min(mission(data, name).total_loss for name in ("tour", "tour:dock_every=auto")) * (1 + 1e-9)


@settings(max_examples=settings().max_examples // 2)
@given(any_scenarios(), st.integers(1, 3), st.sampled_from([None, 1]), st.sampled_from(["loss", "time_below", "work"]))
def test_a_search_is_never_worse_on_its_objective_than_a_plain_rule(data, robots, slots, objective):
    """With hours, fleets and one-way distances, at hardly any effort."""
    site = load_scenario(data, robots=robots, charger_slots=slots)
    objective = objective if site.settings.dock_step or objective != "work" else "time_below"
    found = play(site, agent_on(f"beam:effort=0.01,objective={objective},margin=0", site), 0)
    for name in ("deadline", "deadline:ripe=0.5", "tour"):
        rule = play(site, agent_on(name, site), 0)
        if objective != "loss":
            assert found.time_below <= rule.time_below + 1e-5
        if objective == "loss" or found.time_below > rule.time_below - 1e-5:
            figure = "working_time" if objective == "work" else "total_loss"
            assert getattr(found, figure) <= getattr(rule, figure) * (1 + 1e-6) + 1e-3


@pytest.mark.parametrize("case", cases("hard")[:-2], ids=lambda case: case["name"])
def test_the_search_holds_where_the_plain_rule_does_and_with_less_work(case):
    found = played(case, "beam:objective=work,effort=0.1,margin=0")
    assert found.time_below == played(case, "beam:objective=work,effort=0.01").time_below == 0
    if "ripe" in case:
        rule = played(case, f"deadline:ripe={case['ripe']}")
        assert (rule.time_below, round(rule.working_time)) == (
            0,
            case["rule_work"],
        ) and found.working_time <= rule.working_time
    else:
        alone = played(case, "beam:objective=work,effort=0.1,margin=0", robots=1)
        assert found.working_time <= 1.01 * alone.working_time


@given(any_scenarios(), st.integers(1, 3), st.sampled_from([None, 1]), st.sampled_from(["loss", "work"]))
def test_a_sweeps_cost_is_what_the_env_makes_of_its_schedule(data, robots, slots, name):
    site = load_scenario(data, robots=robots, charger_slots=slots)
    objective = objective_for(site.problem, name, site.duration)._replace(late_price=0.0)
    simulator = Simulator(
        Task(site.problem, objective, 0.0, new_team(site), np.zeros(site.n_areas), 0), neighbours(site.problem)
    )
    plan = simulator.evaluate(
        stops_for(site.problem, np.random.default_rng(0).integers(site.n_areas + 1, size=(robots, 300)))
    )
    plan = simulator.anneal(plan.stops, SweepSettings(objective, 8, 0.3, 0, True), 100.0)
    own = [plan.stops[plan.stops["robot"] == robot] for robot in range(robots)]
    routes, env, log = [np.repeat(s["vertex"], s["stays"]).tolist() for s in own], fleet.env(site), []
    env.reset(seed=0)
    while env.time < site.duration and routes[robot := int(env.agent_selection[-1])]:
        env.step(routes[robot].pop(0))
        log += env.finished_visits
    if env.time >= site.duration:  # else a robot was left idle, and the env's order of decisions may differ
        result = score(site, site.start, log)
        assert plan.cost == approx(result.total_loss if name == "loss" else result.working_time, abs=1e-6)
    assert [visit.end for visit in log if visit.target and not visit.robot][:3] == approx(
        own[0]["end"][own[0]["vertex"] > 0][: min(3, sum(1 for v in log if v.target and not v.robot))]
    )


@pytest.mark.parametrize("name", ["3-rooms-0", "6-rooms-1"])
def test_a_real_robot_tops_up(name):
    site = case("real-robot", name)
    rule = played(site, "tour:dock_every=auto").total_loss
    assert played(site, "beam:effort=0.2").total_loss <= rule <= site["rule_loss"]
    assert played(site, "beam:effort=0.1,objective=time_below").time_below == 0
    assert played(site, "mcts:iterations=100").total_loss <= 1.1 * rule


def test_the_tour_docks_as_often_as_it_is_told():
    visits = mission("office-9", "tour:dock_every=4").visits
    assert (
        set(visits[4::5]) == {0}
        and [v for v in visits if v][:18] == [v for v in mission("office-9", "tour").visits if v][:18]
    )


@pytest.mark.parametrize("name", ["20-areas-2-robots-0", "60-areas-1-robots-1", "36-areas-3-robots-2"])
def test_planted_schedules_are_matched(name):
    assert played(case("planted", name), "beam:objective=time_below").time_below == 0


@pytest.mark.parametrize("name", ["20-areas-1-robots-1", "30-areas-3-robots-0"])
def test_uneven_rates(name):
    site = case("spread", name)
    assert played(site, "beam").total_loss <= 1.01 * site["best_known_loss"]


def test_rests_and_hours():
    site = case("timed", "clinic-0")
    assert played(site, "beam:effort=0.3").total_loss <= 0.9 * site["least_loss"]
    result = played(site, "beam:objective=work,margin=0")
    assert result.time_below == 0 and result.working_time <= 0.95 * site["least_work"]


@pytest.mark.parametrize("fleet_of", [{}, {"robots": 2, "charger_slots": 1}])
def test_a_margin_keeps_its_share_of_each_deadline_and_absorbs_delays(fleet_of):
    site, agent = load_scenario("clinic", **fleet_of), make_agent("joint:objective=work,margin=0.12")
    cycles = play(site, agent, 0).cycles
    assert (cycles.ends - cycles.begins <= 0.88 * site.times_to_threshold[cycles.areas]).all()
    noisy = load_scenario(site, uncertainty={"delay_spread": 1})
    assert [play(noisy, agent, seed).time_below for seed in range(3)] == [0, 0, 0]


def test_the_threshold_comes_before_the_margin():
    ward = {"position": [9, 0], "time_to_threshold": "8h30min", "access": "06:00-22:00"}
    data = {
        "charger": [0, 0],
        "areas": [ward],
        "dock_step": "5min",
        "service_time": 60,
        "duration": "2d",
        "start": "06:00",
    }
    assert mission(data, "beam:objective=work").time_below == 0


@pytest.mark.parametrize("objective", ["loss", "time_below"])
def test_mending_beats_the_tour_under_uncertainty(objective):
    def total(name):
        results = [mission("office-9", name, seed, uncertainty=NOISY) for seed in range(3)]
        return sum(result.total_loss if objective == "loss" else result.time_below for result in results)

    assert total(f"beam:effort=0.2,objective={objective}") < total("tour")


def test_it_goes_on_past_the_missions_end():
    env, agent = gym.make("Star-v0", duration=100, invalid_action="raise"), make_agent("beam:effort=0.05")
    state = env.reset(seed=0)[1]["state"]
    agent.reset(env.unwrapped.scenario)
    visits = [(state := env.step(agent.act(state))[4]["state"]).location for _ in range(30)]
    assert state.time > 500 and len(set(visits[-10:])) > 2


@pytest.mark.parametrize(
    ("name", "cause"), [("beam:objective=work", "add dock_step"), ("beam:margin=0.1", "margin needs")]
)
def test_options_that_cannot_work_are_refused(name, cause):
    with pytest.raises(ScenarioError, match=cause):
        mission("office-4", name)


@pytest.mark.parametrize(("robots", "uncertainty"), [(7, {}), (3, {"delay_spread": 1}), (3, NOISY)])
def test_joint_is_no_worse_than_split_with_idle_robots_or_noise(robots, uncertainty):
    sites = [
        load_scenario("office-4" if robots > 4 else "office-9", k, robots=robots, uncertainty=uncertainty)
        for k in range(2)
    ]
    joint, split = (
        sum(play(site, make_agent(name), 0).total_loss for site in sites) for name in ("joint:effort=0.3", "split")
    )
    assert joint <= split * (1 + 1e-9)
