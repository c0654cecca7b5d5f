"""The commands on buildings."""

import csv
import json
import re
import shlex
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings

import star_gym
from star_gym import load_scenario
from star_gym.scripts.comparison import load_comparison
from tests.helpers import ROOT, buildings, write_map
from tests.scripts.test_fit import sawtooth, write_log
from tests.scripts.test_timetables import QUICK, replayed
from tests.star_gym.test_buildings import GRAPH, TWO_FLOORS

HOSPITAL = (ROOT / "docs" / "hospital.md").read_text()
REAL_ROBOT = {"robot": {"runtime": "4h", "charge_time": "2h"}, "dock_step": "10min", "duration": "12h"}


def test_the_worked_example_shows_the_scenario_and_what_check_prints(command):
    source = (ROOT / "configs" / "scenarios" / "hospital.yaml").read_text()
    *keys, printed = re.findall(r"^```text\n(.*?)^```", HOSPITAL, re.M | re.S)
    assert set("".join(keys).splitlines()) <= {line.partition("  #")[0] for line in source.splitlines()}
    code, out, err = command("check", "hospital")
    assert (code, err) == (0, "") and out.startswith(printed)


def test_a_plan_of_the_hospital_holds_and_names_robots_and_floors(command):
    *_, line = re.findall(r"^star-gym (.*)", HOSPITAL, re.M)
    code, out, _ = command(*shlex.split(line), "-a", QUICK, "--set", "duration=6h", "--out", "plan.json")
    assert code == 0 and "This plan holds" in out
    site = load_scenario("hospital")
    visits = json.loads(Path("plan.json").read_text())["visits"]
    docks = {(one["robot_name"], one["floor"], one["x"]) for one in visits if not one["visit"]}
    assert docks == {("scrubber", "ground", 4), ("vacuum", "first", 32.5), ("steriliser", "second", 60.5)}
    for one in filter(lambda one: one["visit"], visits):
        assert one["name"] in site.settings.robots[one["robot"]].areas


def test_names_stay_text_in_every_format(tmp_path):
    name = "=<b>$x_{$</b>"
    lifts = [{"doors": {"ground": [3, 4], name: [3, 4]}}]
    data = TWO_FLOORS | REAL_ROBOT | {"floors": ["ground", name], "lifts": lifts, "robots": [{"name": name}, {}]}
    made = star_gym.plan(data, areas={"ward": {"floor": name}}, agent="deadline:ripe=0.5")
    page = made.save(tmp_path / "plan.html").read_text()
    assert "=&lt;b&gt;$x_{$&lt;/b&gt;" in page and "<b>$" not in page
    with made.save(tmp_path / "plan.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {row["robot_name"] for row in rows} == {f"'{name}", "robot 1"}
    assert {row["floor"] for row in rows} == {f"'{name}", "ground"}
    assert f"SUMMARY:{name}: " in made.save(tmp_path / "plan.ics").read_text()


@pytest.mark.filterwarnings("ignore:.*has no way to")
@settings(max_examples=6)
@given(buildings(most_robots=3))
def test_a_timetable_holds_when_each_robot_follows_it_literally(data):
    areas = [{key: area[key] for key in ("name", "floor", "position")} for area in data["areas"]]
    keys = {key: data[key] for key in ("floors", "lifts", "charger")}
    robots = [{key: value for key, value in own.items() if "drain" not in key} for own in data["robots"] * 2]
    site = keys | REAL_ROBOT | {"robots": robots, "charger_slots": 1, "service_time": "9min"}
    site["areas"] = [area | {"time_to_threshold": "3h"} for area in areas]
    made = star_gym.plan(site, repeat="6h", agent=QUICK.replace("0.05", "0.01"))
    assert made.holds_threshold
    assert replayed(site, made, 6 * 3600, 3).time_below == 0


def test_size_adds_the_robot_that_is_needed():
    busy = [{"position": [x, 5], "time_to_threshold": "1h", "service_time": "20min"} for x in (1, 2, 3)]
    calm = [{"position": [x, 5], "floor": "roof", "time_to_threshold": "10h"} for x in (1, 2, 3)]
    robots = [{"name": "mop"}, {"name": "fan", "charger_floor": "roof"}]
    data = REAL_ROBOT | {"floors": ["ground", "roof"], "charger": [0, 0], "areas": busy + calm, "robots": robots}
    found = star_gym.size(data, duration="4h", service_time="30min", most=3)
    assert found.fleet == ("mop", "fan", "mop (2)")
    assert [(trial.holds, trial.time_below is None) for trial in found.trials] == [(0, 1), (0, 0), (1, 0)]


def test_results_of_a_building_open_without_its_files_and_resume(command, tmp_path):
    Path("0.yaml").write_text(yaml.safe_dump(GRAPH))
    assert command("init", "--graph", "0.yaml")[0] == 0
    site = load_scenario("site.yaml")
    arguments = ("compare", "site.yaml", "-a", "split", "--workers", 1, "--out", "results")
    assert command(*arguments)[0] == command(*arguments)[0] == 0
    Path("0.yaml").unlink()
    assert json.loads(Path("results/experiment.json").read_text())["format"] == 4
    assert load_comparison(tmp_path / "results").sites[0].scenario == site


def test_init_takes_a_map_or_a_graph(command):
    assert "give either --map" in command("init")[2]
    assert "give either --map" in command("init", "--map", "office", "--graph", "0.yaml")[2]


def test_check_draws_a_faulty_building_and_warns_of_a_closed_room(command):
    Path("site.yaml").write_text(yaml.safe_dump(TWO_FLOORS | {"lifts": []}, sort_keys=False))
    code, out, _ = command("check", "site.yaml")
    assert code == 2 and "which no lift reaches" in out and Path("site-check.png").exists()
    closed = {"name": "hall", "position": [4, 3.5], "time_to_threshold": "4h", "access": "20:00-06:00"}
    Path("site.yaml").write_text(json.dumps(TWO_FLOORS | REAL_ROBOT | {"areas": [*TWO_FLOORS["areas"], closed]}))
    code, _, err = command("check", "site.yaml")
    assert code == 0 and "passes within 1.5 m of 'hall'" in err


def test_a_fitted_copy_keeps_its_floors_maps_and_its_sheets_floors(command):
    write_map(Path())
    Path("rooms.csv").write_text("name,floor,x,y,lasts\nlab,high,3,3,1h\n")
    floors = {name: {"map": "floor.yaml"} for name in ("low", "high")}
    data = {"floors": floors, "lifts": [{"doors": {"low": [2, 2], "high": [2, 2]}}], "charger": [1, 1]}
    Path("site.yaml").write_text(yaml.safe_dump(data | {"areas": "rooms.csv"}, sort_keys=False))
    write_log(lab=sawtooth(0.003))
    assert command("fit", "log.csv", "--into", "site.yaml", "--out", "new/copy.yaml")[0] == 0
    assert load_scenario("new/copy.yaml").building == load_scenario("site.yaml").building
