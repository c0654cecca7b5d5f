"""What makes `fit` quick on long logs, each beside the slow and plain way."""

import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import curve_fit

import star_gym
from star_gym import ScenarioError, ScenarioWarning
from star_gym.scenarios.readers.logs import Layout, Series, read_log
from star_gym.scripts.fitting import picture
from star_gym.scripts.fitting.areas import Given, fit_area
from star_gym.scripts.fitting.law import fit_each, fit_together
from star_gym.scripts.fitting.smoothing import smoothed

ROWS = 20_000  # more than are split, or read, at a time


def uneven_cycles(count, noise=1.0):
    """An area that falls from 100 toward 20 at 0.002 a second, and is restored after 20 to 150 readings."""
    random = np.random.default_rng(0)
    elapsed = np.concatenate([10.0 * np.arange(length) for length in random.integers(20, 150, count)])
    levels = 20 + 80 * np.exp(-0.002 * elapsed) + random.normal(0, noise, len(elapsed))
    return Series("lab", Path("log.csv"), "lab", 10.0 * np.arange(len(levels)), levels, False)


def law(elapsed, start, rate, limit):
    return limit + (start - limit) * np.exp(-rate * elapsed)


@pytest.fixture(scope="module")
def stretches():
    series = uneven_cycles(30)
    return [stretch for stretch, _ in fit_area("lab", [series], Given(side=-1)).fits]


@pytest.mark.parametrize("limit", [None, 15.0])
def test_stretches_fitted_at_once_get_the_fits_that_scipy_finds_one_by_one(stretches, limit):
    model, guess = (law, (100, 0.002, 20)) if limit is None else (lambda *free: law(*free, limit), (100, 0.002))
    assert len(stretches) == 30
    for stretch, fit in zip(stretches, fit_each(stretches, limit), strict=True):
        best, _ = curve_fit(model, stretch.elapsed, stretch.levels, guess, xtol=1e-13, ftol=1e-13)
        assert fit.rate == approx(best[1], rel=1e-3)
        assert fit.curve == approx(model(stretch.elapsed, *best), abs=1e-3)


def test_stretches_fitted_together_get_scipys_rate_limit_and_error(stretches):
    elapsed = np.concatenate([stretch.elapsed for stretch in stretches])
    levels = np.concatenate([stretch.levels for stretch in stretches])
    counts = [len(stretch.levels) for stretch in stretches]

    def model(elapsed, rate, limit, *starts):
        return law(elapsed, np.repeat(starts, counts), rate, limit)

    best, covariance = curve_fit(model, elapsed, levels, (0.002, 20, *[100] * len(counts)))
    fit = fit_together(stretches)
    assert (fit.rate, fit.limit) == approx(best[:2], rel=1e-4)
    assert fit.error == approx(covariance[0, 0] ** 0.5 / best[0], rel=0.05)


@pytest.mark.parametrize("noise", [0.3, 3])
def test_smoothing_finds_the_best_pieces_though_it_tries_few(noise):
    series = uneven_cycles(3, noise)
    seconds, levels = series.seconds, series.levels
    best = {0: (0.0, [])}  # for each count of readings, the least cost and its curve
    for end in range(3, len(levels) + 1):
        options = []
        for start in (start for start in best if start <= end - 3):
            times, own = seconds[start:end] - seconds[start:end].mean(), levels[start:end]
            line = own.mean() + times * (times @ own) / (times @ times)
            options.append((best[start][0] + ((own - line) ** 2).sum() / noise**2 + 13, [*best[start][1], line]))
        best[end] = min(options, key=lambda option: option[0])
    assert smoothed(seconds, levels, noise) == approx(np.concatenate(best[len(levels)][1]))


@pytest.mark.parametrize(
    ("form", "step"),
    [
        ("%Y-%m-%d %H:%M:%S", 1),
        ("%Y-%m-%dT%H:%M:%S.%f+05:30", 0.001),
        ("%m/%d/%Y %I:%M:%S %p", 1),
        ("%d.%m.%Y %H:%M", 60),
        ("%a %b %d %H:%M:%S %Y", 1),
        ("%H:%M %d %b %Y", 60),
    ],
)
def test_every_stamp_of_a_long_log_is_read(tmp_path, form, step):
    gaps = step * np.random.default_rng(0).integers(1, round(300 / step), ROWS)
    moments = [datetime(2024, 2, 20, tzinfo=UTC) + timedelta(seconds=second) for second in gaps.cumsum().tolist()]
    stamps = [re.sub(r"(?<![^/ ])0", "", f"{moment:{form}}") for moment in moments]  # so that their widths differ
    rows = [f"{stamp},{'AB'[number % 2]},{number}" for number, stamp in enumerate(stamps)]
    (tmp_path / "log.csv").write_text("\n".join(["time,room,level", *rows]))
    for first, series in enumerate(read_log(tmp_path / "log.csv", Layout())):
        assert series.name == "AB"[first] and series.levels.tolist() == list(range(first, ROWS, 2))
        assert series.seconds == approx([moment.timestamp() for moment in moments[first::2]], abs=1e-5, rel=0)


def test_messages_name_the_line_however_far_down(tmp_path):
    rows = [f"{number},{number}.5," for number in range(ROWS)]
    rows[3] += '"a note\non two lines"'
    rows[700] = ""
    rows[900] = "time,lab,note"
    rows[15_000] = '15000,broken,"two\nmore"'
    (path := tmp_path / "log.csv").write_text("\n".join(["time,lab,note", *rows]))
    with pytest.warns(ScenarioWarning, match="line 15004: skipping 'broken'"):
        (series,) = read_log(path, Layout())
    assert len(series.levels) == ROWS - 3 and (series.levels == series.seconds + 0.5).all()
    path.write_text(path.read_text() + '\n20000,"1,234",\n20001,"1,5",')
    with pytest.raises(ScenarioError, match=f"line {ROWS + 4}: 'lab' '1,234' is ambiguous"):
        read_log(path, Layout())


def test_a_panel_shows_the_last_stretches_of_a_long_log(monkeypatch):
    area = fit_area("lab", [uneven_cycles(100)], Given(side=-1))
    monkeypatch.setattr(picture, "png", lambda figure: figure)
    (axes,) = picture.draw([area]).axes
    (drawn,) = (line.get_ydata() for line in axes.lines if line.get_label() == "fit")
    assert "(last 40 of 100 stretches)" in axes.get_title("left") and np.isnan(drawn).sum() == 40
    assert drawn[~np.isnan(drawn)].tolist() == np.concatenate([fit.curve for _, fit in area.fits[-40:]]).tolist()


def test_the_command_shows_progress_and_python_only_if_asked(command, monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")  # which makes any stream pass for a terminal
    monkeypatch.setenv("TERM", "xterm")
    series = uneven_cycles(5)
    np.savetxt("log.csv", np.column_stack([series.seconds, series.levels]), "%.2f", ",", header="time,lab", comments="")
    code, _, err = command("fit", "log.csv")
    assert code == 0 and "reading" in err and "fitting areas" in err and "1/1" in err
    star_gym.fit("log.csv")
    assert not capsys.readouterr().err
    star_gym.fit("log.csv", progress=True)
    assert "fitting areas" in capsys.readouterr().err
