import hashlib
import math
from itertools import count

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from star_gym import ScenarioError, VertexColumn, benchmark, load_scenario, rollout, train
from star_gym.benchmark import suite
from star_gym.benchmark.families import FAMILIES
from star_gym.evaluation.least_loss import least_loss
from star_gym.scripts.comparison import aggregates, compare, load_comparison
from star_gym.scripts.missions import make_env
from tests.helpers import mission

MINE = """
from star_gym.agents import Agent

class Second(Agent):
    def act(self, state):
        return 1 + (state.location == 1)
"""


class Replay:
    def __init__(self, actions):
        self.ahead = iter(actions)

    def reset(self, scenario, seed=None):
        pass

    def act(self, state):
        return next(self.ahead)


@pytest.mark.parametrize("version", benchmark.VERSIONS)
@pytest.mark.parametrize("family", FAMILIES)
def test_every_best_known_plan_is_feasible_and_has_its_loss(family, version):
    if family not in benchmark.families(version=version):
        with pytest.raises(ScenarioError, match=f"not in version {version}"):
            benchmark.cases(family, version)
        return
    cases = benchmark.cases(family, version)
    known = {case.scenario.name for case in benchmark.cases()} if version > 1 else ()  # and the same in both
    for case in (case for case in cases if case.scenario.name not in known):
        agent = Replay(case.best_actions)
        result = rollout(make_env(case.scenario, invalid_action="raise"), agent, case.seed)
        assert result.total_loss == approx(case.best_loss, rel=1e-9) and not list(agent.ahead)
        assert case.lower_bound is None if family.startswith("uncertain") else 0 < case.lower_bound < case.best_loss
    assert cases[0].lower_bound == approx(least_loss(cases[0].scenario), abs=1)
    assert version == 1 or (len(cases), len(benchmark.cases(family, version, quick=True))) == (16, 4)


@pytest.mark.parametrize(("version", "digest"), [(1, "648933707daad086"), (2, "0d5e81ec900d702d")])
def test_the_test_sites_of_a_version_never_change(version, digest):
    files = [suite.folder(version) / f"{tier}.jsonl" for tier in suite.tiers(version)]
    content = b"".join(file.read_bytes().replace(b"\r", b"") for file in files)
    assert hashlib.sha256(content).hexdigest()[:16] == digest


def test_version_1_is_meant_where_none_is_named_and_a_name_is_one_site_in_both():
    assert (benchmark.VERSION, list(benchmark.TIERS), len(benchmark.cases())) == (1, suite.tiers(1), 60)
    later = {case.scenario.name: case for case in benchmark.cases(version=2)}
    shared = [case for case in benchmark.cases() if case.scenario.name in later]
    assert len(shared) == 48 and all(later[case.scenario.name] == case for case in shared)


@pytest.mark.parametrize("family", ["real-8", "real-16"])
def test_random_tour_and_beam_lie_well_apart_on_real_sites(family):
    case = benchmark.cases(family)[0]
    chance, tour, beam = (mission(case.scenario, name).total_loss for name in ("random", "tour", "beam:effort=0.1"))
    assert chance > 1.15 * tour and tour > 1.5 * beam


@pytest.mark.parametrize("name", ["real-6-1", "real-6-3", "real-8-1"])
def test_beam_is_never_worse_than_going_to_the_most_decayed_area(name):
    def most_decayed(observation, mask):
        return np.where(mask, observation["vertices"][:, VertexColumn.DROP], -1).argmax()

    family, _, number = name.rpartition("-")
    site = benchmark.cases(family)[int(number)].scenario
    rule = rollout(gym.make("Star-v1", scenario=site, observation="graph"), most_decayed).total_loss
    assert mission(site, "beam:effort=0.01").total_loss <= rule * (1 + 1e-9)


def least_by_search(env, loss=0.0):
    """The true optimum, by trying every mission."""
    kept, least = env.snapshot(), math.inf
    for action in np.flatnonzero(env.action_masks()):
        env.restore(kept)
        *_, over, _, info = env.step(action)
        least = min(least, loss + info["accrued_loss"] if over else least_by_search(env, loss + info["accrued_loss"]))
    return least


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.floats(0.002, 0.05), st.floats(0.2, 3), st.sampled_from([0, 8])), min_size=2, max_size=3),
    st.sampled_from([{}, {"decay": "linear"}, {"loss": "convex"}, {"dock_step": 25, "start": "07:59"}]),
    st.sampled_from([{}, {"battery": 12, "charge_rate": 0.4}]),
)
def test_no_mission_has_less_loss_than_the_bound(areas, keys, robot):
    rooms = [
        {"position": position, "decay_rate": rate, "weight": weight, "service_time": service}
        for position, (rate, weight, service) in zip([[20, 0], [20, 22], [-5, 25]], areas, strict=False)
    ]
    rooms[0] |= {"access": "09:00-08:00"} if "start" in keys else {}
    site = load_scenario({"charger": [0, 0], "areas": rooms, "duration": 150, "robot": robot, **keys})
    env = gym.make("Star-v1", scenario=site, reward="accrued_loss").unwrapped
    env.reset()
    optimum = least_by_search(env)
    assert 0.05 * optimum < least_loss(site) <= optimum


@pytest.mark.parametrize("family", FAMILIES)
def test_training_sites_fit_the_test_sites_and_are_never_among_them(family, monkeypatch):
    case, draw = benchmark.cases(family)[0], benchmark.training_sites(family)
    envs = [gym.make_vec("Star-v1", 2, scenario=source) for source in (case.scenario, draw)]
    assert envs[0].observation_space == envs[1].observation_space and envs[1].reset(seed=0)
    assert draw(np.random.default_rng(1)) == draw(np.random.default_rng(1)) != draw(np.random.default_rng(2))
    usual, calls = suite.FAMILIES[family], count()
    monkeypatch.setitem(suite.FAMILIES, family, lambda random: usual(random) if next(calls) else case.scenario)
    assert draw(np.random.default_rng(1)) != case.scenario and next(calls) == 2


def test_the_command_prints_gaps_and_skips_what_an_agent_does_not_fit(command, tmp_path, monkeypatch):
    (tmp_path / "my_rule.py").write_text(MINE)
    monkeypatch.setitem(suite._CONTENTS, 1, ("paper-4", "fleet-9"))
    arguments = ["compare", "--experiment", "benchmark", "-a", "my_rule:Second", "-a", "tour", "--out", "r"]
    code, output, errors = command(*arguments, "--workers", 1)
    gaps = [mission(case.scenario, "tour").total_loss / case.best_loss - 1 for case in benchmark.cases("paper-4")]
    assert code == 0 and f"{100 * np.mean(gaps):.1f} [" in output and "beat" not in output
    assert "my_rule:Second skips what it does not fit: fleet-9" in errors and "tier fleet" in output
    rows = load_comparison("r").rows()
    assert len(rows) == 2 * 12 + 4 and [row["gap"] for row in rows if row["agent"] == "tour"][:12] == approx(gaps)

    cases = {
        family: [case._replace(best_loss=case.best_loss * 9) for case in suite._cases(family, 1)]
        for family in benchmark.families()
    }
    monkeypatch.setattr(suite, "_cases", lambda family, version: cases[family])
    assert "These runs beat the best known" in command("report", "r")[1]
    assert "28 of the 28" in command(*arguments)[2] and "paper-4-11" in (tmp_path / "r" / "report.html").read_text()


def test_all_agents_and_repeats_meet_the_luck_of_the_best_known_plan():
    case = benchmark.cases("uncertain-9")[1]
    agents = {"best": Replay(case.best_actions * 9), "tour": "tour", "random": "random"}
    rows = compare("benchmark-2", tier="uncertain-9", quick=True, agents=agents, repeats=2, seed=7, workers=1).rows()
    gaps = {name: [row["gap"] for row in rows if (row["agent"], row["placement"]) == (name, 1)] for name in agents}
    assert gaps["best"] == approx([0, 0], abs=1e-9) and len(rows) == 4 * 3 * 2
    assert gaps["tour"][0] == gaps["tour"][1] and gaps["random"][0] != gaps["random"][1]


def test_the_interquartile_mean_and_the_profile_on_numbers_worked_by_hand():
    strata = [np.array([[1.0, 2.0], [3.0, 4.0]]), np.array([[5.0, 6.0], [7.0, 1000.0]])]
    assert aggregates.interquartile_mean(strata).value == (3 + 4 + 5 + 6) / 4
    assert aggregates.profile(strata, np.array([0.5, 2, 7, 2000])).shares.tolist() == [0, 0.25, 0.875, 1]
    # Strata never mix, so constant ones leave no doubt.
    assert aggregates.interquartile_mean([np.zeros((3, 4)), np.ones((3, 4))]) == (0.5, 0.5, 0.5)


def test_the_interval_usually_covers_the_truth_where_seeds_differ_as_much_as_sites():
    random = np.random.default_rng(0)
    tables = [random.normal(size=(6, 1)) + random.normal(size=(1, 16)) for _ in range(100)]
    estimates = [aggregates.interquartile_mean([table]) for table in tables]
    assert 85 <= sum(low < 0 < high for _, low, high in estimates) <= 99


@pytest.mark.slow
def test_one_command_trains_seeds_and_scores_them_as_one_method(command, tmp_path):
    recipe = "{benchmark: 2, recipe: small.yaml, seeds: [0, 1], families: {paper-9: 256}, quick: true, workers: 1}"
    (tmp_path / "mine.yaml").write_text(recipe)
    (tmp_path / "small.yaml").write_text("{network: vertices, hidden_layers: [8], envs: 8, settings: {n_steps: 16}}")
    code, output, _ = command("train", "mine.yaml", "--out", "p")
    assert code == 0 and "small (2 runs)" in output and "(quick subset)" in output and "proven bound" in output
    assert (tmp_path / "p" / "curves.png").exists()
    assert "share of runs within" in (tmp_path / "p" / "paper" / "results-256-quick" / "report.html").read_text()

    arguments = ["compare", "--experiment", "benchmark-2", "--tier", "paper-9", "--quick", "--workers", 1, "--out", "r"]
    output = command(*arguments, "-a", "p/paper/seed*", "-a", "tour")[1]
    gaps = sorted(row["gap"] for row in load_comparison("r").rows() if row["agent"] != "tour")
    middle = 100 * np.mean(gaps[2:6])
    assert len(gaps) == 8 and f" {middle:,.{int(middle < 100)}f} [" in output
    with pytest.raises(ScenarioError, match="is a tier"):
        train("mine.yaml", families={"paper": 5})


def test_a_familys_name_as_a_scenario_to_compare_on_leads_to_the_benchmark():
    with pytest.raises(ScenarioError, match="--experiment benchmark-2 --tier paper-9"):
        compare("paper-9")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"tier": "papr"}, "paper"),
        ({"tier": "fleet", "agents": ["tree"]}, "plans for one robot"),
        ({"overrides": {"duration": 5}}, "fixed"),
        ({"benchmark": 3}, "has versions 1 to 2"),
        ({"tier": "uncertain"}, "is in version 2"),
        ({"agents": ["nowhere/seed*"]}, "no trained policy or model matches"),
        ({"agents": ["tree:dept=1"]}, "depth"),
    ],
)
def test_what_would_not_be_the_benchmark_is_refused(settings, cause):
    with pytest.raises(ScenarioError, match=cause):
        compare("benchmark", **settings)
