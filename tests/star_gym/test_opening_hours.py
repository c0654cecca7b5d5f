"""Hours as people write them. The right answers are in the plainest form, which `tests/oracle.py` reads too."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from star_gym import ScenarioError, ScenarioWarning, load_scenario
from star_gym.core.opening_hours import check_hours, in_words, windows_of

DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def windows(hours):
    area = {"position": [5, 0], "decay_rate": 1e-4, "in_use": hours}
    return load_scenario({"charger": [0, 0], "areas": [area]}).problem.windows.tolist()


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("6:00-10:00 PM", "18:00-22:00"),
        ("9:00-5:00 PM", "09:00-17:00"),
        ("11-2pm", "11:00-14:00"),
        ("9am-5", "09:00-17:00"),
        ("9 a.m. to 5 p.m.", "09:00-17:00"),
        ("9a-5:30p", "09:00-17:30"),
        ("10pm-6:00", "22:00-06:00"),
        ("6:00 PM-07:00", "18:00-07:00"),
        ("19:00-7:00", "19:00-07:00"),
        ("8-18", "08:00-18:00"),
        ("8.30-12", "08:30-12:00"),
        ("0800-1800", "08:00-18:00"),
        ("1100-1000 hrs", "11:00 am-10:00 am"),
        ("8h00-18h00", "08:00-18:00"),
        ("8h-24h", "08:00-24:00"),
        ("Fr 20:00-26:00", "Fri 20:00-02:00"),
        ("noon-midnight", "12:00-24:00"),
        ("08:00-midnight", "08:00-24:00"),
        ("24/7", "00:00-24:00"),
        ("Sat open 24 hours", "Sat 00:00-24:00"),
        ("Mon-Fri", "Mon-Fri 00:00-24:00"),
        ("Mon-Fri 9am-5pm", "Mon-Fri 09:00-17:00"),
        ("M-F: 8am until 6pm", "Mon-Fri 08:00-18:00"),
        ("weekdays 8am-6pm", "Mon-Fri 08:00-18:00"),
        ("Mon. - Fri. 8:00 \u2013 18:00", "Mon-Fri 08:00-18:00"),
        ("Mon-Fri\u00a08:00\u202fam-6:00\u202fpm", "Mon-Fri 08:00-18:00"),
        ("Open Monday through Friday from 8:00am to 6:00pm", "Mon-Fri 08:00-18:00"),
        ("08:00-18:00 Mon-Fri", "Mon-Fri 08:00-18:00"),
        ("8am-6pm (Mon-Fri), 9am-1pm (Sat)", ["Mon-Fri 08:00-18:00", "Sat 09:00-13:00"]),
        ("Mon & Wed 08:00-12:00", "Mon,Wed 08:00-12:00"),
        ("Mondays and Thurs 08:00-12:00", "Mon,Thu 08:00-12:00"),
        ("Mon/Wed/Fri 08:00-12:00", "Mon,Wed,Fri 08:00-12:00"),
        ("Mo-Su 08:00-18:00; Su off", "Mon-Sat 08:00-18:00"),
        ("Mon-Fri 08:00-18:00; Sat closed", "Mon-Fri 08:00-18:00"),
        ("Mon-Fri 08:00-18:00\nSat closed\nSun 10am-2pm", ["Mon-Fri 08:00-18:00", "Sun 10:00-14:00"]),
        ("Closed Sundays; daily 8-18", "Mon-Sat 08:00-18:00"),
        ("every day except Sat, Sun 8am-6pm", "Mon-Fri 08:00-18:00"),
        (["08:00-18:00", "Wed closed"], "Thu-Tue 08:00-18:00"),
        ("Mon-Fri 08:00-12:00 13:00-17:00", "Mon-Fri 08:00-12:00; Mon-Fri 13:00-17:00"),
        ("Mo-Fr 08:00-18:00; Fr 08:00-20:00", ["Mon-Thu 08:00-18:00", "Fri 08:00-20:00"]),
        ("Mo-Fr 08:00-12:00, We 14:00-16:00", ["Mon-Fri 08:00-12:00", "Wed 14:00-16:00"]),
        ("Sat-Mon 22:00-02:00", ["Mon 22:00-02:00", "Sat 22:00-02:00", "Sun 22:00-24:00", "Mon 00:00-02:00"]),
        ("Mon, Wed 08:00-12:00, 13:00-18:00", ["Mon,Wed 08:00-12:00", "Mon Wed 13:00-18:00"]),
        ("Mon 08:00-12:00; 13:00-18:00", ["Mon 08:00-12:00", "13:00-18:00"]),
    ],
)
def test_hours_as_people_write_them(written, meant):
    assert windows(written) == windows(meant)


@pytest.mark.parametrize(
    ("written", "kept", "other"),
    [
        ("9:00-5:00", "09:00-05:00", "every day 09:00-17:00"),
        ("9:00-12:00, 1:00-5:00", "01:00-05:00, 09:00-12:00", "09:00-12:00 and 13:00-17:00"),
        ("9:00-12:00, 6:00-8:00", "06:00-08:00, 09:00-12:00", "09:00-12:00 and 18:00-20:00"),
        ("6:00 PM-7:00", "18:00-07:00", "18:00-19:00"),
        ("10:00-2:00 AM", "10:00-02:00", "22:00-02:00"),
        ("08:00-10:00 PM", "08:00-22:00", "20:00-22:00"),
        ("Mo-Fr 08:00-18:00; We 08:00-12:00", "Mon-Fri 08:00-18:00", "Wednesday 08:00-12:00"),
    ],
)
def test_ambiguous_text_that_programs_rely_on_gets_a_warning_with_both_readings(written, kept, other):
    first = re.escape(in_words(windows_of((kept,))))
    with pytest.warns(ScenarioWarning, match=f"could mean {first}, or else .*{other}"):
        assert windows(written) == windows(kept)


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("9-5", "every day 09:00-05:00 overnight, or else every day 09:00-17:00"),
        ("8:00-8:00", "at all times, or else every day 08:00-20:00"),
        ("8-midnight", "08:00-24:00, or else every day 20:00-24:00"),
        ("Mon-Fri 9am-5pm; Wed 9am-1pm", "Monday to Friday 09:00-17:00, or else .*Wednesday 09:00-13:00"),
        ("10:00-10:00", "at all times, or else every day 10:00-22:00"),
        ("08:00-08:00", "a whole day is 00:00-24:00"),
        ("Sun closed", "leaves no hours"),
        ("08:00-18:00, closed 12:00-13:00", "only whole days"),
        ("Mon-Fri 08:00-18:00, Sat", "should be hours such as"),
        ("sunrise-sunset", "unknown day 'sunrise'"),
        ("Apr-Oct 08:00-18:00", "unknown day 'apr'"),
        ("Sa[1] 08:00-12:00", "should be hours such as"),
        ("18:00+", "should be hours such as"),
        ("25:00-26:00", "no time of day"),
        (" ", "should be hours such as"),
    ],
)
def test_other_doubtful_text_is_refused(written, cause):
    with pytest.raises(ScenarioError, match=f"in_use: .*{cause}"):
        windows(written)


def test_holidays_are_ordinary_days_with_a_warning():
    with pytest.warns(ScenarioWarning, match="name holidays"):
        assert windows("Mo-Su 08:00-18:00; Su,PH off") == windows("Mon-Sat 08:00-18:00")


@given(st.sets(st.integers(0, 6), min_size=1), st.integers(0, 47), st.integers(1, 47))
def test_each_clock_covers_the_half_hours_that_it_names(days, begin, length):
    def twelve_hours(half_hours):
        return f"{half_hours // 2 % 12 or 12}:{half_hours % 2 * 30:02} {'ap'[half_hours % 48 // 24]}m"

    def compact(half_hours):
        return f"{half_hours % 48 // 2:02}{half_hours % 2 * 30:02}"

    expected = {(48 * day + begin + step) % 336 for day in days for step in range(length)}
    for clock in (twelve_hours, compact):
        found = windows(f"{clock(begin)} to {clock(begin + length)} {'/'.join(DAYS[day] for day in days)}")
        covered = {n for n in range(336) if any((1800 * n - opens) % period < span for opens, span, period in found)}
        assert covered == expected


@given(st.lists(st.sampled_from([*"0129:-,;h. ", "12", "24", "am", "pm", "Mon", "Fr", "off", "noon", "PH"])))
@pytest.mark.filterwarnings("ignore:the hours")
def test_any_text_is_read_or_refused(pieces):
    hours = ("".join(pieces),)
    try:
        check_hours(hours)
    except ValueError as error:
        assert re.match("should|has|could|can|leaves", str(error))
    else:
        assert all(0 < window.length < window.period for window in windows_of(hours))


def test_check_prints_each_areas_hours_in_words(command):
    lines = command("check", "school")[1].splitlines()
    assert "- canteen: in use Monday to Friday 11:30-14:00. Access every day 14:30-11:00 overnight." in lines
    assert "- library: in use Monday to Friday 08:00-18:00." in lines
    weekend = "Access Monday to Thursday 17:00-07:00 overnight; from Friday 17:00 to Sunday 24:00."
    assert any(line.startswith("- class 1") and line.endswith(weekend) for line in lines)
