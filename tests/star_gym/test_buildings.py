"""Loading buildings: their ways, their keys and their messages."""

import json
import pickle
import re
import warnings
from copy import deepcopy

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from star_gym import ScenarioError, ScenarioWarning, load_scenario
from star_gym.scenarios.closed_rooms import closed_passes
from star_gym.scenarios.snapshots import format_needed, from_snapshots, snapshot
from star_gym.scenarios.template import write_graph_scenario
from tests.helpers import EXAMPLE, SHARED, buildings, site_on, two_rooms, write_map
from tests.oracle import Oracle, ways_on_lanes

TWO_FLOORS = {
    "floors": {"ground": None, "first": {}, "second": {}},
    "lifts": [{"name": "east", "time": "90s", "per_floor": "5s", "doors": {"ground": [3, 4], "second": [3, 4]}}],
    "charger": [0, 0],
    "areas": [
        {"name": "lobby", "position": [8, 6], "time_to_threshold": "4h"},
        {"name": "ward", "floor": "second", "position": [3, 14], "time_to_threshold": "6h"},
    ],
}


def level(*vertices, lanes):
    both_ways = [lane for start, end, keys in lanes for lane in ([start, end, keys], [end, start, keys])]
    return {"vertices": [[x, y, {"name": ""} | keys] for x, y, keys in vertices], "lanes": both_ways}


GRAPH = {
    "building_name": "ours",
    "levels": {
        "L10": level((0, 0, {"lift": "A"}), (0, 8, {"name": "Roof"}), lanes=[(0, 1, {"speed_limit": 0.25})]),
        "L2": level(
            (0, 0, {"lift": "A"}),
            (6, 0, {"name": "dock", "is_charger": True}),
            (6, 8, {"name": "hall"}),
            (9, 9, {"name": "spare dock", "is_charger": True}),
            lanes=[(0, 1, {}), (1, 2, {"door_name": "swing"}), (2, 3, {})],
        ),
        "L3": level(lanes=[]),
    },
}
GRAPH["levels"]["L2"]["lanes"].append([2, 0, {"is_bidirectional": False}])


def on_graph(folder, graph=GRAPH, **keys):
    (folder / "0.yaml").write_text(yaml.safe_dump(graph))
    return {"graph": str(folder / "0.yaml"), "areas": {"time_to_threshold": "8h"}} | keys


def changed(data, path, value):
    data = deepcopy(data)
    *steps, last = path
    part = data
    for step in steps:
        part = part[step]
    part[last] = value
    return data


@pytest.mark.filterwarnings("ignore:.*has no way to")
@given(buildings())
def test_ways_are_the_oracles_and_outlast_changing_pickling_and_storing(data):
    site = load_scenario(data)
    oracles = [Oracle(data, robot) for robot in range(site.n_robots)]
    assert site.distances == approx(np.array(oracles[0].distances))
    for robot, oracle in enumerate(oracles):
        assert site.travel_times(robot) == approx(np.array(oracle.times))
        for target in filter(oracle.may_serve, range(1, site.n_areas + 1)):
            route = site.route(0, target, robot)
            stretches = [points for floor in range(4) for points in route.on_floor(floor)]
            driven = sum(np.hypot(*np.diff(points, axis=0).T).sum() for points in stretches)
            assert driven == approx(oracle.distances[0][target])
    assert pickle.loads(pickle.dumps(site)) == site == from_snapshots(json.loads(json.dumps(snapshot(site))), None)
    changes = {"robot": data["robot"] | {"speed": 3}, "lift_time": 5, "robots": data["robots"][::-1]}
    assert load_scenario(site, **changes) == load_scenario(data, **changes)


def test_a_ride_takes_its_time_whatever_the_speed():
    site = load_scenario(TWO_FLOORS, robots=[{"name": "slow", "speed": 0.5}, {}])
    assert site.distances[0].tolist() == [0, 10, 15]
    assert [site.travel_times(robot)[0, 2] for robot in (0, 1)] == [130, 115]
    assert (site.floor_names, site.robot_names) == (("ground", "first", "second"), ("slow", "robot 1"))
    route = site.route(0, 2, robot=1)
    assert [(floor, point.tolist()) for floor, point in map(route.at, (0.3, 0.7))] == [(0, [3, 4]), (2, [3, 4])]
    assert route.at(110 / 115)[1] == approx([3, 9])


def test_a_robots_own_keys():
    robots = [{"battery": 50}, {"battery": 50, "runtime": "1h"}, {"travel_drain": 0.5, "charge_time": 10}]
    team = load_scenario(EXAMPLE, robot={"runtime": 1000}, robots=robots).settings.team
    assert [(one.travel_drain, one.restore_drain) for one in team] == [(0.1, 0.1), (50 / 3600, 50 / 3600), (0.5, 0.1)]
    assert [one.charge_rate for one in team] == [25, 25, 10]
    headings = [{}, {"charger": [1, 1]}, {"charger_heading": "180deg"}]
    settings = load_scenario(TWO_FLOORS, charger_heading=1, robots=headings).settings
    assert list(map(settings.dock_heading, range(3))) == [1, None, approx(np.pi)]


def test_a_wide_robot_has_its_own_ways_on_a_map(tmp_path):
    data = site_on(write_map(tmp_path), (3.05, 3.05), (7.05, 4.05), charger=(2.05, 2.05))
    site = load_scenario(load_scenario(data), robots=[{}, {"radius": 0.6}, {"radius": 1}])
    assert np.array_equal(site.travel_times(0), load_scenario(data).distances)
    wide = load_scenario(data, robot={"radius": 0.6}).distances
    assert np.array_equal(site.travel_times(1), wide) and wide[0, 2] > site.distances[0, 2]
    assert np.isinf(site.travel_times(2)[0]).tolist() == [False, False, True]


def test_floors_have_maps_in_their_own_frames_and_a_list_names_them(tmp_path):
    for name, origin in (("low", [0, 0, 0]), ("high", [100, 0, 0])):
        (tmp_path / name).mkdir()
        write_map(tmp_path / name, origin=origin)
    (tmp_path / "rooms.csv").write_text("Room;Level;x;y;lasts\nattic;HIGH;107,05;5,05;8h\nhall;;3,05;5,05;8h\n")
    lift = {"doors": {"low": [2.05, 1.05], "high": [101.05, 1.05]}}
    floors = {name: {"map": f"{name}/floor.yaml"} for name in ("low", "high")}
    data = {"floors": floors, "lifts": [lift], "charger": [1.05, 1.05], "areas": "rooms.csv"}
    (tmp_path / "site.yaml").write_text(json.dumps(data))
    site = load_scenario(tmp_path / "site.yaml")
    flat = load_scenario(site_on(tmp_path / "low/floor.yaml"))
    assert site.travel_times()[0] == approx([0, 1 + 60 + flat.distances[0, 2], flat.distances[0, 1]])
    with pytest.warns(ScenarioWarning, match="ignoring the column 'Level'"):  # as in a scenario of an earlier release
        load_scenario({"charger": [0, 0], "areas": str(tmp_path / "rooms.csv")})


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["robots"], [{"areas": ["lobby"]}], "area 2 ('ward'): no robot may serve it"),
        (["robots"], [{"name": "a", "areas": ["loby"]}], "robots[1] ('a'): areas: unknown area 'loby'; did you mean"),
        (["robots"], [{"name": "a"}, {"name": "a"}], "robots[2]: has the same name as robots[1]"),
        (["robots"], [{"runtime": "1h", "travel_drain": 1}], "robots[1]: give runtime or travel_drain, not both"),
        (["robots"], [{"sped": 1}], "robots[1]: unknown key 'sped'; did you mean 'speed'?"),
        (["robots"], [{"reserve": 100}], "robots[1]: battery should be more than the reserve"),
        (["robots"], [{"charger": [1]}], "robots[1].charger: should be [x, y]"),
        (["robots"], [{"charger": "dock"}], "robots[1]: charger: should be at [x, y], since the scenario has no graph"),
        (["robots"], [{"charger_floor": "roof"}], "robots[1]: charger: unknown floor 'roof'"),
        (["robots"], [{}, {"charger": [8, 6]}], "area 1 ('lobby'): is at the same spot as the charger"),
        (["charger"], None, "charger: is missing; give one for the scenario, or one for every robot"),
        (["areas", 1, "floor"], "first", "area 2 ('ward'): is on the floor 'first', which no lift reaches"),
        (["areas", 1, "floor"], "secnd", "area 2 ('ward'): unknown floor 'secnd'; did you mean 'second'?"),
        (["areas", 1, "position"], None, "area 2 ('ward'): position is missing"),
        (["areas", 1, "service_time"], "1h", "its work alone outlasts the battery: it takes 1h,"),
        (["areas", 1, "service_time"], "1h", "split it into 5 areas or more"),
        (["lifts", 0, "time"], "1h", "area 2 ('ward'): is too far for a full battery: going 15 m"),
        (["lifts", 0, "doors"], {"ground": [3, 4]}, "lifts[1] ('east'): needs doors on two floors or more"),
        (["lifts", 0, "doors", "roof"], [3, 4], "lifts[1] ('east'): unknown floor 'roof'"),
        (["lifts", 0, "per_flor"], 1, "lifts[1]: unknown key 'per_flor'"),
        (["lifts"], {"east": 1}, "lifts: should be a list"),
        (["floors"], None, "lifts: need floors to join"),
        (["floors"], 3, "floors: should name 1 to 200"),
        (["floors", "first"], {"keepout": "x.yaml"}, "floors: first: keepout: needs a map"),
        (["floors", "first"], {"map": "nowhere.yaml"}, "floors: first: map: nowhere.yaml: no such file"),
        (["map"], "office", "give map or floors, not both"),
        (["door_time"], 4, "door_time: needs one of Open-RMF's graphs"),
        (["areas"], {"rule": "S1"}, "a placement rule needs a map, and takes no floors"),
    ],
)
def test_a_fault_names_its_cause(path, value, message):
    with pytest.raises(ScenarioError, match=re.escape(message)):
        load_scenario(changed(TWO_FLOORS, path, value))


def test_faults_on_maps_name_their_causes(tmp_path):
    floor = {"map": str(write_map(tmp_path))}
    lifts = [{"name": "east", "doors": {"low": [2, 2], "high": [2, 2]}}]
    area = {"floor": "high", "position": [3, 3], "decay_rate": 0.001}
    data = {"floors": {"low": floor, "high": floor}, "lifts": lifts, "charger": [1, 1], "areas": [area]}
    for path, value, message in [
        (["lifts", 0, "doors", "high"], [4.05, 3], "the door of 'east' on 'high', (4.05, 3) is inside a wall"),
        (["lifts", 0, "doors", "high"], [0.8, 5.2], "no way there, or to a lift's door, is wide enough"),
        (["areas", 0, "position"], [4.05, 3], "area 1: on 'high', (4.05, 3) is inside a wall"),
        (["robots"], [{}, {"name": "big", "radius": 1.5}], "the charger: on 'low', (1, 1) is too near a wall"),
        (["robots"], [{"charger": [-5, 0]}], "the charger of robots[1]: on 'low', (-5, 0) is off the map"),
    ]:
        with pytest.raises(ScenarioError, match=re.escape(message)):
            load_scenario(changed(data, path, value))


def test_keys_of_a_building_are_refused_or_remarked_on_where_they_do_nothing():
    with pytest.raises(ScenarioError, match="distances are from one charger"):
        load_scenario(load_scenario(EXAMPLE), robots=[{"charger": [0, 1]}])
    with pytest.raises(ScenarioError, match="is on the floor 'first', but the scenario has no floors"):
        load_scenario(changed(EXAMPLE, ["areas", 0, "floor"], "first"))
    with pytest.warns(ScenarioWarning, match="has no charger_floor, so its charger is on 'ground'"):
        load_scenario(TWO_FLOORS, charger_floor="second", robots=[{"charger": [1, 1]}])
    with pytest.warns(ScenarioWarning, match=r"robots\[2\] has no way to 'lobby' and back"):
        load_scenario(TWO_FLOORS, robots=[{}, {"charger_floor": "first", "areas": ["lobby"]}])


def test_only_the_new_keys_need_a_new_format_of_results():
    sites = [load_scenario(EXAMPLE, robots=[robot]) for robot in ({"speed": 2}, {"name": "a"}, {"reserve": 1})]
    assert list(map(format_needed, [*sites, load_scenario(TWO_FLOORS)])) == [1, 4, 4, 4]


@given(st.sampled_from([0.2, 1.0]), st.sampled_from([0, 4, 30]), st.sampled_from([None, ["L3", "L2", "L10"]]))
def test_a_graph_has_the_oracles_ways(tmp_path_factory, speed, door_time, floors):
    keys = {"robot": {"speed": speed}, "door_time": door_time, "lift_time": 45, "floors": floors}
    data = on_graph(tmp_path_factory.mktemp("graph"), lifts=[{"name": "A", "per_floor": 7}], **keys)
    site = load_scenario(data)
    assert site.names == ("hall", "Roof")
    order = floors or ["L2", "L3", "L10"]
    times, metres = ways_on_lanes(GRAPH, ["dock", *site.names], speed, order, 45, 7, door_time)
    assert site.travel_times() == approx(np.array(times)) and site.distances == approx(np.array(metres))
    assert from_snapshots(json.loads(json.dumps(snapshot(site))), None) == site
    assert load_scenario(site, charger="spare dock") == load_scenario(data, charger="spare dock")


@pytest.mark.skipif(not SHARED.exists(), reason="needs Open-RMF's graphs, which are other people's")
@pytest.mark.parametrize("name", ["hotel-0", "office-0"])
def test_real_graphs_have_the_oracles_ways(name):
    path = SHARED / "maps" / "rmf" / f"{name}.yaml"
    graph = yaml.safe_load(path.read_text())
    site = load_scenario({"graph": path, "areas": {"time_to_threshold": "8h"}, "door_time": 4})
    waypoints = [keys for own in graph["levels"].values() for *_, keys in own["vertices"]]
    dock = next(keys["name"] for keys in waypoints if keys.get("is_charger"))
    times, metres = ways_on_lanes(graph, [dock, *site.names], 1, sorted(graph["levels"]), door_time=4)
    assert site.travel_times() == approx(np.array(times)) and site.distances == approx(np.array(metres))


L2 = ["levels", "L2"]


@pytest.mark.parametrize(
    ("path", "value", "keys", "message"),
    [
        ([*L2, "lanes", 0], [0, 9, {}], {}, "level 'L2': lane 1 leads to or from vertex 9, and the level has 4"),
        ([*L2, "lanes", 1], [0, 1], {"areas": [{"vertex": "roof", "decay_rate": 1}]}, "did you mean 'Roof'?"),
        ([*L2, "lanes"], [[1, 2], [1, 0], [0, 1]], {}, "one-way, and none lead from it back to the charger"),
        ([*L2, "vertices", 0], [0, 0], {}, "is on the floor 'L10', which no lift reaches from that of the charger"),
        ([*L2, "vertices", 2, 2, "name"], "Roof", {}, "several waypoints named 'Roof'"),
        ([*L2, "vertices", 1, 0], "left", {}, "levels.L2.vertices[2][1]: should be a valid number"),
        ([*L2, "walls"], [], {}, "ros2 run rmf_building_map_tools building_map_generator nav 0.yaml"),
        (["building_name"], "", {"floors": ["L2"]}, "floors: should list the graph's level 'L10' too"),
        (["building_name"], "", {"lifts": [{"name": "B"}]}, "unknown lift 'B'"),
        (["building_name"], "", {"charger": [6, 0]}, "charger: should be at a vertex of the graph"),
        (["building_name"], "", {"charger": "dock", "charger_floor": "L3"}, "'dock' is on 'L2', not on 'L3'"),
        (["building_name"], "", {"map": "office"}, "give each its map under floors"),
    ],
)
def test_a_fault_in_a_graph_names_its_cause(tmp_path, path, value, keys, message):
    with pytest.raises(ScenarioError, match=re.escape(message)):
        load_scenario(on_graph(tmp_path, changed(GRAPH, path, value), **keys))


def test_keys_that_affect_travel_and_are_not_read_are_named(tmp_path):
    graph = changed(GRAPH, [*L2, "lanes", 0], [0, 1, {"mutex": "narrow", "orientation_constraint": "forward"}])
    graph["levels"]["L2"]["vertices"][1][2] |= {"dock_name": "pad", "spawn_robot_name": "x", "mutex": ""}
    with pytest.warns(ScenarioWarning) as caught:
        load_scenario(on_graph(tmp_path, graph))
    named = [re.search(r"'(\w+)' is set in 1 place and is not read", str(one.message))[1] for one in caught]
    assert named == ["mutex", "orientation_constraint", "dock_name"]

    nodes = [{"properties": {"id": n}, "geometry": {"type": "Point", "coordinates": [n, 0]}} for n in (1, 2)]
    edges = [{"properties": {"startid": a, "endid": 3 - a, "metadata": {"speed_limit": 50}}} for a in (1, 2)]
    (tmp_path / "routes.geojson").write_text(json.dumps({"features": nodes + edges}))
    with pytest.warns(ScenarioWarning, match="'speed_limit' is set in 2 places"):
        load_scenario({"graph": tmp_path / "routes.geojson", "areas": {"decay_rate": 0.001}})


def test_init_writes_a_robot_for_each_charger_and_leaves_out_what_they_cannot_reach(tmp_path):
    graph = deepcopy(GRAPH)
    graph["levels"]["L2"]["vertices"].append([20, 20, {"name": 'an "island": #1'}])
    write_graph_scenario(on_graph(tmp_path, graph)["graph"], tmp_path / "site.yaml", 0.3)
    site = load_scenario(tmp_path / "site.yaml")
    assert (site.names, site.n_robots, site.floor_names) == (("hall", "Roof"), 2, ("L2", "L3", "L10"))
    assert "# is cut off from any dock: no lanes lead there" in (tmp_path / "site.yaml").read_text()


@pytest.mark.parametrize(
    ("position", "access", "passed"),
    [((4.05, 1.05), None, [(3, 1, 2)]), ((4.05, 1.05), "20:00-06:00", []), ((7.05, 5.05), None, [])],
    ids=["in the doorway", "when the room behind is closed too", "in a corner"],
)
def test_ways_past_a_closed_room_are_found(tmp_path, position, access, passed):
    data = site_on(write_map(tmp_path, two_rooms()), (0.55, 3.85), (7.05, 1.05), position, charger=(2.05, 4.05))
    data["areas"][1]["access"] = access
    data["areas"][2]["access"] = "20:00-06:00"
    with warnings.catch_warnings(action="error"):
        site = load_scenario(data, dock_step=60)
    assert list(closed_passes(site, has_routes=True)) == passed
