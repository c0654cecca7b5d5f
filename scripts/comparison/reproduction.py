"""`star-gym reproduce`: the paper's experiments beside its published results."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from star_gym.errors import ScenarioError
from star_gym.files import CONFIGS
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.readers.documents import read_document
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.benchmarks.planners import decision
from star_gym.scripts.benchmarks.timing import side_by_side
from star_gym.scripts.comparison import Comparison, compare
from star_gym.scripts.comparison.experiment import load_experiment
from star_gym.scripts.comparison.statistics import Summary, groups, summarise
from star_gym.scripts.comparison.summary import excursion_text
from star_gym.scripts.output.pages import Page
from star_gym.scripts.output.plotting import colour, new_figure
from star_gym.scripts.output.tables import Table
from star_gym.scripts.output.terminal import show

Findings = dict[str, dict[str, Summary]]  # by scenario and agent

_EXPERIMENTS = ("paper-s1", "paper-s2", "paper-further")
_DEPTHS = (1, 2, 3, 4, 6, 9, 12)
_DISCOUNTS = (0.25, 0.5, 0.75, 1)
_DEPARTURES = (
    "The paper does not give its placements, so these are new draws by its rules. Its robot drove in Stage under "
    "move_base, with real noise; here visits take their mean delay unless uncertainty is set, so only R differs "
    "between repeats. Expect the ranking to agree and the seconds to differ. Nothing is tuned to match."
)


def reproduce_paper(folder: Path, maps: Path | None, overrides: Mapping[str, Any], running: Mapping[str, Any]) -> bool:
    published = read_document(CONFIGS / "published.yaml")
    site = partial(_site, maps=maps, chargers=published["chargers"], overrides=overrides)
    comparisons = [
        compare(
            name,
            scenarios=list(map(site, load_experiment(name, {}).scenarios)),
            out=folder / name,
            progress=True,
            **running,
        )
        for name in _EXPERIMENTS
    ]
    grid = {"T4": "tree"} | {f"H{k}, γ {g}": f"heuristic:depth={k},discount={g}" for g in _DISCOUNTS for k in _DEPTHS}
    sweep = compare(
        scenarios=list(map(site, published["tuned_depths"])),
        agents=grid,
        out=folder / "sweep",
        progress=True,
        **running,
    )
    found = {k: v for comparison in comparisons for k, v in _findings(comparison).items()}
    swept = _findings(sweep)
    page = Page(folder / "report.html", "The paper's experiments, reproduced")
    page.text(f"On {'the paper’s maps' if maps else 'star-gym’s own maps, not the paper’s'}. {_DEPARTURES}")
    page.text(f"Each experiment's full report is in its folder beside this page: {', '.join(_EXPERIMENTS)} and sweep.")
    for table in (
        _ranking(found),
        _ratios(found, published),
        _excursions(found, published),
        _tuning(swept, published),
        _runtimes(),
    ):
        page.table(table)
        show(table)
    page.figure("sweep", "The heuristic's depth and discount (the paper's Fig. 4a)", _sweep_figure(swept))
    page.figure("runtime", "The time of one heuristic decision (the paper's Fig. 4b)", _runtime_figure())
    page.save()
    print(f"{_DEPARTURES}\nReport: {folder / 'report.html'}")
    return not any(comparison.failures for comparison in [*comparisons, sweep])


def _site(name: str, maps: Path | None, chargers: Mapping[str, Any], overrides: Mapping[str, Any]) -> Scenario:
    if maps is None:
        return load_scenario(name, **overrides)
    floor = name.partition("-")[0]
    if not (path := next(iter(sorted(maps.glob(f"**/param/{floor}_map.yaml"))), None)):
        raise ScenarioError(f"{maps}: has no param/{floor}_map.yaml; it should be a clone of the authors' repository")
    return load_scenario(name, **{"map": path.resolve(), "charger": chargers[floor], **overrides})


def _findings(comparison: Comparison) -> Findings:
    named = groups(comparison, pool=False)
    return {name: {summary.agent: summary for summary in summarise(comparison, sites)} for name, sites in named.items()}


def _ranking(found: Findings) -> Table:
    rows = []
    for name, agents in found.items():
        heuristic, dp, random = (agents[label].ratio.value for label in ("H4", "DP4", "R"))
        rows.append(
            [name, f"{heuristic:.2f}", f"{dp:.2f}", f"{random:.2f}", "yes" if max(1, heuristic) < dp < random else "NO"]
        )
    note = "The paper finds T and H close together, DP worse, and R worst."
    return Table("Total loss relative to T4", ["scenario", "H4", "DP4", "R", "the paper's ranking"], rows, note)


def _ratios(found: Findings, published: Mapping[str, Any]) -> Table:
    rows = [
        [
            name,
            agent,
            f"{mean} (sd {sd})",
            f"{ours.mean():.2f} (sd {ours.std():.2f})",
            f"{ours.mean() - float(mean):+.2f}",
        ]
        for name, agents in published["ratios"].items()
        for agent, (mean, sd) in agents.items()
        for ours in [found[name][agent].ratios]
    ]
    return Table("The published ratios (Fig. 5)", ["scenario", "agent", "paper", "here", "difference"], rows)


def _excursions(found: Findings, published: Mapping[str, Any]) -> Table:
    rows = [
        [name, agent, f"{mean} (sd {sd})", excursion_text(ours), f"{ours.mean_excursion - float(mean):+.0f}"]
        for name, agents in published["excursions"].items()
        for agent, (mean, sd) in agents.items()
        for ours in [found[name][agent]]
    ]
    header = ["scenario", "agent", "paper", "here", "difference"]
    return Table("Seconds past the threshold before being restored (Table I)", header, rows)


def _tuning(swept: Findings, published: Mapping[str, Any]) -> Table:
    rows = []
    for name, depth in published["tuned_depths"].items():
        theirs = swept[name][f"H{depth}, γ {published['tuned_discount']}"]
        best = min((summary for summary in swept[name].values() if summary.agent != "T4"), key=lambda s: s.ratio.value)
        rows.append([name, theirs.agent, f"{theirs.ratio.value:.2f}", best.agent, f"{best.ratio.value:.2f}"])
    note = "The best here is chosen and scored on the same placements; star-gym tune confirms a winner on others."
    return Table("Tuning the heuristic", ["scenario", "the paper's choice", "÷ T4", "best here", "÷ T4"], rows, note)


def _runtimes() -> Table:
    cases = (
        ("tree", 4, 8, "over 30 minutes"),
        ("tree", 9, 6, "over 30 minutes"),
        ("heuristic", 100, 100_000, "about 7 minutes"),
    )
    times = side_by_side([decision(name, areas, depth=depth) for name, areas, depth, _ in cases], 0.2)
    rows = [
        [name, str(n), f"{k:,}", paper, f"{1000 * time:.2f} ms"]
        for (name, n, k, paper), time in zip(cases, times, strict=True)
    ]
    return Table("One decision", ["planner", "areas", "depth", "paper", "here"], rows, "The machines differ too.")


def _sweep_figure(swept: Findings) -> Figure:
    figure = new_figure(10, 3.2)
    for axes, (name, agents) in zip(figure.subplots(1, len(swept), sharey=True), swept.items(), strict=True):
        for index, discount in enumerate(_DISCOUNTS):
            ratios = [agents[f"H{depth}, γ {discount}"].ratio.value for depth in _DEPTHS]
            axes.plot(_DEPTHS, ratios, marker="osD^"[index], markersize=3, color=colour(index), label=f"γ {discount}")
        axes.set(title=name, xlabel="depth", xticks=(1, 4, 9, 12))
    figure.axes[0].set_ylabel("total loss relative to T4")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right upper")
    return figure


def _runtime_figure() -> Figure:
    figure = new_figure(8, 3.6)
    depths = 10 ** np.arange(6)
    axes = figure.subplots()
    for index, areas in enumerate((10, 50, 100)):
        for discount, style in ((0.25, "-"), (1, "--")):
            calls = [decision("heuristic", areas, depth=depth, discount=discount) for depth in depths]
            axes.loglog(
                depths, side_by_side(calls, 0.02), style, color=colour(index), label=f"{areas} areas, γ {discount}"
            )
    axes.plot(1e5, 420, "k*", markersize=10, label="the paper")
    axes.set(xlabel="depth", ylabel="seconds")
    figure.legend(loc="outside right upper")
    return figure
