"""`plan --repeat`, checked by a literal replay of the rule for leaving."""

import json
from datetime import datetime, timedelta
from itertools import count
from pathlib import Path
from zoneinfo import ZoneInfo

import icalendar
import pytest
from dateutil.rrule import rrulestr
from hypothesis import given, settings
from hypothesis import strategies as st

import star_gym
from star_gym import ScenarioError, load_scenario
from star_gym.agents import make_agent
from star_gym.scripts.missions import make_env, play
from tests.scripts.test_carrying_on import CLASS, SCHOOL

QUICK = "beam:objective=work,effort=0.05"
DAY = 86400


class Literal:
    def __init__(self, rounds, period):
        self.rounds, self.period = rounds, period

    def reset(self, scenario, seed=None):
        self.state = None
        self.robots = [self.actions(robot) for robot in range(scenario.n_robots)]

    def actions(self, robot):
        own = [one for one in self.rounds if one.robot == robot]
        for number in count():
            yield from [0] * (not own)
            for one in own:
                while self.state.time < number * self.period + one.leave:
                    yield 0
                yield from one.visits

    def act(self, state):
        self.state = state
        return next(self.robots[getattr(state, "robot", 0)])


def replayed(data, made, period, periods):
    env = make_env(load_scenario(data, duration=periods * period), invalid_action="raise")
    return star_gym.rollout(env, Literal(made.rounds, period))


@pytest.mark.parametrize(("period", "keys"), [(DAY, {}), (7 * DAY, {}), (DAY, {"robots": 3, "charger_slots": 1})])
def test_a_timetable_holds_for_ever(period, keys):
    made = star_gym.plan(SCHOOL | keys, repeat=period, agent=QUICK, duration="7d")
    assert made.holds_threshold and made.can_go_on and all(0 < one.leave < period for one in made.rounds)
    assert replayed(SCHOOL | keys, made, period, 35 * DAY // period).time_below == 0
    if period > DAY:
        assert made.working_time < 1.2 * star_gym.plan(SCHOOL, agent=QUICK, duration="7d").working_time


@st.composite
def sites(draw):
    """Of any scale of time, with one-way distances, hours, work that grows with decay, and tight batteries."""
    count = draw(st.integers(1, 4))
    hours = st.sampled_from([{}, {}, {"in_use": "Mon-Fri 07:00-19:00"}, {"access": "Mon-Sun 21:00-09:10"}])
    lasts = st.sampled_from(["3h", "13h", "29h", "20d"])
    return {
        "distances": [[0 if a == b else draw(st.integers(5, 200)) for b in range(count + 1)] for a in range(count + 1)],
        "areas": [{"time_to_threshold": draw(lasts), **draw(hours)} for _ in range(count)],
        "robot": {"runtime": draw(st.sampled_from(["1h", "5h"])), "charge_time": draw(st.sampled_from(["1min", "3h"]))},
        "service_time": draw(st.sampled_from([0, 600])),
        "dock_step": draw(st.sampled_from([431.7, 1800])),
        "start": draw(st.sampled_from(["Mon 00:00", "Sat 22:13"])),
        **draw(st.sampled_from([{}, {"robots": 2, "charger_slots": 1}])),
    }


@settings(max_examples=12)
@given(sites())
def test_whatever_is_said_to_hold_does_and_the_rest_is_named(data):
    made = star_gym.plan(data, repeat="1d", agent="beam:objective=work,effort=0.01", duration="1h")
    hopeless = [area for area in data["areas"] if area["time_to_threshold"] == "3h" and "access" in area]
    assert made.holds_threshold == (not made.late_afterwards) and not (hopeless and made.holds_threshold)
    if made.holds_threshold:
        assert replayed(data, made, DAY, 9).time_below == 0


def test_the_areas_that_prevent_a_daily_timetable_are_named():
    store = {"name": "store", "position": [3, 3], "time_to_threshold": "8d", "access": "Wed 10:00-12:00"}
    data = SCHOOL | {"areas": [*SCHOOL["areas"], store]}
    daily = star_gym.plan(data, repeat="1d", agent=QUICK)
    assert not daily.holds_threshold and list(daily.late_afterwards) == ["store"]
    assert str(daily).endswith("The areas that prevent it: store.")
    assert star_gym.plan(data, repeat="7d", agent=QUICK).holds_threshold


def test_compare_plays_a_timetable_under_delays_and_notices_a_changed_file(command):
    Path("site.json").write_text(json.dumps(SCHOOL | {"uncertainty": {"delay_spread": 1}}))
    code, output, _ = command("plan", "site.json", "--repeat", "1d", "-a", QUICK, "--out", "wall.json")
    data = json.loads(Path("wall.json").read_text())
    assert code == 0 and "This timetable holds" in output and data["period"] == DAY
    assert all(one.keys() == {"robot", "leave", "visits"} and one["visits"][-1] == 0 for one in data["rounds"])
    compare = ["compare", "site.json", "-a", "timetable:wall.json", "--workers", 1, "--out", "results"]
    assert command(*compare)[0] == 0
    Path("wall.json").write_text(json.dumps(data | {"rounds": data["rounds"][1:]}))
    assert "timetable" in command(*compare)[2]


def written(tmp_path, *rounds, **keys):
    path = tmp_path / "wall.json"
    path.write_text(json.dumps({"period": DAY, "rounds": [{"leave": at, "visits": to} for at, to in rounds], **keys}))
    return make_agent(f"timetable:{path}")


def test_the_player_skips_what_is_closed_charges_if_it_must_and_keeps_its_clock_times(tmp_path):
    agent = written(tmp_path, (4 * 3600, [0, 1, *[4, 5] * 5, 0]), start="Mon 06:00")
    result = play(load_scenario(SCHOOL, start="Thu 09:00"), agent, 0)
    visits = [visit for visit in result.log if visit.target]
    assert [visit.target for visit in visits] == [4, 5] * 5 and visits[0].start == 3600 and result.charges > 1


@pytest.mark.parametrize(
    ("one", "keys", "cause"),
    [
        ((60, [9]), {}, "other areas"),
        ((60, [1]), {"areas": ["attic"]}, "other areas"),
        ((2 * DAY, [1]), {}, "past the period"),
        ((60, []), {}, "visits"),
        ((60, [1]), {"format": 9}, "has format 9"),
    ],
)
def test_a_timetable_that_does_not_fit_is_refused(tmp_path, one, keys, cause):
    with pytest.raises(ScenarioError, match=cause):
        written(tmp_path, one, **keys).reset(load_scenario(SCHOOL))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"repeat": "5d"}, "divide a week"),
        ({"repeat": "daily"}, "such as 90s"),
        ({"repeat": "1d", "battery": 40}, "fresh start"),
        ({"repeat": "1d", "agent": "tour"}, "its own search"),
        ({"repeat": "1d", "dock_step": None, "areas": SCHOOL["areas"][3:]}, "add dock_step"),
    ],
)
def test_a_doubtful_period_is_refused(arguments, cause):
    with pytest.raises(ScenarioError, match=cause):
        star_gym.plan(SCHOOL, **arguments)


def test_a_timetable_keeps_to_the_local_clock_in_the_calendar_too(tmp_path):
    name = 'class; 1, "north" <b>'
    areas = [{"name": name, "position": [9, 9], **CLASS}, SCHOOL["areas"][4]]
    data = SCHOOL | {"areas": areas, "start": "2027-03-26 06:00", "timezone": "Europe/Berlin", "dock_step": "30min"}
    made = star_gym.plan(data, repeat="1d", agent=QUICK, duration="4d", out=tmp_path / "wall.ics")
    calendar = icalendar.Calendar.from_ical((tmp_path / "wall.ics").read_bytes())
    events = calendar.walk("VEVENT")
    assert made.holds_threshold and len({event["uid"] for event in events}) == len(made.rounds)
    assert any(name in event["description"] for event in events) and calendar.walk("VTIMEZONE")

    start = datetime(2027, 3, 26, 6, tzinfo=ZoneInfo("Europe/Berlin")).timestamp()
    rules = [rrulestr(event["rrule"].to_ical().decode(), dtstart=event["dtstart"].dt) for event in events]
    due = sorted(moment.timestamp() - start for rule in rules for moment in rule[:3])
    left = [visit.start for visit in made.result.log if visit.target and not visit.origin]
    assert all(0 <= real - planned < 1800 for real, planned in zip(left, due, strict=False))


def test_a_plan_without_a_date_goes_on_the_next_such_day(tmp_path):
    made = star_gym.plan(SCHOOL, agent="deadline", out=tmp_path / "plan.ics")
    events = icalendar.Calendar.from_ical((tmp_path / "plan.ics").read_bytes()).walk("VEVENT")
    assert len(events) == sum(bool(visit.target and not visit.origin) for visit in made.result.log)
    first = events[0]["dtstart"].dt
    assert first.weekday() == 0 and timedelta(days=-1) < first - datetime.now() < timedelta(days=7)
    assert "rrule" not in events[0] and all(event["dtend"].dt > event["dtstart"].dt for event in events)


def test_the_page_opens_with_the_verdict_and_then_each_day(tmp_path):
    page = star_gym.plan(SCHOOL, agent="deadline", duration="2d").save(tmp_path / "plan.html").read_text()
    places = [page.index(part) for part in ('class="verdict', "<h3>Mon</h3>", "<h3>Tue</h3>", "The tightest", "<img")]
    assert places == sorted(places) and "@media print" in page
