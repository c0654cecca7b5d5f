"""`plan`, `size`, `fit` and `compare` from Python."""

import json
import shutil
from pathlib import Path

import pytest
from pytest import approx

import star_gym
from star_gym import ScenarioError
from star_gym.agents import make_agent
from tests.helpers import EXAMPLE, ROOT


@pytest.fixture
def example(command):
    shutil.copytree(ROOT / "docs" / "example", ".", dirs_exist_ok=True)


def test_plan_gives_what_the_command_does(command, example):
    flags = ["--battery", 40, "--location", "lab", "--levels", "lobby=22", "-a", "tour", "--set", "duration=6h"]
    printed = json.loads(command("plan", "site.yaml", *flags, "--format", "json")[1])
    plan = star_gym.plan(
        "site.yaml", battery=40, location="lab", levels={"lobby": 22}, agent=make_agent("tour"), duration="6h"
    )
    assert [visit._asdict() for visit in plan.visits] == printed["visits"]
    for key in ("holds_threshold", "time_below", "working_time", "total_loss"):
        assert getattr(plan, key) == printed[key]
    assert json.loads(plan.save("plan.json").read_text()) == printed
    assert plan.save("plan.txt", format="csv", visits=2).read_text().count("\n") == 3


def test_plan_takes_levels_in_order_and_a_function_as_its_agent():
    plan = star_gym.plan(EXAMPLE, levels=[100, 40, 90], location=1, agent=lambda observation, mask: mask.argmax())
    assert plan.result.scenario.levels(plan.result.start) == approx([100, 40, 90])
    assert not plan.holds_threshold and "area 2" in plan.time_below and "does NOT hold" in str(plan)


def test_results_never_overwrite_what_they_were_made_from(example):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for write in (
        lambda: star_gym.plan("site.yaml", agent="tour").save("site.yaml", format="json"),
        lambda: star_gym.plan("site.yaml", out="site.yaml", format="json"),
        lambda: star_gym.fit("dust.csv", into="site.yaml", column="lab").save("site.yaml"),
    ):
        with pytest.raises(ScenarioError, match="is an input"):
            write()
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_size_gives_both_numbers_or_the_obstacle(capsys):
    areas = [{"position": [x, y], "time_to_threshold": 160} for x in (-80, 80) for y in (0, 20)]
    far = {"charger": [0, 0], "areas": areas, "duration": 400}
    size = star_gym.size(far)
    assert size.at_least <= size.enough == size.trials[-1].robots == 2
    assert star_gym.size(far, most=1).enough is None
    hopeless = star_gym.size(far, areas={"area 1": {"time_to_threshold": 10}})
    assert (hopeless.at_least, hopeless.enough) == (None, None) and hopeless.obstacle.startswith("area 1 lasts 10s")
    assert capsys.readouterr() == ("", "")


def test_fit_writes_nothing_until_asked_and_then_what_the_command_does(command, example):
    before = set(Path().iterdir())
    found = star_gym.fit(["dust.csv"], into=Path("site.yaml"))
    assert set(Path().iterdir()) == before
    assert command("fit", "dust.csv", "--into", "site.yaml")[0] == 0
    assert found.save("mine.yaml").read_text() == Path("site-fitted.yaml").read_text()
    fitted = star_gym.load_scenario("mine.yaml")
    assert [found.areas[name].decay_rate for name in fitted.names] == approx(fitted.decay_rates, rel=1e-3)


def test_compare_takes_scenarios_and_robots_as_the_command_does(example):
    def rows(*arguments, **settings):
        found = star_gym.compare(*arguments, agents=["tour"], placements=1, workers=1, **settings).rows()
        return [(row["scenario"], row["total_loss"]) for row in found]

    assert rows("site.yaml") + rows("office-4") == rows(["site.yaml", "office-4"])
    assert rows(EXAMPLE, robots=2) == rows(scenarios=[EXAMPLE], overrides={"robots": 2}) != rows(EXAMPLE)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: star_gym.plan("clinic", batery=40), "unknown key 'batery'"),
        (lambda: star_gym.plan("clinic", battery=400), "battery should be 0 to 100"),
        (lambda: star_gym.plan("clinic", out="plan.pdf"), "unknown format 'pdf'"),
        (lambda: star_gym.size("clinic", most=0), "most: should be greater"),
        (lambda: star_gym.fit([]), "needs a log"),
        (lambda: star_gym.fit("dust.csv", bad="sideways"), "choose from up, down"),
        (lambda: star_gym.fit("dust.csv", out="copy.yaml"), "needs --into"),
    ],
)
def test_bad_arguments_name_their_cause(call, cause):
    with pytest.raises(ScenarioError, match=cause):
        call()
