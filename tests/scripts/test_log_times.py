"""Logs' times in the forms that loggers and databases write."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from pytest import approx

from star_gym import ScenarioError, load_scenario
from star_gym.scenarios.readers.logs import Layout, read_log
from star_gym.scripts.fitting.areas import Given
from star_gym.scripts.fitting.session import fit_logs

MOMENTS = [datetime(2024, 3, 13, 22) + timedelta(hours=hour) for hour in range(4)]
SECONDS = [moment.replace(tzinfo=UTC).timestamp() for moment in MOMENTS]


@pytest.fixture
def read(tmp_path):
    def read(*lines, **layout):
        (tmp_path / "log.csv").write_text("\n".join(lines))
        return read_log(tmp_path / "log.csv", Layout(**layout))

    return read


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        *(("timestamp", form) for form in ("%Y%m%d%H%M", "%Y%m%d%H%M%S", "%Y%m%d%H", "%Y%m%d%H%M%S000")),
        *(("timestamp", form) for form in ("%Y%m%dT%H%M", "%Y%m%d %H%M", "%Y%m%d-%H%M%S", "%Y%m%dT%H%M%SZ")),
        *(("timestamp", form) for form in ("%y%m%d%H%M", "%y%m%d%H%M%S", "%d%m%Y%H%M", "%Y%m%d %H:%M")),
        ("timestamp", "%Y%m%d%H%M.0"),
        ("DateHour", "%Y%m%d%H"),
        ("date,time", "%Y%m%d,%H%M"),
        ("date,time", "%Y%m%d,%H:%M:%S"),
        ("date,time", "%Y-%m-%d,%H%M%S"),
    ],
)
def test_stamps_without_separators_are_dates(read, heading, form):
    (series,) = read(f"{heading},lab", *(f"{moment:{form}},90" for moment in MOMENTS))
    assert series.dated and series.seconds.tolist() == SECONDS


def test_numbers_that_only_resemble_stamps_stay_numbers(read):
    assert read("time,lab", "1709280000,9", "1709280030,8")[0].seconds.tolist() == [1709280000, 1709280030]
    assert np.diff(read("t (ms),lab", "20240301,9", "20240302,8")[0].seconds) == approx(0.001)
    assert np.diff(read("date,lab", "20240229,9", "20240301,8")[0].seconds) == 86400


def test_a_faulty_or_ambiguous_compact_stamp_is_refused(read):
    with pytest.raises(ScenarioError, match="line 22: cannot read the time"):
        read("time,lab", *(f"2024030108{minute:02},9" for minute in range(20)), "202403010875,9")
    with pytest.raises(ScenarioError, match="no date such as"):
        read("time,lab", "202413010800,9", "202413010805,8")
    with pytest.raises(ScenarioError, match="--dates dmy or --dates mdy"):
        read("time,lab", "010320240800,9", "010320240805,8")


@pytest.mark.parametrize(
    ("heading", "size"),
    [
        *((heading, 60) for heading in ("ElapsedMin", "elapsedmin", "TimeInMinutes", "t_min", "TIMEMIN", "Minuten")),
        ("ElapsedHrs", 3600),
        ("RunTimeMs", 0.001),
        ("Time/s", 1),
    ],
)
def test_the_unit_in_a_heading_counts_however_it_is_joined(read, heading, size):
    (series,) = read(f"lab,{heading}", "90,0", "80,5")
    assert series.seconds.tolist() == [0, 5 * size] and not series.unit_is_guessed


def test_the_unit_that_a_workbook_shows_counts(tmp_path):
    book = openpyxl.Workbook()
    for row in [("time", "lab"), (0, 90), (5, 80)]:
        book.active.append(row)
    for cell in ("A2", "A3"):
        book.active[cell].number_format = '0 "min"'
    book.save(tmp_path / "log.xlsx")
    assert read_log(tmp_path / "log.xlsx", Layout())[0].seconds.tolist() == [0, 300]


def office_log(path, zone, stamp):
    """A room that decays from 08:00 to 18:00 on the zone's clock, over the start of Europe's summer time."""
    moment = datetime(2024, 3, 29, 8, tzinfo=ZoneInfo(zone)).astimezone(UTC)
    lines = []
    in_use = 0
    for _ in range(6 * 72):
        local = moment.astimezone(ZoneInfo(zone))
        in_use *= (local.hour, local.minute) != (6, 0)
        lines.append(f"{stamp(moment, local)},{100 * np.exp(-2e-5 * in_use):.3f}")
        in_use += 1200 * (8 <= local.hour < 18)
        moment += timedelta(minutes=20)
    path.write_text("\n".join(["time,lab", *lines]))
    return path


@pytest.mark.parametrize(
    ("zone", "stamp", "flag", "note"),
    [
        ("Asia/Singapore", lambda utc, _: f"{utc:%FT%TZ}", "asia/singapore", "read in Asia/Singapore"),
        ("Asia/Kolkata", lambda utc, _: f"{utc:%FT%TZ}", "+05:30", "read in UTC+05:30"),
        ("Europe/Berlin", lambda utc, _: round(utc.timestamp()), "Europe/Berlin", "read in Europe/Berlin"),
        ("Europe/Berlin", lambda _, local: local.isoformat(), None, "UTC+01:00 and UTC+02:00, the log's own zone"),
        ("UTC", lambda utc, _: f"{utc:%FT%TZ}", None, "read in UTC, the log's own zone; if the site's is another"),
        ("Asia/Tokyo", lambda _, local: f"{local:%F %T}", "Asia/Tokyo", "as they stand, since they name no zone"),
    ],
)
def test_hours_are_read_on_the_sites_clock(tmp_path, zone, stamp, flag, note):
    lab = {"name": "lab", "position": [0, 10], "time_to_threshold": "3h", "in_use": "08:00-18:00"}
    site = load_scenario({"charger": [0, 0], "areas": [lab], "start": "Wed 05:00"})
    log = office_log(tmp_path / "log.csv", zone, stamp)
    (area,) = fit_logs([log], Layout(timezone=flag), Given(limit=0), {}, scenario=site)
    assert area.pooled.rate == approx(2e-5, rel=1e-3) and note in area.notes[0]


def test_an_unknown_zone_is_refused(command):
    Path("log.csv").write_text("time,lab\n0,1\n")
    assert "did you mean Europe/Berlin?" in command("fit", "log.csv", "--timezone", "Berlin")[2]


def influx(tags, *tables, annotated=True):
    lines = []
    for number, (field, values, level) in enumerate(tables):
        lines += [
            "",
            "#group,false,false,true",
            "#datatype,string,long,dateTime:RFC3339",
            "#default,_result,,",
        ] * annotated
        lines.append(f",result,table,_start,_stop,_time,_value,_field,_measurement,{tags}")
        span = "2024-03-01T00:00:00Z,2024-04-01T00:00:00Z"
        lines += [f",,{number},{span},{moment:%FT%TZ},{level},{field},air,{values}" for moment in MOMENTS]
    return lines


@pytest.mark.parametrize("annotated", [True, False])
def test_influxdb_exports(read, annotated):
    def found(tags, *tables, **layout):
        logs = read(*influx(tags, *tables, annotated=annotated), **layout)
        assert all(series.seconds.tolist() == SECONDS for series in logs)
        return {series.name: series.levels[0] for series in logs}

    assert found("floor,room", ("co2", "2,lab", 500), ("co2", "3,hall", 600)) == {"lab": 500, "hall": 600}
    assert found("host,place_id", ("co2", "pi,7", 500), ("co2", "pi,b", 600)) == {"7": 500, "b": 600}
    assert found("host", ("lab", "pi", 500), ("hall", "pi", 600)) == {"lab": 500, "hall": 600}
    two_fields = ("room", ("co2", "lab", 500), ("temperature", "lab", 21))
    assert found(*two_fields, columns=("co2",)) == found(*two_fields, where=(("_field", "co2"),)) == {"lab": 500}
    with pytest.raises(ScenarioError, match="choose one of 'co2', 'temperature' with --column"):
        found(*two_fields)
    with pytest.raises(ScenarioError, match="choose from 'host', 'topic' with --area-column"):
        found("host,topic", ("co2", "a,x", 500), ("co2", "b,y", 600))
