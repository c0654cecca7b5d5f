import dataclasses
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx
from scipy import ndimage

from star_gym import ScenarioError, ScenarioWarning, load_scenario
from star_gym.files import built_in
from star_gym.scenarios.maps import paths
from tests.helpers import EXAMPLE, site_on, write_map


@pytest.fixture
def searches(monkeypatch):
    calls, search = [], paths._search
    monkeypatch.setattr(paths, "_search", lambda *arguments: (calls.append(1), search(*arguments)))
    return calls


@pytest.mark.parametrize("name", [name for name in built_in("scenarios") if "-" in name])
def test_built_in_scenarios_follow_the_papers_rules(name):
    scenario, count = load_scenario(name, placement=3), int(name.split("-")[1])
    assert (scenario.n_areas, scenario.floor.shape, scenario.floor.resolution) == (count, (600, 800), 0.1)
    clearance = ndimage.distance_transform_edt(scenario.floor.free) / 10
    assert clearance[*scenario.floor.cells_of(scenario.positions).T].min() >= 1
    band = np.arange(count) // 3 if count == 9 else np.arange(count) % 4 * ("slow" not in name)
    above_low = scenario.decay_rates - np.array([0.001, 0.0015, 0.002, 0.0023])[band]
    assert ((above_low > 0) & (above_low <= 0.00025)).all()
    if count != 9:
        signs = np.tile([(1, 1), (-1, 1), (-1, -1), (1, -1)], (count // 4, 1))
        assert (scenario.positions[1:] * signs > -3).all()  # the free space is not quite centred


def test_placements_never_change():
    scenario = load_scenario("office-4")
    assert scenario.positions[1:].tolist() == [[24.95, 16.95], [-1.85, 12.75], [-15.65, -6.15], [10.55, -19.15]]
    assert scenario.decay_rates[0] == approx(0.0011538900229753615, rel=1e-12)
    assert load_scenario("office-4", placement=1) == load_scenario(scenario, placement=1) != scenario


def test_placed_areas_are_within_the_batterys_range():
    scenario = load_scenario("office-9", robot={"battery": 4.4})
    assert 10 < scenario.distances[0].max() < 20


def test_one_search_an_area_and_none_the_second_time(tmp_path, searches):
    data = site_on(write_map(tmp_path, origin=[0.001, 0, 0]))
    gym.make("Star-v0", scenario=data)
    assert len(searches) == 2
    gym.make("Star-v0", scenario=data)
    assert len(searches) == 2


def test_random_placements_need_no_search_at_reset(searches):
    env = gym.make("Star-v0", scenario="office-4", placement="random")
    searches.clear()
    drawn = [(env.reset(seed=seed), env.unwrapped.scenario)[1] for seed in (1, 2, 1)]
    assert not searches
    assert drawn[0] == drawn[2] != drawn[1]
    afresh = load_scenario(site_on("office", *drawn[1].positions[1:].tolist(), charger=drawn[1].positions[0].tolist()))
    assert drawn[1].distances == approx(afresh.distances)


@pytest.mark.parametrize(
    ("position", "cause"),
    [
        ((4.05, 4), "inside a wall"),
        ((4.15, 4), "too near a wall"),
        ((9, 1), "off the map"),
        ((-1e11, 1e11), "off the map"),
        ((0.75, 5.25), "cut off from the charger"),
        ((3.06, 5.06), "same spot as area 1"),
        ((1.05, 1.05), "same spot as the charger"),
        ((math.nan, 1), "finite"),
    ],
)
def test_a_bad_position_names_the_area_and_the_cause(tmp_path, position, cause):
    data = site_on(write_map(tmp_path), (3.05, 5.05), position)
    data["areas"][1]["name"] = "lab"
    with pytest.raises(ScenarioError, match=rf"area 2 \('lab'\).*{cause}"):
        load_scenario(data)


def matrix_with(value):
    return [[0, 20, 30, 40], [20, 0, value, 35], [30, 25, 0, 15], [40, 35, 15, 0]]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"robot": {"battery": 8.4}}, "area 3: is too far for a full battery"),
        ({"robot": {"sped": 2}}, "robot: unknown key 'sped'; did you mean 'speed'"),
        ({"duraton": 2}, "did you mean 'duration'"),
        ({"robots": [{"batery": 2}]}, "did you mean 'battery'"),
        ({"robot": {"speed": 0}}, "robot.speed: should be greater than 0"),
        ({"robot": {"reserve": 100}}, "less than battery"),
        ({"delay": -1}, "delay"),
        ({"delay": True}, "should be a number"),
        ({"duration": math.inf}, "finite"),
        ({"duration": 1e12}, "could take"),
        ({"level": {"threshold": 100}}, "strictly between"),
        ({"robots": 0}, "count from 1"),
        ({"areas": []}, "areas"),
        ({"areas": [{}] * 3}, "area 1: decay_rate .* is missing"),
        ({"areas": [{"decay_rate": -1}] * 3}, "area 1: decay_rate: should be greater than 0"),
        ({"areas": [{"decay_rate": 1, "time_to_threshold": 1}] * 3}, "not both"),
        ({"areas": [{"decay_rate": 1, "name": "a"}] * 3}, "same name"),
        ({"areas": [{"decay_rate": 1}] * 5001}, "limit is 5,000"),
        ({"areas": {"rule": "S1"}}, "needs a map"),
        ({"distances": [[0, 1], [1, 0]]}, "4 × 4"),
        ({"distances": [[0, 1], [1]]}, "differ in length"),
        ({"distances": matrix_with(math.nan)}, "area 1: its distance to area 2"),
        ({"distances": matrix_with(-2)}, "area 1: its distance to area 2"),
        ({"distances": matrix_with(0)}, "same spot"),
        ({"map": "office"}, "not both"),
    ],
)
def test_bad_values_are_refused(change, cause):
    with pytest.raises(ScenarioError, match=cause):
        load_scenario(EXAMPLE | change)


def test_tiny_hops_warn():
    with pytest.warns(ScenarioWarning, match="could take"):
        load_scenario({"charger": [0, 0], "areas": [{"position": [1e-4, 0], "decay_rate": 0.001}]})


@pytest.mark.parametrize(
    ("source", "placement"), [("ofice-4", 0), ("none.yaml", 0), (7, 0), ("office-4", -1), (EXAMPLE, 2)]
)
def test_bad_sources_are_refused(source, placement):
    with pytest.raises(ScenarioError):
        load_scenario(source, placement)


def test_straight_lines_and_time_to_threshold():
    scenario = load_scenario({"charger": [0, 0], "areas": [{"position": [3, 4], "time_to_threshold": 400}]})
    assert (scenario.distances[0, 1], scenario.decay_rates[0]) == approx((5, math.log(2) / 400))


def test_scenarios_are_immutable_even_as_copies():
    scenario = pickle.loads(pickle.dumps(load_scenario("office-4")))
    assert scenario == load_scenario("office-4")
    with pytest.raises(ValueError, match="read-only"):
        scenario.distances[0, 1] = 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.name = "other"


def test_changing_a_loaded_scenario_equals_loading_it_changed(tmp_path):
    data = site_on(write_map(tmp_path))
    for change in ({"robot": {"radius": 0.5}}, {"duration": 60}):
        assert load_scenario(load_scenario(data), **change) == load_scenario(data, **change)
