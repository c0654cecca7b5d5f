"""`star-gym run --forever`, against a TurtleBot on simulated time."""

import json
import os
import time
from contextlib import closing
from functools import partial

import numpy as np
import pytest
from pytest import approx

import star_gym
from star_gym import ScenarioError
from star_gym.agents import make_agent
from star_gym.envs.stage.journal import Journal
from star_gym.scripts.forever import shifts
from star_gym.scripts.missions import make_env
from tests.envs.stage import soak
from tests.envs.stage.turtlebot import MONDAY, OPTIONS, PowerCutError, Turtlebot
from tests.helpers import site_on, write_map

HOUR = 3600


@pytest.fixture
def data(tmp_path):
    robot = {"speed": 0.1, "runtime": "1h", "charge_time": "30min"}
    keys = {"service_time": 60, "dock_step": 120, "duration": "10min", "start": "Mon 06:00", "timezone": "UTC"}
    return site_on(write_map(tmp_path), robot=robot, **keys)


def forever(robot, **arguments):
    return closing(make_env(robot.site, "stage", OPTIONS | {"services": {"work": "work"}}, forever=True, **arguments))


def interrupt():
    raise KeyboardInterrupt


def test_shifts_follow_one_another_with_nothing_lost_and_the_journal_holds_only_the_last(data, monkeypatch, tmp_path):
    robot = Turtlebot(star_gym.load_scenario(data), monkeypatch, step=2)
    with forever(robot, journal=(journal := tmp_path / "robot.jsonl")) as env:
        assert (env.options.patience, env.options.blocked) == (HOUR, "skip")
        results = [result for result, _ in zip(shifts(env, make_agent("tour"), 0), range(4), strict=False)]
        assert journal.read_text().count("\n") <= 1 + len(results[-1].log) + 5
        with pytest.raises(ScenarioError, match="another run is using"):
            Journal(journal, is_rolling=True)
    assert [path.name for path in tmp_path.iterdir() if path.name.endswith(".part")] == []
    total = sum(result.end for result in results)
    truth = soak.scored(robot.site, robot.restored, total)
    assert sum(result.total_loss for result in results) == approx(truth.total_loss, rel=0.05)
    starts = [result.scenario.settings.calendar.weekly_start for result in results]
    assert starts[3] - starts[0] == approx(total - results[3].end, abs=2)


@pytest.mark.parametrize("change", ["a step", "summer time"])
def test_hours_follow_the_wall_clock_through_a_change(data, monkeypatch, change, request):
    """The area opens at 03:10. The machine's clock goes from 02:00 to 03:00, five minutes after the start."""
    data["areas"][1]["access"] = "03:10-03:30"
    request.addfinalizer(time.tzset)
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
    time.tzset()
    robot = Turtlebot(star_gym.load_scenario(data, timezone=None, duration="24h"), monkeypatch, step=2)
    robot.wall_lead = 1_806_195_300 - 7 * 24 * HOUR * (change == "a step")  # 2027-03-28 00:55 UTC, or a week before
    if change == "a step":
        robot.at(300, partial(setattr, robot, "wall_lead", robot.wall_lead + HOUR))
    robot.at(2400, interrupt)
    with forever(robot) as env, pytest.raises(KeyboardInterrupt):
        list(shifts(env, make_agent("tour"), 0))
    monkeypatch.undo()
    inside = [visit for visit in robot.restored if visit.target == 2]
    assert inside and all(visit.start >= 900 and visit.end <= 2100 + 20 for visit in inside)


def test_it_resumes_from_its_journal_however_late_and_keeps_an_operators_pause(data, monkeypatch, tmp_path):
    robot = Turtlebot(star_gym.load_scenario(data), monkeypatch, step=2)
    robot.idle_drain, robot.charge = 0, 1.0
    journal = tmp_path / "robot.jsonl"
    robot.at(230, partial(robot.order, "pause"))
    robot.at(400, robot.cut_the_power)
    with forever(robot, journal=journal) as env, pytest.raises(PowerCutError):
        list(shifts(env, make_agent("tour"), 0))
    (first,), metres = robot.restored, robot.metres
    robot.now += 2 * HOUR
    robot.at(robot.now + 200, lambda: (seen.append(robot.metres), robot.order("resume")))
    seen = []
    with forever(robot, journal=journal) as env:
        served = shifts(env, make_agent("tour"), 0)
        assert next(served).visits == [first.target]
        assert env.state.elapsed[first.target - 1] == approx(robot.now - first.end, abs=10)
        assert next(served).visits and seen == [metres]
        assert env.scenario.settings.start.startswith("Mon 08:")


def test_a_missions_journal_and_a_rolling_one_are_not_mixed_up(site, tmp_path):
    for is_rolling, cause in (True, "with"), (False, "without"):
        with closing(Journal(path := tmp_path / f"{cause}.jsonl", is_rolling)) as journal:
            journal.begin(site, 5, None, site.start)
        text = path.read_text()
        with closing(Journal(path, not is_rolling)) as journal, pytest.raises(ScenarioError, match=f"written {cause} "):
            journal.read(site)
        assert path.read_text() == text and json.loads(text)["journal"] == 1 + is_rolling


def test_the_command_prints_each_shift_and_stops_the_robot_on_ctrl_c(data, monkeypatch, command, tmp_path, caplog):
    robot = Turtlebot(star_gym.load_scenario(data), monkeypatch, step=2)
    (tmp_path / "site.json").write_text(json.dumps(data))
    robot.at(50, partial(robot.fault, "stop", 30))
    robot.at(1600, interrupt)
    flags = ["--ros", "driver=nav2", "--ros", "docking=create3", "--ros", "topics.stop=wheel_status"]
    code, output, _ = command("run", "site.json", "-a", "learned", "--backend", "stage", "--forever", *flags)
    assert code == 130 and not robot.is_driving
    assert [line.split(":")[0] for line in output.splitlines()] == ["0.2 h from Mon 06"] * 2
    assert "paused: /wheel_status says that the robot is stopped" in caplog.text and "going on" in caplog.text
    assert command("run", "--forever")[0] == 2


def test_a_soak_with_every_kind_of_fault(data, monkeypatch, tmp_path):
    days, seed = float(os.environ.get("SOAK_DAYS", 0)), int(os.environ.get("SOAK_SEED", 0))
    if days:
        site, seconds, every = star_gym.load_scenario("clinic", timezone="UTC"), days * 24 * HOUR, HOUR
    else:
        for area in data["areas"]:
            area |= {"decay_rate": None, "time_to_threshold": "1h"}
        site, seconds, every = star_gym.load_scenario(data, duration="1h"), 4 * HOUR, 800
    agent = os.environ.get("SOAK_AGENT", "beam:objective=work,effort=0.2" if days else "tour")
    robot = Turtlebot(site, monkeypatch, step=2 if days else 3)
    mischief = soak.Mischief(robot, seed, every)
    held, reserve = soak.serve(robot, mischief, agent, seconds, tmp_path / "robot.jsonl")
    sizes, memory = np.array(held).T
    real = soak.scored(site, robot.restored, seconds)
    planned = star_gym.load_scenario(site, robot={"reserve": reserve})
    model = soak.scored(site, soak.in_the_model(planned, agent, seconds, mischief.outages), seconds)
    print(f"\n{mischief.done.total()} faults: {dict(mischief.done)}")
    print(f"{len(real.log)} visits; lowest battery {robot.lowest:.1%}; largest journal {max(sizes):,} bytes")
    print(f"memory after each shift, in MB: {memory // 2**20}")
    print(f"seconds late: {real.time_below_by_area.round()}; in the model: {model.time_below_by_area.round()}")
    print(f"total loss over the model's: {real.total_loss / model.total_loss:.3f}")
    assert set(mischief.done) == set(soak.KINDS) and abs(robot.wall_lead - MONDAY) < HOUR
    assert not robot.is_off and robot.lowest > 0.12
    assert (on_time := model.time_below_by_area == 0).any() and not real.time_below_by_area[on_time].any()
    assert max(sizes) < 1000 * site.duration / site.settings.dock_step  # two lines for each stay of a shift
    assert memory[-1] < memory[len(memory) // 2] + 30 * 2**20
