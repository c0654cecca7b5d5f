import warnings

import numpy as np
import pytest
from pytest import approx

import star_gym
from tests.helpers import from_reference, mission


def test_distances_on_the_papers_maps(shared, reference):
    for case in reference:
        scenario = star_gym.load_scenario(shared / "reference" / f"{case['scenario']}.yaml")
        np.testing.assert_allclose(scenario.distances, case["distances"], rtol=0.02, atol=0.3)


def test_the_papers_planners(reference):
    for case in reference:
        scenario = from_reference(case)
        for name in ("tree", "heuristic"):
            result = mission(scenario, name)
            assert result.total_loss == approx(case[name]["total_loss"], rel=1e-6)
            assert result.time_below == approx(case[name]["time_below"], abs=0.006)
            assert result.visits[:12] == case[name]["first_visits"]
        assert mission(scenario, "dp").total_loss == approx(case["dp_total_loss"], rel=1e-6)


@pytest.mark.parametrize("setting", ["office-4", "cluttered-4", "office-9", "cluttered-9", "open-9"])
def test_beam_matches_the_best_known(reference, setting):
    cases = [case for case in reference if case["scenario"].startswith(setting)]
    loss = np.mean([mission(from_reference(case), "beam").total_loss for case in cases])
    below = np.mean([mission(from_reference(case), "beam:objective=time_below").time_below for case in cases])
    assert loss <= 1.01 * np.mean([case["best_known_total_loss"] for case in cases])
    assert below <= np.mean([case["best_known_time_below"] for case in cases]) + 10


@pytest.mark.parametrize(("agent", "areas", "ratio"), [("learned", 9, 0.75), ("learned", 4, 1.0), ("mcts", 9, 0.8)])
def test_agents_beat_tree(reference, agent, areas, ratio):
    cases = [case for case in reference if len(case["decay_rates"]) == areas]
    loss = sum(mission(from_reference(case), agent).total_loss for case in cases)
    assert loss <= ratio * sum(case["tree"]["total_loss"] for case in cases)


def test_public_maps_load_and_run_where_there_is_room(shared):
    cramped = []
    for path in sorted((shared / "maps" / "public").glob("*/*.yaml")):
        data = {"map": path, "areas": {"rule": "S2", "count": 3, "clearance": 0.3}, "duration": 100}
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                assert mission(data, "heuristic").total_loss > 0
            except star_gym.ScenarioError as error:
                assert "room for" in str(error)
                cramped.append(path.parent.name)
        assert any("unknown grey" in str(warning.message) for warning in caught) == (path.parent.name == "nav2_depot")
    assert cramped == ["nav2_depot_speed", "ros1_testmap"]


def test_the_cumberland_graph_lies_on_its_map(shared):
    folder = shared / "maps" / "public" / "patrol_cumberland"
    data = {"graph": folder / "cumberland.graph", "map": folder / "cumberland.yaml", "areas": {"decay_rate": 0.001}}
    scenario = star_gym.load_scenario(data)
    assert scenario.n_areas == 39
    assert scenario.distances[0, 1] == approx((177 + 127) * 0.075)
    assert scenario.floor.free[*scenario.floor.cells_of(scenario.positions).T].all()
