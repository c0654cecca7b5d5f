"""Dated starts, time zones and holidays, against the standard library's clock."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

import star_gym
from star_gym import ScenarioError, load_scenario
from star_gym.core import model
from star_gym.scripts.comparison import load_comparison


def site(in_use, **keys):
    area = {"position": [5, 5], "time_to_threshold": "9h", "in_use": in_use}
    return load_scenario({"charger": [0, 0], "areas": [area], "dock_step": "1h", "duration": "10d", **keys})


def is_in_use(scenario, seconds):
    return model.ageing(scenario.problem, 0, seconds, 1.0) > 0.5


@given(
    st.sampled_from(["Europe/Berlin", "America/New_York", "Australia/Lord_Howe", "Asia/Singapore"]),
    st.sampled_from([date(2027, 3, 10), date(2027, 3, 26), date(2027, 4, 1), date(2027, 10, 29)]),
    st.integers(0, 9),
)
def test_hours_follow_the_local_clock_and_holidays_count_as_sunday(zone, first, days_to_holiday):
    holiday = first + timedelta(days=days_to_holiday)
    scenario = site(
        ["Mon-Fri 08:00-18:00", "Sun 10:00-12:00"], start=f"{first} 06:00", timezone=zone, holidays=[holiday]
    )
    start = datetime(first.year, first.month, first.day, 6, tzinfo=ZoneInfo(zone)).astimezone(UTC)
    for seconds in range(900, 10 * 86400, 1800):
        local = (start + timedelta(seconds=seconds)).astimezone(ZoneInfo(zone))
        weekday = 6 if local.date() == holiday else local.weekday()
        assert is_in_use(scenario, seconds) == (
            8 <= local.hour < 18 if weekday < 5 else weekday == 6 and 10 <= local.hour < 12
        )


def test_hours_for_holidays_take_the_place_of_sundays():
    scenario = site(["Mon-Sun 08:00-18:00", "PH 10:00-11:00"], start="2027-01-01", holidays="2027-01-02 to 2027-01-03")
    assert [model.ageing(scenario.problem, 0, day * 86400.0, 86400.0) / 3600 for day in range(4)] == [10, 1, 1, 10]


def test_the_next_start_names_the_right_one_of_two_equal_hours():
    calendar = site("08:00-18:00", start="2027-10-31 01:30", timezone="europe/berlin").settings.calendar
    starts = [calendar.start_after(3600 * hours) for hours in (1, 2, 3)]
    assert starts == ["2027-10-31 02:30", "2027-10-31 02:30+0100", "2027-10-31 03:30"]
    assert [calendar._replace(start=start).text(3600) for start in starts[:2]] == [
        "Sun 31 Oct 02:30",
        "Sun 31 Oct 03:30",
    ]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"start": "2027-02-30 06:00"}, "no date"),
        ({"start": "04/01/2027"}, "such as Mon 06:00 or 2027-01-04"),
        ({"start": "2027-01-04", "timezone": "Berlin"}, "did you mean Europe/Berlin"),
        ({"start": "2027-01-04", "timezone": "../../etc/passwd"}, "no known time zone"),
        ({"start": "2027-01-04T06:00+01:00"}, "give the site's timezone"),
        ({"start": "Mon 06:00", "holidays": ["2027-01-05"]}, "need a start with a date"),
        ({"start": "2027-01-04", "holidays": ["Easter"]}, "should be dates"),
    ],
)
def test_a_doubtful_calendar_is_refused(keys, cause):
    with pytest.raises(ScenarioError, match=cause):
        site("08:00-18:00", **keys)


def test_results_keep_their_calendar(tmp_path):
    scenario = site("Mon-Fri 08:00-18:00", start="2027-03-26 06:00", timezone="Europe/Berlin", holidays=["2027-03-29"])
    star_gym.compare([scenario], agents=["tour"], out=tmp_path / "results", workers=1)
    assert load_comparison(tmp_path / "results").sites[0].scenario.settings == scenario.settings
