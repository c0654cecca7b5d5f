"""Times with units, hours, resting and areas' own levels."""

import json
import warnings
from datetime import timedelta
from itertools import pairwise

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from star_gym import ScenarioError, load_scenario
from star_gym.core import times
from star_gym.scripts.comparison import compare, load_comparison
from tests.helpers import EXAMPLE, Replay, mission

ROOM = {"position": [30, 0], "time_to_threshold": "90min"}
SITE = {"charger": [0, 0], "areas": [ROOM], "dock_step": "10min", "robot": {"runtime": "4h", "charge_time": "2h"}}


def test_the_reference_plans(shared):
    folder = shared / "sites" / "timed"
    for case in map(json.loads, (folder / "expected.jsonl").read_text().splitlines()):
        result = mission(folder / case["site"], Replay(case["visits"]), invalid_action="raise")
        assert result.visits == case["visits"]
        for score in ("total_loss", "time_below", "working_time"):
            assert getattr(result, score) == approx(case[score], rel=1e-6, abs=1e-6)


def test_a_broken_geojson_file_is_not_read_as_another_format(tmp_path):
    (tmp_path / "routes.geojson").write_text("// exported\n{}")
    with pytest.raises(ScenarioError, match="not valid JSON"):
        load_scenario({"graph": tmp_path / "routes.geojson", "areas": {"decay_rate": 1e-4}})


def test_nav2s_depot_with_its_mask_and_routes(shared):
    folder = shared / "maps" / "nav2_site"
    data = {"map": folder / "depot.yaml", "charger": [2, 8], "areas": [ROOM | {"position": [28, 2]}]}
    graph = {"graph": folder / "depot_graph.geojson", "areas": [{"vertex": 3, "decay_rate": 1e-4}], "charger": 1}
    with warnings.catch_warnings(action="ignore"):
        free, zoned = load_scenario(data), load_scenario(data, keepout=folder / "depot_keepout.yaml")
        everywhere = load_scenario(data | graph, keepout=folder / "depot_keepout.yaml", areas={"decay_rate": 1e-4})
    assert "vertex 23" in everywhere.names and "vertex 24" not in everywhere.names  # which lies in a zone
    assert not zoned.floor.keepout[*zoned.floor.cells_of(zoned.path(0, 1)).T].any()
    assert zoned.floor.keepout.any() and zoned.distances[0, 1] >= free.distances[0, 1]
    assert load_scenario(graph).distances[0, 1] == approx(np.hypot(7.651913 - 0.584239, 7.915261 - 7.835174))


@pytest.mark.parametrize(
    "text",
    [5400, "5400", "5400s", "90 min", "90\u00a0min", "1.5H", "1h30min", "1h 30m", "01:30:00", timedelta(minutes=90)],
)
def test_lengths_of_time(text):
    assert load_scenario(EXAMPLE, duration=text).duration == 5400


@given(st.floats(1, 1e8))
def test_a_length_of_time_reads_back(seconds):
    assert times.seconds_in(times.length_text(seconds)) == approx(seconds, rel=0.011)


@pytest.mark.parametrize(
    ("change", "area", "cause"),
    [
        ({"duration": "1:30"}, {}, "duration: could be hours and minutes or"),
        ({"duration": "3 fortnights"}, {}, "such as 90s"),
        ({"dock_step": 0}, {}, "dock_step: should be greater than 0"),
        ({"dock_step": 1e-6}, {}, "dock_step is so short"),
        ({"robot": {"travel_drain": 0.1}}, {}, "runtime or travel_drain, not both"),
        ({"robot": {"charge_rate": 1}}, {}, "charge_time or charge_rate, not both"),
        ({"start": "Moon 06:00"}, {}, "start: has the unknown day"),
        ({"start": "25:00"}, {}, "no time of day"),
        ({"dock_step": None}, {"access": "19:00-07:00"}, "area 1: has access hours.*add dock_step"),
        ({}, {"access": "12:00-12:10", "service_time": "10min"}, "all shorter than its service_time"),
        ({}, {"in_use": "08:00-08:00"}, "00:00-24:00"),
        ({}, {"threshold": 120}, "area 1: threshold 120 should lie strictly between"),
        ({}, {"service_time": "5h"}, "its work alone outlasts the battery"),
    ],
)
def test_bad_values_are_refused(change, area, cause):
    with pytest.raises(ScenarioError, match=cause):
        load_scenario(SITE, areas=[ROOM | area], **change)


def test_runtime_and_units_alone_change_neither_missions_nor_observations():
    rates = {"travel_drain": 100 / 14400, "restore_drain": 100 / 14400, "charge_rate": 100 / 7200}
    envs = [gym.make("Star-v0", scenario=EXAMPLE, robot=robot) for robot in (SITE["robot"], rates)]
    assert np.array_equal(*[(env.reset(seed=0), env.step(1)[0])[1] for env in envs])
    assert envs[0].observation_space.shape == (2 + 9 * 4,)


@pytest.mark.parametrize("change", [{"robot": {"battery": 50}}, {"start": "Tue 07:00"}, {"service_time": 60}])
def test_changing_a_loaded_site_equals_loading_it_changed(change):
    assert load_scenario(load_scenario("clinic"), **change) == load_scenario("clinic", **change)


def test_an_area_reaches_its_own_threshold_when_it_was_said_to():
    site = load_scenario(SITE, areas=[ROOM | {"restored": 420, "limit": 2000, "threshold": 1000}], duration=6000)
    result = mission(site, Replay([0] * 10))
    assert (result.time_below, result.working_time, result.charges) == (approx(600), 0, 0)
    assert 1000 < result.lowest_levels[0] < 1100


@pytest.mark.parametrize("name", ["tree", "heuristic", "dp", "random", "tour"])
def test_the_papers_planners_stay_until_they_are_full(name):
    log = mission("clinic", name).log
    leaving = [stay for stay, after in pairwise(log) if not stay.target and after.target]
    assert leaving and all(stay.battery == 100 for stay in leaving)


def test_the_tour_passes_closed_areas_and_misses_none():
    assert set(mission("school", "tour", duration="1d").visits) == set(range(21))


def test_results_with_the_new_keys_have_format_2_and_open_whole(tmp_path):
    comparison = compare(scenarios=["clinic"], agents=["tour"], out=tmp_path, overrides={"duration": "3h"})
    assert {json.loads(path.read_text())["format"] for path in tmp_path.rglob("*.json")} == {2}
    stored = load_comparison(tmp_path)
    assert stored.sites == comparison.sites and stored.rows() == comparison.rows()
    assert stored.rows()[0]["working_time"] > 0 and "working (h)" in (tmp_path / "report.html").read_text()
