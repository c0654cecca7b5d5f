import hashlib
from itertools import count

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx

from star_gym import ScenarioError, benchmark, rollout
from star_gym.benchmark import suite
from star_gym.scripts.comparison import compare, load_comparison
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


@pytest.mark.parametrize("family", benchmark.families())
def test_every_best_known_plan_is_feasible_and_has_its_loss(family):
    for case in benchmark.cases(family):
        result = rollout(make_env(case.scenario, invalid_action="raise"), agent := Replay(case.best_actions))
        assert result.total_loss == approx(case.best_loss, rel=1e-9) and not list(agent.ahead)


def test_the_test_sites_of_version_1_never_change():
    content = b"".join((suite.FOLDER / f"{tier}.jsonl").read_bytes().replace(b"\r", b"") for tier in benchmark.TIERS)
    assert (benchmark.VERSION, hashlib.sha256(content).hexdigest()[:16]) == (1, "648933707daad086")


@pytest.mark.parametrize("family", benchmark.families())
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
    monkeypatch.setattr(suite, "FAMILIES", {name: suite.FAMILIES[name] for name in ("paper-4", "fleet-9")})
    arguments = ["compare", "--experiment", "benchmark", "-a", "my_rule:Second", "-a", "tour", "--out", "r"]
    code, output, errors = command(*arguments, "--workers", 1)
    gaps = [mission(case.scenario, "tour").total_loss / case.best_loss - 1 for case in benchmark.cases("paper-4")]
    assert code == 0 and f"{100 * np.mean(gaps):.1f} [" in output and "beat" not in output
    assert "my_rule:Second skips what it does not fit: fleet-9" in errors and "tier fleet" in output
    rows = load_comparison("r").rows()
    assert len(rows) == 2 * 12 + 4 and [row["gap"] for row in rows if row["agent"] == "tour"][:12] == approx(gaps)

    cases = {
        family: [case._replace(best_loss=case.best_loss * 9) for case in suite._cases(family)]
        for family in suite.FAMILIES
    }
    monkeypatch.setattr(suite, "_cases", cases.get)
    assert "These runs beat the best known" in command("report", "r")[1]
    assert "28 of the 28" in command(*arguments)[2] and "paper-4-11" in (tmp_path / "r" / "report.html").read_text()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"tier": "papr"}, "paper"),
        ({"tier": "fleet", "agents": ["tree"]}, "plans for one robot"),
        ({"overrides": {"duration": 5}}, "fixed"),
        ({"benchmark": 2}, "has version 1"),
        ({"agents": ["tree:dept=1"]}, "depth"),
    ],
)
def test_what_would_not_be_the_benchmark_is_refused(settings, cause):
    with pytest.raises(ScenarioError, match=cause):
        compare("benchmark", **settings)
