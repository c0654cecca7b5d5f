"""Plans that leave tomorrow possible, and that start where the last one ended."""

import json
from collections import deque
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import star_gym
from star_gym import ScenarioError, ScenarioWarning, load_scenario
from star_gym.scripts.missions import make_env
from tests.helpers import ROOT

QUICK = "beam:objective=work,effort=0.1"
CLASS = {"time_to_threshold": "10h", "in_use": "08:00-16:00", "access": "17:00-07:00"}
SCHOOL = {
    "charger": [0, 0],
    "areas": [
        *({"name": f"class {number}", "position": [10 * number, 5], **CLASS} for number in (1, 2, 3)),
        {"name": "lobby", "position": [5, -9], "time_to_threshold": "2h", "in_use": "08:00-18:00"},
        {"name": "toilets", "position": [25, -9], "time_to_threshold": "5h"},
    ],
    "robot": {"speed": 0.4, "runtime": "2h", "charge_time": "2h"},
    "service_time": "12min",
    "dock_step": "10min",
    "start": "Mon 06:00",
    "duration": "1d",
}


@pytest.fixture
def plan(command):
    Path("site.json").write_text(json.dumps(SCHOOL))

    def run(*flags, out="plan.json", agent=QUICK):
        code, output, errors = command("plan", "site.json", "-a", agent, "--out", out, *flags)
        assert code == 0, errors
        return json.loads(Path(out).read_text()), output

    return run


class Joined:
    def __init__(self, plans):
        visits = [visit for one in plans for visit in one["visits"]]
        self.left = [deque(visit["visit"] for visit in visits if visit["robot"] == robot) for robot in range(3)]

    def reset(self, scenario, seed=None):
        pass

    def act(self, state):
        return self.left[getattr(state, "robot", 0)].popleft()


@pytest.mark.parametrize(("robots", "slots"), [(1, 1), (3, 1), (2, 2)])
def test_five_daily_plans_replay_as_one_mission_that_is_never_late(plan, robots, slots):
    flags = ["--robots", robots, "--set", f"charger_slots={slots}"]
    days = [plan(*flags, out="0.json")[0]]
    days += [plan(*flags, "--from", f"{day - 1}.json", out=f"{day}.json")[0] for day in range(1, 5)]
    assert [day["start"] for day in days] == [f"{name} 06:00" for name in ("Mon", "Tue", "Wed", "Thu", "Fri")]
    assert all(day["holds_threshold"] and day["can_go_on"] for day in days)

    site = load_scenario(SCHOOL, duration="5d", robots=robots, charger_slots=slots)
    joined = Joined(days)
    result = star_gym.rollout(make_env(site, invalid_action="raise"), joined)
    assert result.time_below == 0 and not any(joined.left)
    planned = sorted(
        86400 * number + one["done"] for number, day in enumerate(days) for one in day["visits"] if one["visit"]
    )
    assert [visit.end for visit in result.log if visit.target] == approx(planned, abs=0.01)
    assert result.working_time <= 1.1 * star_gym.plan(site, agent=QUICK).working_time


def test_a_plan_cleans_tonight_for_a_day_that_lies_past_its_end(plan):
    data, output = plan()
    assert any("class" in visit["name"] for visit in data["visits"])  # none is due before the end
    assert max(visit["depart"] for visit in data["visits"]) < data["duration"] == 86400
    assert "Service can go on" in output and 0 < data["least_work"] < data["working_time"]


def test_fridays_plan_leaves_the_classrooms_for_the_weekend():
    areas = [area | {"in_use": "Mon-Fri 08:00-16:00"} for area in SCHOOL["areas"][:3]]
    for effort in (0.01, 0.1, 1):
        made = star_gym.plan(SCHOOL | {"areas": areas}, start="Fri 06:00", agent=f"beam:objective=work,effort={effort}")
        assert made.working_time == 0 and made.can_go_on


def test_a_plan_that_strands_tomorrows_rooms_names_them(plan):
    data, output = plan("--set", "duration=26h", agent="deadline:ripe=0.85")
    assert set(data["late_afterwards"]) >= {"class 1", "class 2", "class 3"} and not data["can_go_on"]
    assert "Service can NOT go on" in output and "class 2" in output


def test_a_site_that_only_its_fresh_start_holds_cannot_go_on():
    areas = [{"position": [1, room], "time_to_threshold": "6h"} for room in range(12)]
    made = star_gym.plan(SCHOOL | {"areas": areas}, service_time="25min", duration="6h", agent=QUICK)
    assert made.holds_threshold and not made.can_go_on and made.late_afterwards


@pytest.mark.parametrize(
    ("keys", "last", "seconds"),
    [
        ({"start": "Tue 09:00"}, "lobby=3h", {"lobby": 3600}),
        ({"start": "Tue 09:00"}, "lobby=15h30min ago,toilets=90min", {"lobby": 5400, "toilets": 5400}),
        (
            {"start": "Tue 08:30"},
            "1h",
            {"lobby": 1800, "toilets": 3600, "class 1": 1800, "class 2": 1800, "class 3": 1800},
        ),
        # The clocks went forward that night, so 15 hours ago it was 17:00.
        ({"start": "2027-03-28 09:00", "timezone": "Europe/Berlin"}, {"lobby": "15h"}, {"lobby": 7200}),
    ],
)
def test_last_counts_only_the_hours_of_use(keys, last, seconds):
    result = star_gym.plan(SCHOOL, last=last, agent="tour", duration="1h", **keys).result
    assert {
        name: used for name, used in zip(result.scenario.names, result.start.elapsed, strict=True) if used
    } == seconds


@pytest.mark.parametrize(
    "flags", ["--battery 30,80 --location lobby,0", "--battery 30 --battery 80 --location 4 --location 0"]
)
def test_a_fleet_takes_each_robots_battery_and_location(plan, flags):
    visits = plan("--robots", 2, *flags.split())[0]["visits"]
    first, second = (next(visit for visit in visits if visit["robot"] == robot) for robot in (0, 1))
    assert first["arrive"] == approx(np.hypot(5, 9) / 0.4 * 1.25, abs=0.01) and first["battery"] == approx(38, abs=0.5)
    assert (second["arrive"], second["battery"]) == (0, approx(80 + 100 / 12, abs=0.01))


def test_an_area_that_is_overdue_at_the_start_is_named_and_has_no_negative_slack(plan):
    data, output = plan("--levels", "lobby=30", "--set", "start=Mon 19:00")
    assert data["overdue_at_start"] == ["lobby"] and data["holds_threshold"]
    assert "lobby is already past its threshold" in output and "every other area" in output and " -" not in output
    data, output = plan("--last", "toilets=6h")
    assert data["overdue_at_start"] == ["toilets"] and not data["holds_threshold"] and "star-gym size" not in output


def test_a_plan_keeps_the_margin_that_the_scenarios_uncertainty_calls_for():
    calm, drifting = (star_gym.plan(SCHOOL, agent=QUICK, uncertainty={"drift": drift}) for drift in (0, 0.2))
    assert drifting.working_time > 1.3 * calm.working_time


def test_the_earlier_plans_end_wins_over_another_start(tmp_path):
    today = star_gym.plan(SCHOOL, agent="tour", duration="90min")
    with pytest.warns(ScenarioWarning, match="starting at Mon 07:30"):
        star_gym.plan(SCHOOL, agent="tour", after=today, start="Wed 06:00", duration="1h")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"after": ROOT / "tests/stored/release-2/plan.json"}, "does not say how the plan ends"),
        ({"after": ROOT / "README.md"}, "should be a plan as JSON"),
        ({"after": "nowhere.json"}, "no such file"),
        ({"last": "lobby=soon"}, "--last: lobby.* 10min"),
        ({"last": "lobby=-5"}, "--last: lobby"),
        ({"last": "lobby=1h", "levels": "lobby=60"}, "both speak of lobby"),
        ({"robots": 3, "battery": "10,20"}, "one for each of 3 robots"),
        ({"robots": 2, "battery": [50, 101]}, "robot 1: battery should be 0 to 100"),
        ({"robots": 2, "battery": [50, 0], "location": "lobby"}, "robot 1: battery 0 cannot reach the charger"),
        ({"battery": "full"}, "--battery should be a number"),
    ],
)
def test_a_doubtful_start_is_refused(arguments, cause):
    with pytest.raises(ScenarioError, match=cause):
        star_gym.plan(SCHOOL, **arguments)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"elapsed": {"attic": 5}}, "areas which .* lacks: 'attic'"),
        ({"elapsed": {"lobby": -5}}, "end: elapsed.lobby"),
        ({"robots": []}, "has 0 robots"),
        ({"robots": [{"location": "lobby", "battery": 50, "goal": "toilets"}]}, "some robot should be free"),
        ({"time": 1e6}, "past the mission's end"),
    ],
)
def test_a_damaged_end_is_refused(tmp_path, change, cause):
    end = {"elapsed": {}, "robots": [{"location": "charger", "battery": 50}]} | change
    (tmp_path / "plan.json").write_text(json.dumps({"format": 1, "end": end}))
    with pytest.raises(ScenarioError, match=cause):
        star_gym.plan(SCHOOL, after=tmp_path / "plan.json")
