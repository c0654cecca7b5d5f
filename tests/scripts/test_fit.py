import json
import re
import warnings
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from star_gym import ScenarioError, ScenarioWarning, load_scenario
from star_gym.scenarios.readers.logs import Layout, Series, read_log
from star_gym.scripts.fitting.areas import Given, fit_area
from star_gym.scripts.fitting.session import fit_logs
from tests.scripts.mission_logs import RISING, errors, mission_logs, site

SECONDS = np.arange(0.0, 6000, 5)
MARCH_13 = (datetime(2024, 3, 13, 23, 59) - datetime(1970, 1, 1)).total_seconds()


def sawtooth(rate=0.002, restored=100, limit=0, noise=0.005):
    clean = limit + (restored - limit) * np.exp(-rate * (SECONDS % 1000))
    return clean + np.random.default_rng(0).normal(0, noise * abs(restored - limit), len(SECONDS))


def fitted(levels, seconds=SECONDS, **flags):
    return fit_area("lab", [Series("lab", Path("log.csv"), "lab", seconds, levels, False)], Given(**flags))


def write_log(path="log.csv", **columns):
    table = np.column_stack([SECONDS, *columns.values()])
    np.savetxt(path, table, "%.2f", ",", header=",".join(["time", *columns]), comments="")


def read(tmp_path, text, **layout):
    (tmp_path / "log.csv").write_text(text)
    return read_log(tmp_path / "log.csv", Layout(**layout))


@pytest.mark.parametrize(
    ("age", "scale", "level", "agent", "into"),
    [
        (2, 1, {}, "tour", False),
        (2, 1000, RISING, "random", False),
        (1, 30, RISING, "tour", True),
        (0.2, 1, {}, "tour", True),
        (0.2, 300, RISING, "tour", True),
    ],
)
def test_rates_of_missions_are_recovered(age, scale, level, agent, into):
    error, _ = errors(site(age, scale, cycles=12, level=level), range(3), scale, into, agent)
    assert np.abs(error).max() < 0.05


def test_short_cycles_need_a_limit():
    scenario = site(0.2)
    series = mission_logs(scenario, 0, 2)[0]
    assert any("give --limit" in note for note in fitted(series.levels, series.seconds, side=-1).notes)
    held = fitted(series.levels, series.seconds, limit=0)
    assert held.pooled.rate == pytest.approx(scenario.decay_rates[0], rel=0.05)


def test_the_logs_overrule_a_wrong_limit_in_the_scenario():
    series = mission_logs(site(1, level={"limit": 40}), 0, 2)[0]
    area = fit_area(series.name, [series], Given(), site(1))
    assert not area.pooled.held and area.pooled.limit == pytest.approx(40, abs=4)


def test_only_hours_of_use_count():
    scenario = load_scenario("clinic", duration="3d")
    series = mission_logs(scenario, 0, 60)[3]
    monday = (datetime(2024, 3, 11, 6) - datetime(1970, 1, 1)).total_seconds()
    for log in (series, series._replace(seconds=series.seconds + monday, dated=True)):
        area = fit_area(log.name, [log], Given(), scenario)
        assert area.pooled.rate == pytest.approx(scenario.decay_rates[3], rel=0.03)


@pytest.mark.parametrize("spread", [0, 0.3])
def test_variation_is_that_of_the_rates_and_not_of_the_noise(spread):
    random = np.random.default_rng(1)
    rates = 0.005 * random.lognormal(0, np.sqrt(np.log1p(spread**2)), 60)
    levels = 100 * np.exp(-np.outer(rates, np.arange(0, 200, 4))).ravel() + random.normal(0, 2, 3000)
    area = fitted(levels, 4.0 * np.arange(3000), limit=0)
    assert area.variation == pytest.approx(rates.std() / rates.mean(), abs=0.03)


def test_a_dense_log_has_one_stretch_for_each_cycle():
    seconds = np.arange(60_000.0)
    area = fitted(100 * np.exp(-1e-4 * (seconds % 20_000)) + np.random.default_rng(0).normal(0, 2, 60_000), seconds)
    assert len(area.fits) == 3 and area.variation < 0.02


def test_gaps_spikes_and_clipping_do_not_bias_the_fit():
    levels = np.minimum(sawtooth(0.002, 420, 2000, noise=0.02), 1500)
    levels[[30, 450, 451, 452, 453]] = -999
    kept = (SECONDS < 3300) | (SECONDS > 4450)
    area = fitted(levels[kept], SECONDS[kept], side=1, threshold=1000, restored=420)
    assert (area.pooled.rate, area.pooled.limit) == pytest.approx((0.002, 2000), rel=0.1)
    assert area.time_to_threshold == pytest.approx(np.log(1.58) / 0.002, rel=0.03)
    notes = " ".join(area.notes)
    assert "clips or sticks at 1500" in notes and "Spikes left out: 5." in notes and "crosses: 1." in notes


def test_a_rest_and_a_slower_drift_are_not_part_of_a_stretch():
    levels = np.where(SECONDS < 4000, 100 - 0.008 * np.maximum(SECONDS - 1000, 0), 76 * np.exp(-(SECONDS - 4000) / 250))
    area = fitted(levels + np.random.default_rng(0).normal(0, 0.3, len(levels)), side=-1)
    assert area.pooled.rate == pytest.approx(1 / 250, rel=0.03)


@pytest.mark.parametrize(
    ("levels", "note"),
    [
        (np.random.default_rng(0).normal(50, 1, len(SECONDS)), "No stretch"),
        (np.full(len(SECONDS), 7.0), "No stretch"),
        (100 - 0.05 * (SECONDS % 1000), "does not flatten"),
        (100.0 * (SECONDS % 1000 < 500) + np.random.default_rng(0).normal(0, 2, len(SECONDS)), "law does not fit"),
        (100 - 8e-5 * (SECONDS % 1000) ** 2, "law does not fit"),
    ],
)
def test_other_shapes_get_no_rate(levels, note):
    area = fitted(levels, side=-1)
    assert area.pooled is None and note in area.notes[-1]


def test_a_threshold_beyond_the_limit_is_never_reached():
    area = fitted(sawtooth(limit=60), threshold=50)
    assert area.pooled.limit == pytest.approx(60, abs=0.5) and area.time_to_threshold is None
    assert "never reached" in area.notes[-1]


@pytest.mark.parametrize(
    ("name", "column", "side", "rates", "limits"),
    [
        ("co2_office.txt", "CO2", -1, (0.00012, 0.00032), (425, 445)),
        ("co2_office.txt", "CO2", 1, (0.00017, 0.00026), (833, 1447)),
        ("pm25_natural.csv", "pm2.5", -1, (0.00061, 0.00075), (23, 43)),
        ("pm25_purifier.csv", "pm2.5", -1, (0.029, 0.033), (-5, 5)),
    ],
)
def test_real_logs_agree_with_fits_of_chosen_stretches(shared, name, column, side, rates, limits):
    (area,) = fit_logs([shared / "logs" / name], Layout((column,)), Given(side), {})
    assert rates[0] < area.pooled.rate < rates[1] and limits[0] < area.pooled.limit < limits[1]


@pytest.mark.parametrize(
    ("text", "layout", "start"),
    [
        ("time,lab\n0,1.5\n60,2\n", {}, 0),
        ("Export\n\nlab;Time (min)\n1,5;0\n2;1\n", {}, 0),
        ("time,lab\nmin,-\n0,1.5 ppm\n0.5,n/a\n1,2 ppm\n", {}, 0),
        ("time\tlab\n1min\t2\n0s\t1.5\n", {}, 0),
        ("time,lab\n23:59:00,1.5\n00:00:00,2\n", {}, 86340),
        ("time,lab\n00:00,1.5\n01:00,2\n", {"time_unit": "min"}, 0),
        ('"date","lab"\n"1","2024-03-13 23:59:00",1.5\n"2","2024-03-14 00:00:00",2\n', {}, MARCH_13),
        ("when,lab\n2024-03-13T23:59:00+01:00,1.5\n2024-03-14T01:00:00+02:00,2\n", {}, MARCH_13),
        ("Date;Time;lab\n13.03.2024;23:59;1,5\n14.03.2024;00:00;2\n", {}, MARCH_13),
        ("time,lab\n3/13/2024 11:59 PM,1.5\n3/14/2024 12:00 AM,2\n", {}, MARCH_13),
        ('time,lab\n"Wed, 13 Mar 2024 23:59",1.5\n"March 14, 2024",2\n', {}, MARCH_13),
        ("time,lab\n13/03/24 23:59,1.5\n14/03/24 00:00,2\n", {"dates": "dmy"}, MARCH_13),
        (f"time,lab\n{MARCH_13},1.5\n{MARCH_13 + 60},2\n", {}, MARCH_13),
        ("time,room,level\n0,\x1b[32mlab\x1b[0m,1.5\n0,hall,9\n60,Lab,2\n", {}, 0),
        ("time,kind,lab\n0,co2,1.5\n0,heat,9\n60,co2,2\n", {"where": (("kind", "CO2"),)}, 0),
    ],
)
def test_logs_as_people_save_them(tmp_path, text, layout, start):
    series = read(tmp_path, text, **layout)[0]
    assert (series.name, series.seconds.tolist(), series.levels.tolist()) == ("lab", [start, start + 60], [1.5, 2])


def test_a_workbook(tmp_path):
    book, start = openpyxl.Workbook(), datetime(2024, 3, 13, 23, 59)
    for row in (["Air"], ["time", 101, 102], [start, 1.234, 5], [start + timedelta(minutes=1), 2, None]):
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    found = [(s.name, s.seconds.tolist(), s.levels.tolist()) for s in read_log(tmp_path / "log.xlsx", Layout())]
    assert found == [("101", [MARCH_13, MARCH_13 + 60], [1.234, 2]), ("102", [MARCH_13], [5])]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,lab\n01/02/2024 10:00,1\n", "line 2: the date '01/02/2024 10:00' is ambiguous; give --dates dmy or"),
        ("time,lab\n13/02/2024,1\n02/14/2024,1\n", "line 3: the date '02/14/2024' is in another order"),
        ("time;lab\n0;1.234\n", "line 2: 'lab' '1.234' is ambiguous"),
        ("time,lab\n10:30,1\n", "line 2: the time '10:30' could be hours and minutes"),
        ("date,lab\n45364.5,1\n", "give --time-unit s or d"),
        ("time,lab\n0,99,5\n1,98,7\n", "line 2: has more cells than the header"),
        ("time,lab\n2024-02-30 10:00,1\n", "line 2: cannot read the time"),
        ("time,room,co2,heat\n0,lab,400,20\n", "choose one of 'co2', 'heat' with --column"),
        ("time,lab,lab\n0,1,2\n", "'lab' is repeated"),
        ("", "no rows"),
    ],
)
def test_unclear_logs_are_refused(tmp_path, text, message):
    with pytest.raises(ScenarioError, match=re.escape(message)):
        read(tmp_path, text)


CELLS = st.sampled_from(["", "time", "room", "1e999", "1,5", "2024-03-01", "1/2/24 3:04", "9:30:00", "5min", '"', "x"])
NUMBERS = st.floats().map(str) | st.integers(0, 50).map(str)
TABLES = st.lists(st.lists(CELLS | NUMBERS, max_size=3).map(",".join), max_size=12).map("\n".join)
READINGS = st.lists(st.tuples(st.floats(0, 1e6), st.floats(-1e6, 1e6)), min_size=12, max_size=40).map(
    lambda rows: "time,lab\n" + "".join(f"{time},{level}\n" for time, level in rows)
)


@given(st.binary() | TABLES.map(str.encode) | READINGS.map(str.encode), st.sampled_from(["csv", "csv", "xlsx"]))
def test_any_bytes_give_a_result_or_one_line(tmp_path_factory, data, suffix):
    (path := tmp_path_factory.getbasetemp() / f"fuzz.{suffix}").write_bytes(data)
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            warnings.simplefilter("ignore", ScenarioWarning)
            areas = fit_logs([path], Layout(), Given(), {})
    except ScenarioError as error:
        assert "\n" not in str(error)
    else:
        assert areas and all(0 < area.pooled.rate < np.inf if area.pooled else area.notes for area in areas)


SITE = """\
# Second floor
charger: [0, 0]  # by the lift
distances: ways.csv
areas:
  - &room
    name: lab
    time_to_threshold: 10min  # a guess
    in_use: 00:00-24:00
  # The same as the lab, we think
  - {<<: *room, name: store}
  - {<<: *room, name: Main Hall, threshold: 70}
  - {name: attic, decay_rate: 1e-3}
"""


def test_the_copy_has_the_numbers_and_the_comments(command):
    Path("site.yaml").write_text(SITE)
    np.savetxt("ways.csv", np.tri(5, k=-1) * 10 + np.tri(5, k=-1).T * 12, "%d", ",")
    write_log(lab=sawtooth(0.003, limit=20), main_hall=sawtooth(), attic=sawtooth(limit=60), **{"$roof_{$": sawtooth()})
    code, out, err = command("fit", "log.csv", "--into", "site.yaml", "--out", "new/copy.yaml")
    assert code == 0 and "no area of the scenario is named '$roof_{$'" in err
    assert "attic: The threshold of 50 is never reached" in out and "Left as they were: 'store', 'attic'" in out
    assert "hidden_rates: 0.0" in out and Path("site.yaml").read_text() == SITE
    copy, text = load_scenario("new/copy.yaml"), Path("new/copy.yaml").read_text()
    assert copy.decay_rates == pytest.approx([0.003, np.log(2) / 600, 0.002, 0.001], rel=0.02)
    assert [level.limit for level in copy.area_levels] == pytest.approx([20, 0, 0, 0], abs=0.7)
    assert [level.threshold for level in copy.area_levels] == [50, 50, 70, 50]
    assert re.findall("#.*", text) == re.findall("#.*", SITE) and re.search(r"decay_rate: [\d.]+ +# a guess", text)


@pytest.mark.parametrize("kind", ["sheet", "rule", "json"])
def test_other_kinds_of_scenario_are_copied(command, kind):
    Path("rooms.csv").write_text("name,x,y,time_to_threshold\narea 1,5,0,1h\narea 2,0,5,2h\n")
    Path("sheet").with_suffix(".yaml").write_text("charger: [0, 0]\nareas: rooms.csv  # from facilities\n")
    Path("site.json").write_text(json.dumps({"charger": [0, 0], "areas": "rooms.csv"}))
    source = {"sheet": "sheet.yaml", "rule": "office-4", "json": "site.json"}[kind]
    write_log(co2=sawtooth(0.002, 420, 2000))
    flags = ("--into", source, "--rename", "co2=area 2")
    assert "correct its level, or give --threshold" in command("fit", "log.csv", *flags)[2]
    assert command("fit", "log.csv", *flags, "--threshold", 1000)[0] == 0
    before, after = load_scenario(source), load_scenario(next(Path().glob("*-fitted.*")))
    assert after.decay_rates[:2] == pytest.approx([before.decay_rates[0], 0.002], rel=0.02)
    assert list(dict(after.area_levels[1]).values()) == pytest.approx([420, 2000, 1000], rel=0.02)
    assert after.distances == pytest.approx(before.distances)


def test_files_may_be_areas(command):
    write_log("a.csv", level=sawtooth(0.002))
    write_log("$b_{$.csv", level=sawtooth(0.004))
    code, out, _ = command("fit", "a.csv", "$b_{$.csv", "--by-file")
    rates = [float(rate) for rate in re.findall(r"down +6 +(\S+)", out)]
    assert code == 0 and rates == pytest.approx([0.002, 0.004], rel=0.02)
    assert Image.open("a-fit.png").size == (1100, 594)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--into", "site.yaml", "--out", "new/../site.yaml"), "is an input of this command"),
        (("--into", "site.yaml"), "pair them as in --rename 'lab=hall'"),
        (("--column", "labb"), "did you mean 'lab'?"),
        (("--limit", "nan"), "--limit should be a finite number"),
        (("--bad", "up"), "no area a decay rate"),
    ],
)
def test_bad_requests_give_one_line(command, flags, message):
    Path("site.yaml").write_text(text := "charger: [0, 0]\nareas: [{name: hall, position: [5, 0], decay_rate: 0.001}]")
    write_log(lab=sawtooth())
    code, _, err = command("fit", "log.csv", *flags)
    assert code == 2 and message in err and err.count("\n") == 1 and Path("site.yaml").read_text() == text
