import csv
import io
import json

import numpy as np
import pytest
from PIL import Image
from pytest import approx

import star_gym
from star_gym.agents import make_agent
from star_gym.scripts.comparison import load_comparison
from star_gym.scripts.missions import play
from star_gym.scripts.planning.timetable import DOINGS, stretches
from tests.helpers import EXAMPLE, mission, site_on, write_map


@pytest.fixture
def site(tmp_path):
    areas = [area | {"name": name} for area, name in zip(EXAMPLE["areas"], ["lobby", "=1+1", "lab"], strict=True)]
    (tmp_path / "site.json").write_text(json.dumps(EXAMPLE | {"areas": areas}))
    return "site.json"


def test_run_prints_the_missions_score(command):
    code, output, _ = command("run", "open-9", "-a", "tree:depth=2", "--placement", 1, "--set", "robot.speed=2")
    assert code == 0
    assert f"{mission('open-9', 'tree:depth=2', placement=1, robot={'speed': 2}).total_loss:,.0f}" in output


@pytest.mark.parametrize(
    "arguments",
    [
        "run nowhere",
        "run -a tree:depth=x",
        "run --set robot",
        "run --set robot.sped=1",
        "run --robots 2 -a dp",
        "run hospital --backend stage",
        "run --backend x",
        "run --video x.avi",
        "run -a human",
        "plan office-4 --levels 1,2",
        "plan office-4 --levels 1=high",
        "plan office-4 --location attic",
        "plan office-4 --location 1 --battery 0.1",
        "plan office-4 --format xml",
        "plan office-4 --format html",
        "plan office-4 --robots 2 --battery 50,60,70",
        "compare -a tree -a tree",
        "compare --reference beam",
        "compare --placements 0",
        "report .",
        "reproduce --maps .",
        "tune heuristic --sweep depth",
        "train --set steep=1",
        "bench nothing",
        "init --map floor.png",
    ],
)
def test_bad_input_is_one_line_and_exit_2(command, arguments, tmp_path):
    code, _, errors = command(*arguments.split())
    assert (code, errors.count("\n"), errors[:7]) == (2, 1, "error: ")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("extra", [["--watch"], ["--robots", 2]])
def test_run_records_a_video(command, tmp_path, extra):
    assert command("run", "-a", "tour", "--set", "duration=48", "--video", "out.gif", *extra)[0] == 0
    assert Image.open(tmp_path / "out.gif").n_frames == 11


def test_run_records_an_mp4(command, tmp_path):
    assert command("run", "-a", "tour", "--set", "duration=20", "--video", "out.mp4")[0] == 0
    assert b"ftyp" in (tmp_path / "out.mp4").read_bytes()[:12]


def test_plan_from_a_given_state(command, site):
    arguments = ["plan", site, "--location", "Lobby", "--battery", 40, "--levels", "lab=45", "-a", "heuristic"]
    _, output, verdict = command(*arguments, "--format", "json")
    plan = json.loads(output)
    first = plan["visits"][0]
    assert (first["name"], first["arrive"], first["done"], first["battery"]) == ("lab", 43.75, 46.5, approx(36.28))
    assert not plan["holds_threshold"] and plan["time_below"]["lab"] >= 46.5
    assert "does NOT hold" in verdict and "lab for" in verdict
    rows = list(csv.DictReader(io.StringIO(command(*arguments, "--format", "csv")[1])))
    assert len(rows) == len(plan["visits"]) and "'=1+1" in {row["name"] for row in rows}


def test_plan_from_the_start_for_a_fleet(command, tmp_path):
    assert "This plan holds" in command("plan", "office-4", "--robots", 2, "-a", "split", "--out", "plan.json")[1]
    visits, positions = json.loads((tmp_path / "plan.json").read_text())["visits"], star_gym.load_scenario().positions
    assert {visit["robot"] for visit in visits} == {0, 1}
    assert all([visit["x"], visit["y"]] == positions[visit["visit"]].tolist() for visit in visits)


def test_plan_for_a_robot_that_can_rest(command, tmp_path):
    rooms = [{"name": f"<b>{x}", "position": [x, 0], "time_to_threshold": "7h"} for x in (10, 14, 25)]
    data = {"charger": [0, 0], "areas": rooms, "robot": {"runtime": "4h"}, "service_time": 300, "duration": "1d"}
    (tmp_path / "site.json").write_text(json.dumps(data | {"start": "Tue 06:00"}))
    assert "Add `dock_step: 10min`" in command("plan", "site.json", "-a", "tour")[1]
    resting = ["plan", "site.json", "--set", "dock_step=10min"]
    output, plan = command(*resting)[1], json.loads(command(*resting, "--format", "json")[1])
    assert " rounds\n" in output and "Tue 06:00" in output and "The tightest areas" in output
    assert plan["holds_threshold"] and 9 <= sum(visit["visit"] > 0 for visit in plan["visits"]) <= 12
    assert "The next 2 of" in command(*resting, "--visits", 2)[1]
    assert command(*resting, "--robots", 2, "--out", "plan.html")[0] == 0
    page = (tmp_path / "plan.html").read_text()
    assert page.count("<img") == 2 and "&lt;b&gt;10" in page and "<b>" not in page
    assert sorted(path.name for path in tmp_path.iterdir()) == ["plan.html", "site.json"]


@pytest.mark.parametrize("change", [{}, {"dock_step": None, "robots": 2, "charger_slots": 1}])
def test_a_plans_doings_add_up(change):
    result = play(star_gym.load_scenario("clinic" if not change else "office-4", **change), make_agent("split"), 0)
    totals = dict.fromkeys(DOINGS, 0)
    for _, doing, begin, end in stretches(result):
        totals[doing] += max(min(end, result.end) - begin, 0)
    assert totals["driving"] + totals["working"] == approx(result.working_time) and totals["charging"] > 0
    assert sum(totals.values()) == approx(result.end * result.scenario.n_robots)


def test_size_tells_a_fresh_start_from_steady_service(command, tmp_path):
    areas = [{"position": [1, room], "time_to_threshold": "6h"} for room in range(10)]
    data = {"charger": [0, 0], "areas": areas, "robot": {"runtime": "4h", "charge_time": "2h"}, "service_time": "25min"}
    (tmp_path / "site.json").write_text(json.dumps(data | {"delay": 0, "duration": "7h", "dock_step": 600}))
    assert command("size", "site.json", "--set", "service_time=20min")[1].endswith(": 1.\n")
    _, output, progress = command("size", "site.json", "--steady")
    assert "2 is enough, and that is proven" in output and "for 2 robots" in progress and "1 robot" not in progress


def test_size_says_that_its_proof_takes_unlike_robots_in_their_order():
    areas = [{"position": [x, 0], "time_to_threshold": "20min"} for x in (-100, 100)]
    site = {"charger": [0, 0], "areas": areas, "robot": {"runtime": "9h"}, "duration": "2h", "dock_step": 60}
    slow_first = star_gym.size(site, robots=[{"speed": 0.2}, {"speed": 2}])
    fast_first = star_gym.size(site, robots=[{"speed": 2}, {"speed": 0.2}])
    assert (slow_first.at_least, fast_first.enough) == (2, 1)
    assert "others may do with fewer" in str(slow_first)
    assert str(fast_first) == "1 is enough, and that is proven the fewest."


def test_size_finds_the_fewest_robots(command, tmp_path):
    # The areas lie 200 s apart and last 160 s, and each has a neighbour to shuttle to.
    areas = [{"position": [x, y], "time_to_threshold": 160} for x in (-80, 80) for y in (0, 20)]
    (tmp_path / "far.json").write_text(json.dumps({"charger": [0, 0], "areas": areas, "duration": 400}))
    assert command("size", "far.json")[1].endswith("for 400 s: 2.\n")
    assert "No fleet of up to 1" in command("size", "far.json", "--most", 1)[1]


def test_check_lists_every_problem_and_draws(command, tmp_path):
    data = site_on(write_map(tmp_path), (4.05, 4), (9, 1), (0.75, 5.25), (7, 5), (2, 2), dealy=1, robot={"battery": 2})
    data["areas"][4]["decay_rate"] = -1
    (tmp_path / "bad.json").write_text(json.dumps(data))
    code, output, _ = command("check", "bad.json")
    assert code == 2 and "6 problems" in output
    assert all(
        cause in output for cause in ("dealy", "inside a wall", "off the map", "cut off", "too far", "decay_rate")
    )
    assert (213, 94, 0) in {colour for _, colour in Image.open("bad-check.png").convert("RGB").getcolors(99999)}


def test_init_writes_a_scenario_that_runs_and_overwrites_nothing(command, tmp_path):
    (tmp_path / "my maps").mkdir()
    floor = write_map(tmp_path / "my maps", origin=[2, 3, 1])
    assert command("init", "--map", floor, "--out", "sites/a.yaml")[0] == 0
    assert "no problems" in command("check", "sites/a.yaml")[1]
    assert mission("sites/a.yaml", "tour").time_below == 0
    assert command("init", "--map", "office", "--out", "sites/a.yaml")[0] == 2


@pytest.mark.parametrize("door", [0, 12])
def test_init_places_everything_inside_the_building(command, tmp_path, door):
    shades = np.full((200, 200), 254, np.uint8)
    shades[[50, 150], 50:151] = shades[50:151, [50, 150]] = 0
    shades[150, 90 : 90 + door] = 254
    assert command("init", "--map", write_map(tmp_path, shades), "--areas", 12)[0] == 0
    site = star_gym.load_scenario("site.yaml")
    assert 5 < site.positions.min() < site.positions.max() < 15 and site.settings.dock_step == 600


def test_tune_confirms_on_other_placements(command):
    sweep = ["--sweep", "depth=1,4", "--placements", 3, "--workers", 1, "--out", "t"]
    code, output, _ = command("tune", "dp", "office-4", *sweep)
    assert code == 0 and "Winner: dp:depth=1" in output
    stages = [
        [site.scenario.placement for site in load_comparison(f"t/{name}").sites] for name in ("sweep", "confirmation")
    ]
    assert stages == [[0, 1, 2], [3, 4, 5]]


def test_reproduce_on_the_papers_maps(command, shared, tmp_path, monkeypatch):
    monkeypatch.setattr("star_gym.scripts.comparison.report.write_report", lambda *_: None)
    arguments = ["--maps", shared / "maps" / "paper", "--placements", 1, "--repeats", 1, "--workers", 1, "--out", "r"]
    code, output, _ = command("reproduce", *arguments)
    assert code == 0 and all(text in output for text in ("1.41 (sd 0.55)", "266 (sd 144)", "office-12-slow"))
    assert load_comparison("r/paper-s1").sites[0].scenario.positions[0].tolist() == [-25, -23]
    assert (tmp_path / "r" / "report.html").read_text().count("<img") == 2


@pytest.mark.slow
def test_bench_reports_ratios(command):
    code, output, _ = command("bench", "planners", "plans", "fleet", "memory", "--scale", 0.002)
    assert code == 0 and output.count("× as fast") == 3 and output.count("× the cost") == 9 and "rule_loss" in output
