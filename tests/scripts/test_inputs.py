"""What the commands make of their flags and files, and that they never harm one."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from matplotlib import font_manager
from pytest import approx

from star_gym import ScenarioError, ScenarioWarning, load_scenario
from star_gym.scripts.commands.flags import assignments
from star_gym.scripts.output import fonts
from star_gym.scripts.output.plotting import new_figure, png
from star_gym.scripts.planning.start import starting_point
from tests.helpers import missing, write_map

ROOMS = "name,x,y,time_to_threshold\nlobby,3,5,10min\nlab 1.2,7,5,15min\n"
SITE = {
    "charger": [0, 0],
    "areas": [
        {"name": "lobby", "position": [10, 0], "time_to_threshold": "2h"},
        {"name": "lab", "position": [0, 10], "decay_rate": 1e-4},
    ],
}


@pytest.fixture
def files(command):
    """A site in several files, in the folder where `command` runs."""
    write_map(Path())
    Path("rooms.csv").write_text(ROOMS)
    Path("site.json").write_text(json.dumps({"map": "floor.yaml", "charger": [1, 1], "areas": "rooms.csv"}))
    Path("log.json").write_text("time,lobby\n" + "".join(f"{t},{100 * 0.99 ** (t % 80)}\n" for t in range(240)))
    Path("own_rule.py").write_text("def rule(observation, mask):\n    return 1\n")
    Path("link.csv").symlink_to("rooms.csv")
    return {path: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize(
    "line",
    [
        "plan site.json -a tour --out rooms.csv",
        "plan site.json -a tour --out site.json",
        "plan site.json -a tour --out link.csv",
        "plan site.json -a tour --out new/../rooms.csv",
        "plan site.json -a tour --out floor.png --format html",
        "plan site.json -a own_rule:rule --out own_rule.py --format csv",
        "check site.json --out floor.png",
        "fit log.json --into site.json --picture floor.png",
        "fit log.json --into site.json --out site.json",
        "fit log.json --into site.json --out log.json",
    ],
)
def test_no_command_writes_over_a_file_that_it_reads(command, files, line):
    code, _, errors = command(*line.split())
    assert code == 2 and "is an input of this command" in errors
    assert {path: path.read_bytes() for path in files} == files


def test_a_command_still_replaces_its_earlier_output(command, files):
    assert [command("plan", "site.json", "-a", "tour", "--out", "plan.csv")[0] for _ in range(2)] == [0, 0]


def test_set_changes_one_area_as_if_in_its_file(files):
    changes = assignments(["areas.LAB 1.2.threshold=60", "areas.1.decay_rate=0.01", "delay=0"])
    site = load_scenario("site.json", **changes)
    assert [level.threshold for level in site.area_levels] == [50, 60]
    assert site.decay_rates[0] == 0.01 and site.times_to_threshold[1] == approx(900)
    assert load_scenario(site, areas={"lobby": {"time_to_threshold": "1h"}}).times_to_threshold == approx([3600, 900])
    with pytest.raises(ScenarioError, match="unknown area 'loby'; did you mean 'lobby'"):
        load_scenario(SITE, areas={"loby": {"weight": 2}})
    with pytest.raises(ScenarioError, match=r"area 2 \('lab'\): unknown key 'treshold'"):
        load_scenario(SITE, areas={"lab": {"treshold": 2}})


def test_set_changes_one_area_that_a_rule_has_placed():
    placed = load_scenario("office-4", 3, areas={"count": 5})
    changed = load_scenario("office-4", 3, areas={"count": 5, "area 2": {"weight": 4}})
    assert changed.weights.tolist() == [1, 4, 1, 1, 1] and np.array_equal(changed.distances, placed.distances)


@pytest.mark.parametrize(
    ("levels", "cause"),
    [
        ("lobby=40,5", "write decimals with a point"),
        ("lab=30,lobby=40,5", "write decimals with a point"),
        ("lobby=40,Lobby=50", "lobby twice"),
        ("40,lobby=50", "lobby twice"),
        ("40,5,60", "all 2 levels"),
        ("lobby=nan", "should be a number"),
        ("charger=3", "no level"),
    ],
)
def test_doubtful_levels_are_refused(levels, cause):
    with pytest.raises(ScenarioError, match=cause):
        starting_point(load_scenario(SITE), None, None, levels)


@pytest.mark.parametrize(
    ("level", "reading", "taken"),
    [({}, 103, 100), ({}, -2, 0), ({"restored": 420, "limit": 2000, "threshold": 900}, 398, 420)],
)
def test_a_reading_past_either_end_is_clipped(level, reading, taken):
    site = load_scenario(SITE, level=level)
    with pytest.warns(ScenarioWarning, match=f"lobby reads {reading}, past its .* of {taken}"):
        state = starting_point(site, None, None, f"lobby={reading}")
    assert site.levels(state)[0] == approx(taken, abs=1e-6)


def formatted_workbook(path, rows, formats):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, style in formats.items():
        book.active[cell].number_format = style
    book.save(path)
    return path


@pytest.mark.parametrize("style", ['0" min"', '0.0 "Min."', r"#,##0\ \m\i\n", 'General" minutes"', '[Blue]0" min";0'])
def test_a_unit_in_a_cells_number_format_counts(tmp_path, style):
    rows = [("name", "x", "y", "time_to_threshold", "ServiceTimeMin", "threshold"), ("lab", 350, 2, 120, 5, 70)]
    formats = {"B2": '0 "cm"', "C2": "0.00_)", "D2": style, "E2": style, "F2": '0" ppm"'}
    site = load_scenario({"charger": [0, 0], "areas": formatted_workbook(tmp_path / "a.xlsx", rows, formats)})
    assert site.positions[1].tolist() == [3.5, 2] and site.times_to_threshold == approx(7200)
    assert (site.details[0].service_time, site.details[0].threshold) == (300, 70)
    with pytest.raises(ScenarioError, match="shown in h, under a heading that says min"):
        load_scenario({"charger": [0, 0], "areas": formatted_workbook(tmp_path / "a.xlsx", rows, {"E2": '0"h"'})})


def test_a_unit_in_a_matrixs_number_format_counts(tmp_path):
    matrix = formatted_workbook(tmp_path / "m.xlsx", [(0, 0.02), (30, 0)], {"B1": '0.00" km"', "A2": '0" m"'})
    assert load_scenario({"distances": matrix, "areas": [{"decay_rate": 1e-3}]}).distances.tolist() == [
        [0, 20],
        [30, 0],
    ]


def test_a_column_of_hours_needs_no_digits(tmp_path):
    (tmp_path / "a.csv").write_text("x,y,decay rate,in use\n1,2,0.001,Mon-Fri\n")
    assert load_scenario({"charger": [0, 0], "areas": tmp_path / "a.csv"}).details[0].in_use == ("Mon-Fri",)


def picture_of(name):
    figure = new_figure(2, 1)
    figure.subplots().set_yticks([0], [name])
    return png(figure)


def test_pictures_draw_chinese_japanese_and_korean_names():
    if not any("wqy" in path or "CJK" in path for path in font_manager.findSystemFonts()):
        missing("no Chinese, Japanese and Korean font is installed")
    assert len({picture_of(name) for name in ("会議室", "实验室", "へやあ", "실험실", "회의실")}) == 5


def test_without_such_a_font_a_command_warns_once(command, monkeypatch):
    monkeypatch.setattr(fonts, "_installed", list)
    areas = [area | {"name": name} for area, name in zip(SITE["areas"], ("会議室", "실험실"), strict=True)]
    Path("site.json").write_text(json.dumps(SITE | {"areas": areas}))
    code, _, errors = command("plan", "site.json", "-a", "tour", "--out", "plan.html")
    assert code == 0 and errors == f"warning: {fonts.NO_FONT}\n"
