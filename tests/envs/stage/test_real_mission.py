"""A real robot's battery, sensors and services; skipping; the journal; and the wall clock."""

import json
import math
import re
import signal
import subprocess
import sys
import time
from contextlib import closing

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx

import star_gym
from star_gym import ScenarioError, StageError
from star_gym.envs.stage.journal import Journal
from star_gym.evaluation.scores import Visit
from star_gym.files import write_json
from star_gym.scenarios.snapshots import floor_snapshot, from_snapshots, snapshot
from tests.helpers import eventually, site_on, two_rooms, write_map

EQUIPPED = {
    "topics": {"battery_state": "battery_state", "measurements": "air"},
    "services": {name: name for name in ("work", "dock", "undock")},
}


@pytest.fixture
def equip(ros, tmp_path):
    """Starts a robot with equipment, and gives the function that changes its orders."""

    def start(site, **first):
        def order(**orders):
            write_json(tmp_path / "orders.json", first | orders)
            time.sleep(0.2)

        order()
        ros.start(site, {"equipment": [tmp_path / "orders.json"]})
        return order

    return start


def calls(ros):
    return [json.loads(line) for line in ros.said("equipment").splitlines() if line.startswith('["')]


def test_the_battery_levels_work_docking_and_headings_are_the_robots(ros, equip, tmp_path):
    data = site_on(write_map(tmp_path), charger_heading="-90deg", duration=900)
    data["areas"][0]["heading"] = 3
    site = star_gym.load_scenario(data)
    order = equip(site, charge=0.6, rate=0.0, levels=["nan", 70])
    with ros.attach(site, **EQUIPPED) as env:
        env.reset()
        assert env.state.battery == approx(60) and site.levels(env.state) == approx([100, 70], abs=0.5)
        order(rate=0.03, levels=[40, -5])
        out, _, _, _, info = env.step(1)
        assert site.levels(env.state) == approx([100, 0], abs=0.2)  # area 1's reading is older than the work
        assert 7 + 4.5 < info["duration"] < 20 and out[0] == approx(env.state.battery / 100)
        order(rate=0.03, levels=[90, "nan"])
        left, back = env.state.battery, env.step(0)[4]
        assert env.state.battery == 100 and site.levels(env.state)[0] == approx(90, abs=0.5)
        assert back["duration"] > 4.5 + (95 - left) / 3 - 1  # the model would charge in a second or two
        assert calls(ros) == [
            ["undock", 1, approx(0)],
            ["work", 1, approx(3, abs=0.15)],
            ["dock", 0, approx(-math.pi / 2, abs=0.15)],
        ]
        order(failing=["work"])
        with pytest.raises(StageError, match="/work failed: the tank is empty") as raised:
            env.step(1)
        assert raised.value.result.visits == [1, 0]


@pytest.mark.ros(1)
def test_faults_of_the_equipment_are_named(ros, equip, site):
    order = equip(site, charge=0.5)
    with ros.attach(site, **EQUIPPED, timeout=3) as env:
        env.reset(options={"state": star_gym.State(0, 1, 50, [0, 0])})
        with pytest.raises(StageError, match=r"has not risen from 50% in 6\d s at the charger"):
            env.step(0)
        order(failing=["undock"])
        env.reset()
        with pytest.raises(StageError, match=r"/undock failed: the tank is empty \(3 times\)"):
            env.step(1)
        order(levels=[1, 2, 3])
        with pytest.raises(StageError, match="/air gives 3 levels, for 2 areas"):
            env.reset()


@pytest.mark.ros(1)
def test_a_blocked_area_is_skipped_for_a_while(ros, site, tmp_path, caplog):
    shades = two_rooms()
    shades[:, 40] = 0  # a door that the map shows open
    ros.start(star_gym.load_scenario(site_on(write_map(tmp_path, shades), (3.05, 5.05))))
    with ros.attach(site, blocked="skip", blocked_for=15, duration=900) as env:
        env.reset()
        out, _, terminated, _, info = env.step(2)
        assert info["blocked"] and not terminated and "skipping area 2: the robot is stuck" in caplog.text
        assert info["action_mask"].tolist() == [0, 1, 0] and out[2 + 9 * 2 + 2] == 0
        assert (env.state.location, env.state.elapsed[1], env.state.battery < 100) == (0, 0, True)
        until, visits = env.state.time + 15, []
        while not info["action_mask"][2]:
            assert env.state.time < until
            info = env.step(2)[4]
            visits.append(info["visit"])
        assert set(visits) == {0, 1} and env.state.elapsed[1] == approx(env.state.time)
        assert env.result().visits == visits


@pytest.mark.ros(1)
def test_a_killed_run_carries_on_from_its_journal(ros, command, tmp_path):
    (tmp_path / "site.json").write_text(json.dumps(site_on(write_map(tmp_path), duration=45)))
    ros.start(star_gym.load_scenario("site.json"))
    journal = tmp_path / "day.jsonl"
    arguments = ["run", "site.json", "-a", "tour", "--backend", "stage", *ros.flags, "--ros", "attach=true"]
    arguments += ["--journal", journal]
    with subprocess.Popen([sys.executable, "-m", "star_gym", *arguments]) as first:
        eventually(lambda: journal.exists() and journal.read_text().count("\n") >= 2)
        assert "another run is using" in command(*arguments)[2]
        first.send_signal(signal.SIGKILL)
    kept = journal.read_text()
    journal.write_text(kept + '{"visit":{"rob')
    time.sleep(1.5)
    code, output, _ = command(*arguments)
    assert code == 0 and journal.read_text().startswith(kept)
    steps = [json.loads(line) for line in journal.read_text().splitlines()]
    before, after = steps[kept.count("\n") - 1], steps[kept.count("\n")]
    assert 1.5 < after["visit"]["start"] - before["state"]["time"] < after["written"] - before["written"]
    assert steps[-1]["state"]["time"] >= 45 and output.count("area ") >= len(steps) - 1
    code, again, _ = command(*arguments)
    assert code == 0 and "its mission is over" in again
    assert [line for line in again.splitlines() if "total loss" in line] == [
        line for line in output.splitlines() if "total loss" in line
    ]


@pytest.mark.ros(1)
def test_drifting_rates_outlast_a_restart(ros, tmp_path):
    data = site_on(write_map(tmp_path), duration=900, uncertainty={"drift": 0.5, "drift_period": 3})
    with ros.stage(data, journal=tmp_path / "day.jsonl") as env:
        env.reset(seed=0), env.step(1), env.step(0)
        env.close(), env.reset()
        began, info = env.state.time, env.step(2)[4]
        before, after = env.result().loss_until(np.array([began, env.state.time]))
        assert info["accrued_loss"] == approx(after - before)


def test_a_file_that_is_not_this_missions_journal_is_refused_and_kept(site, tmp_path):
    journal = Journal(path := tmp_path / "day.jsonl")
    journal.begin(site, 5, None, site.start)
    journal.record(visit := Visit(0, 0, 1, 0.0, 6.0, 99.0, 4.5), last := star_gym.State(6, 1, 99, [0, 6]))
    assert journal.read(site)[:5] == (5, None, site.start, [visit], last)
    good = path.read_text()
    for text, cause in [
        ("my notes", "not a journal"),
        ("[1]\n", "not a journal"),
        (good.replace('"journal":1', '"journal":3'), "has format 3"),
        (good.replace('"scenario":"', '"scenario":"0'), "another scenario"),
        (good.replace('"end":6.0', '"end":"soon"'), "damaged"),
        (good.replace("[0.0,6.0]", "[0.0]"), "line 2 is damaged .*elapsed"),
        (good.replace('"start":null', '"start":""'), "line 1 is damaged .*a day and a time"),
        (good.replace('"luck":5,', ""), "'luck' is missing"),
        (re.sub(r'"written":[\d.]+', '"written":NaN', good), "since 1970"),
        (good + good.splitlines(keepends=True)[1], "line 3 is damaged .*repeated"),
    ]:
        path.write_text(text)
        with pytest.raises(ScenarioError, match=cause):
            journal.read(site)
        assert path.read_text() == text
    journal.close()


@pytest.mark.parametrize(
    ("before", "between", "after"),
    [("", "\n", ""), ("", "\r", "\r"), ("\ufeff", "\r\n", "\r\n"), ("", "\n \n", "\n\n"), ("", "\r\n", '\r\n{"vis')],
)
def test_a_journal_that_an_editor_saved_loses_no_visit(site, tmp_path, before, between, after):
    visits = [Visit(0, 0, 1, 0.0, 6.0, 99.0, 4.5), Visit(0, 1, 2, 6.0, 11.0, 98.0, 4.0)]
    with closing(Journal(path := tmp_path / "day.jsonl")) as journal:
        journal.begin(site, 5, None, site.start)
        journal.record(visits[0], star_gym.State(6, 1, 99, [0, 6]))
        path.write_bytes((before + between.join(path.read_text().splitlines()) + after).encode())
        assert journal.read(site).log == visits[:1]
        journal.record(visits[1], star_gym.State(11, 2, 98, [5, 0]))
        assert journal.read(site).log == visits


def test_hours_follow_the_wall_clock(ros, tmp_path, monkeypatch):
    if ros.is_real:
        pytest.skip("Stage has a clock of its own")
    monkeypatch.setenv("WALL_CLOCK", "1")

    def hours(first, last):
        return "-".join(time.strftime("%H:%M", time.localtime(time.time() + 3600 * shift)) for shift in (first, last))

    data = site_on(write_map(tmp_path), (2.05, 1.05), (1.05, 2.55), start="Mon 06:00", dock_step=1, duration="1h")
    data["areas"][0]["access"], data["areas"][1]["access"] = hours(-1, 1), hours(2, 22)
    ros.start(star_gym.load_scenario(data), speedup=1)
    with ros.attach(data) as env:
        assert env.reset()[1]["action_mask"].tolist() == [1, 1, 0]
        began = time.time()
        assert env.scenario.settings.start.startswith(time.strftime("%a", time.localtime(began - 1)))
        time.sleep(1)
        _, _, _, _, info = env.step(1)
        assert env.state.time == approx(time.time() - began, abs=0.4) == info["duration"]
        assert info["accrued_loss"] == approx(env.result().total_loss)


def test_headings_are_kept_and_leave_the_model_alone(tmp_path):
    (tmp_path / "areas.csv").write_text("name,x,y,decay_rate,Yaw (deg)\na,3.05,5.05,0.002,180\nb,7.05,5.05,0.002,\n")
    plain = site_on(write_map(tmp_path))
    site = star_gym.load_scenario(plain | {"areas": str(tmp_path / "areas.csv")}, charger_heading=-1)
    assert site.headings == (-1, approx(math.pi), None) == star_gym.load_scenario(site, duration=5).headings
    assert from_snapshots(snapshot(site), floor_snapshot(site.floor)) == site
    assert np.array_equal(*(gym.make("Star-v1", scenario=each).reset()[0] for each in (site, plain)))
    with pytest.raises(ScenarioError, match="should be in radians, or be written as in 90deg"):
        star_gym.load_scenario(plain, charger_heading=90)
