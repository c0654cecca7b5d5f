import csv
import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from star_gym import ScenarioError, ScenarioWarning
from star_gym.scripts.comparison import compare, figures, load_comparison
from star_gym.scripts.comparison.statistics import bracketed, difference_interval, groups, mean_interval, summarise
from tests.helpers import EXAMPLE, ROOT, alive, children_of, eventually, missing, mission, write_map

AGENTS = """
import os, pathlib, time
from star_gym.agents import Agent

class Oldest(Agent):
    def act(self, state):
        return int(state.elapsed.argmax()) + 1

class Slow(Oldest):
    def reset(self, scenario, seed=None):
        time.sleep(0.15)

class Flaky(Oldest):
    def reset(self, scenario, seed=None):
        if scenario.placement == 1 and not pathlib.Path("mended").exists():
            raise RuntimeError("boom")

class Never(Oldest):
    def reset(self, scenario, seed=None):
        print("thinking")
        while scenario.placement == 1:
            time.sleep(1)

class Fatal(Oldest):
    def reset(self, scenario, seed=None):
        if scenario.placement == 1:
            os._exit(3)
"""


@pytest.fixture
def own_agents(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(AGENTS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path[:])
    yield
    sys.modules.pop("mine", None)


def scores(comparison):
    return [row | {"planning_time": None} for row in comparison.rows()]


def test_any_number_of_workers_gives_the_same_missions():
    settings = {"agents": ["tree", "random"], "repeats": 2, "overrides": {"uncertainty": {"delay_spread": 1}}}
    alone, together = (compare(workers=workers, **settings) for workers in (1, 3))
    assert scores(alone) == scores(together)
    tree, random = alone.rows()[::2], alone.rows()[1::2]
    assert [row["seed"] for row in tree] == [row["seed"] for row in random]
    assert len({row["total_loss"] for row in tree}) == 10
    again = mission("office-4", "random", random[-1]["seed"], placement=4, **settings["overrides"])
    assert again.total_loss == random[-1]["total_loss"]


def test_statistics_agree_with_scipy():
    comparison = compare(agents=["tree", "random"], placements=12, repeats=2, workers=1)
    tree, random = np.reshape([row["total_loss"] for row in comparison.rows()], (12, 2, 2)).mean(axis=1).T
    summary = summarise(comparison, range(12))[1]
    for estimate, values in [(summary.total_loss, random), (summary.ratio, random / tree)]:
        interval = stats.bootstrap([values], np.mean, method="percentile", random_state=0).confidence_interval
        assert estimate == approx((values.mean(), *interval), rel=0.02)
    levels = np.array([np.mean([m["mean_levels"][0] for m in comparison.finished(site, 1)]) for site in range(12)])
    bars = figures.mean_levels(comparison, range(12)).axes[0].containers[1].lines[2][0]
    assert bars.get_segments()[0][:, 1] == approx(mean_interval(levels)[1:])
    gains = random - tree
    assert difference_interval(gains) == approx((gains.mean(), *stats.ttest_1samp(gains, 0).confidence_interval()))
    assert bracketed(mean_interval(np.array([0, 0, 0, 0, 1170.0]))) == "234 [0, 702]"
    assert summary.wins == (random < tree).sum()


def test_the_papers_ranking_on_its_office_map(shared):
    comparison = compare(scenarios=sorted((shared / "reference").glob("office-4-*.yaml")), workers=1)
    (sites,) = groups(comparison).values()
    tree, heuristic, dp, random = (summary.ratio.value for summary in summarise(comparison, sites))
    assert heuristic == approx(tree, abs=0.08) and heuristic < dp < random


def test_a_failing_agent_is_reported_and_tried_again(command, own_agents, tmp_path):
    arguments = ["compare", "-a", "tour", "-a", "mine:Flaky", "--placements", 2, "--workers", 1, "--out", "out"]
    code, output, _ = command(*arguments)
    assert code == 1 and "RuntimeError: boom" in output and len(load_comparison("out").failures) == 1
    (tmp_path / "mended").touch()
    code, _, errors = command(*arguments)
    assert code == 0 and "has 3 of the 4" in errors
    code, _, errors = command(*arguments, "--seed", 1)
    assert code == 2 and "different experiment (other seed)" in errors


@pytest.mark.parametrize("workers", [1, 2])
def test_an_agent_that_kills_its_process_or_hangs_fails_alone(own_agents, tmp_path, workers):
    agents = ["mine:Fatal", "mine:Never", "tour"]
    comparison = compare(agents=agents, placements=3, workers=workers, timeout=3)
    assert [(row["agent"], row["placement"], row["error"]) for row in comparison.failures] == [
        ("mine:Fatal", 1, "its worker process died with exit code 3"),
        ("mine:Never", 1, "timed out after 3 s"),
    ]
    assert len(comparison.rows()) == 9


def test_the_last_job_cannot_kill_the_comparison(own_agents):
    assert len(compare(agents=["mine:Fatal"], placements=1, first_placement=1).failures) == 1


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_it_resumes_with_nothing_lost_or_repeated(own_agents, tmp_path, stop):
    code = "import signal; signal.signal(2, signal.default_int_handler); import star_gym.__main__"
    arguments = ["compare", "-a", "mine:Slow", "--repeats", "6", "--workers", "2", "--out", "out"]
    with subprocess.Popen([sys.executable, "-c", code, *arguments]) as process:
        eventually(lambda: len(list(tmp_path.glob("out/missions/*.json"))) >= 2)
        workers = children_of(process.pid)
        process.send_signal(stop)
    assert process.returncode == (130 if stop == signal.SIGINT else -9)
    eventually(lambda: not any(map(alive, workers)), 30)
    saved = {path: path.stat().st_mtime_ns for path in tmp_path.glob("out/missions/*.json")}
    resumed = compare(agents=["mine:Slow"], repeats=6, out="out", workers=1)
    assert len(saved) < 30 and all(path.stat().st_mtime_ns == time for path, time in saved.items())
    assert scores(resumed) == scores(compare(agents={"mine:Slow": "mine:Oldest"}, repeats=6, workers=1))


@pytest.mark.slow
def test_a_cluster_needs_none_of_our_files_and_survives_crashes(own_agents, tmp_path, tmp_path_factory, capfd):
    from distributed import LocalCluster

    elsewhere = tmp_path_factory.mktemp("elsewhere")
    site = {"map": str(write_map(tmp_path)), "areas": {"rule": "S2", "count": 3}, "duration": 60}
    settings = {"scenarios": [site], "agents": ["mine:Slow", "random"], "placements": 2, "repeats": 20}
    quiet = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with ThreadPoolExecutor() as thread, LocalCluster(n_workers=0, scheduler_port=0, **quiet) as cluster:
        address = cluster.scheduler_address
        running = thread.submit(compare, out="out", scheduler=address, **settings)
        eventually(lambda: "Waiting for a worker" in capfd.readouterr().err)
        start = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--host", "127.0.0.1"]
        start += ["--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--nthreads"]
        workers = [subprocess.Popen([*start, threads], cwd=elsewhere) for threads in "12"]
        try:
            eventually(lambda: running.done() or len(list(tmp_path.glob("out/missions/*.json"))) >= 4)
            workers[0].kill()
            assert not running.done() and not cluster.workers
            finished = running.result(timeout=180)
            crashing = compare(scheduler=address, **settings | {"agents": ["mine:Slow", "mine:Fatal"], "repeats": 2})
        finally:
            for worker in workers:
                worker.kill(), worker.wait()
    plainly = compare(workers=1, **settings | {"agents": {"mine:Slow": "mine:Oldest", "random": "random"}})
    assert scores(finished) == scores(plainly) and not finished.failures
    assert [(row["agent"], row["placement"]) for row in crashing.failures] == [("mine:Fatal", 1)] * 2


def test_folders_that_are_not_ours_are_left_alone(tmp_path):
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(ScenarioError, match="not empty"):
        compare(out=tmp_path)
    assert os.listdir(tmp_path) == ["thesis.tex"]  # noqa: PTH208


def test_results_stored_in_format_1_open_whole(command, tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "stored" / "results-1", tmp_path / "old")
    before = (folder / "results.csv").read_bytes()
    (folder / "results.csv").unlink()
    assert command("report", folder)[0] == 0
    assert (folder / "results.csv").read_bytes() == before and len(list(folder.glob("figures/*.png"))) == 4
    (folder / "missions" / "0-0-0.json").write_text('{"format": 1')
    with pytest.warns(ScenarioWarning, match="damaged"):
        assert len(load_comparison(folder).rows()) == 3
    (folder / "experiment.json").write_text('{"format": 5}')
    assert "has format 5" in command("report", folder)[2]


def test_an_experiment_file_with_flags_on_top(command, tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "site.json").write_text(json.dumps(EXAMPLE))
    text = "scenarios: [site.json]\nagents: {no: tour, deep: 'tree:depth=5'}\nreference: no\nrepeats: 9\n"
    (tmp_path / "study" / "e.yaml").write_text(text, "utf-16")
    assert command("compare", "--experiment", "study/e.yaml", "--repeats", 1, "--workers", 1, "--out", "o")[0] == 0
    assert [row["agent"] for row in load_comparison("o").rows()] == ["no", "deep"]


@pytest.fixture(scope="module")
def odd_names(tmp_path_factory):
    folder, names = tmp_path_factory.mktemp("odd"), ["=1+1", "<script>alert(1)</script>", 'a"b $\\x$ [/b]']
    site = EXAMPLE | {"areas": [{"name": name, "decay_rate": 0.002} for name in names]}
    compare(scenarios=[site], agents=dict(zip(names, ["tour", "dp", "random"], strict=True)), out=folder, workers=1)
    return folder, names


def test_names_stay_text(odd_names, command):
    folder, names = odd_names
    with (folder / "results.csv").open(encoding="utf-8-sig") as file:
        assert [row["agent"] for row in csv.DictReader(file)] == ["'=1+1", *names[1:]]
    assert all(name in command("report", folder)[1] for name in names[2:])


def test_the_report_in_a_browser(odd_names, tmp_path):
    if not shutil.which("chromium"):
        missing("chromium is not installed")
    probe = "[document.scripts.length, ...[...document.images].map(image => image.naturalWidth > 0)]"
    page = (odd_names[0] / "report.html").read_text().replace("<body>", f'<body onload="document.title = {probe}">')
    (tmp_path / "alone.html").write_text(page)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync dump-dom" + " no-sandbox" * (os.geteuid() == 0)
    browser = ["chromium", *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path / 'profile'}"]
    dom = subprocess.run(
        [*browser, (tmp_path / "alone.html").as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
    assert "<title>0,true,true,true,true</title>" in dom and "<td>&lt;script&gt;alert(1)" in dom
