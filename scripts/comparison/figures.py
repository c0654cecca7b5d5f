"""The paper's figures, the routes on the map, and the benchmark's performance profiles."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator, NullLocator

from star_gym.scripts.comparison.aggregates import profile
from star_gym.scripts.comparison.gaps import by_tier, loss_ratios
from star_gym.scripts.comparison.runs import methods
from star_gym.scripts.comparison.statistics import Summary, mean_interval
from star_gym.scripts.comparison.store import Comparison
from star_gym.scripts.output.plotting import colour, literal, new_figure, time_axis
from star_gym.scripts.output.site_plots import draw_routes, floor_axes, floor_grid

_MOST_MAPS = 12
_MOST_NAMES = 12  # on an axis
_MOST_PANELS = 3  # in a row
_GAPS = np.geomspace(0.1, 10_000, 121)  # per cent, at which a profile is drawn


def _by_site(comparison: Comparison, sites: Sequence[int], agent: int, key: str) -> list[np.ndarray]:
    """For each site, the mean over repeats of a list that missions hold."""
    found = (comparison.finished(site, agent) for site in sites)
    return [np.mean([mission[key] for mission in missions], axis=0) for missions in found if missions]


def _columns(rows: list[np.ndarray]) -> np.ndarray:
    """Each column's mean, low and high. Rows may differ in length."""
    width = max(map(len, rows))
    return np.array([mean_interval(np.array([row[c] for row in rows if c < len(row)])) for c in range(width)]).T


def cumulative_loss(comparison: Comparison, sites: Sequence[int]) -> Figure:
    figure = new_figure(9, 3.8)
    durations = {comparison.sites[site].scenario.duration for site in sites}
    axes = figure.subplots()
    end, unit = time_axis(max(durations)) if len(durations) == 1 else (100, "% of the mission")
    for agent, label in enumerate(comparison.agents):
        if curves := _by_site(comparison, sites, agent, "loss_curve"):
            mean, low, high = _columns(curves)
            times = np.linspace(0, end, len(curves[0]))
            axes.plot(
                times, mean, color=colour(agent), linestyle=("-", "--", ":")[agent // 8 % 3], label=literal(label)
            )
            axes.fill_between(times, low, high, color=colour(agent), alpha=0.12, linewidth=0)
    axes.set(xlabel=unit, ylabel="loss so far", xlim=(0, end), ylim=(0, None))
    figure.legend(loc="outside right upper")
    return figure


def ratio_histogram(summaries: Sequence[Summary], reference: str) -> Figure | None:
    others = [(agent, s) for agent, s in enumerate(summaries) if s.agent != reference and len(s.ratios)]
    if not others:
        return None
    figure = new_figure(9, 0.8 + 0.9 * len(others))
    everything = np.concatenate([s.ratios for _, s in others])
    edges = np.linspace(min(everything.min(), 1) - 0.05, max(everything.max(), 1) + 0.05, 41).tolist()
    for axes, (agent, summary) in zip(
        figure.subplots(len(others), sharex=True, squeeze=False)[:, 0], others, strict=True
    ):
        axes.hist(summary.ratios, edges, color=colour(agent), label=literal(summary.agent, 28))
        axes.axvline(1, color="grey", linewidth=1)
        axes.axvline(summary.ratio.value, color="black", linestyle="--", label=f"mean {summary.ratio.value:.2f}")
        axes.yaxis.set_major_locator(MaxNLocator(2, integer=True))
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    axes.set_xlabel(f"total loss relative to {literal(reference)}")
    figure.supylabel("placements", fontsize="medium")
    return figure


def mean_levels(comparison: Comparison, sites: Sequence[int]) -> Figure:
    figure = new_figure(9, 3.8)
    scenarios = [comparison.sites[site].scenario for site in sites]
    axes = figure.subplots()
    count = len(comparison.agents)
    for agent, label in enumerate(comparison.agents):
        if levels := _by_site(comparison, sites, agent, "mean_levels"):
            mean, low, high = _columns(levels)
            places = np.arange(1, len(mean) + 1) + 0.7 * (agent - (count - 1) / 2) / count
            axes.errorbar(
                places,
                mean,
                np.abs([mean - low, high - mean]),  # where all sites agree, rounding may give either sign
                fmt="osD^v"[agent % 5],
                markersize=4,
                color=colour(agent),
                label=literal(label),
            )
    for rank, marks in enumerate({tuple(level.threshold for level in one.area_levels) for one in scenarios}):
        edges = np.arange(len(marks) + 1) + 0.5
        name = None if rank else "threshold"
        axes.stairs(marks, edges, baseline=None, color="black", linestyle="--", linewidth=1, label=name)
    axes.xaxis.set_major_locator(MaxNLocator(20, integer=True))
    names = scenarios[0].names
    if len(names) <= _MOST_NAMES and all(scenario.names == names for scenario in scenarios):
        axes.set_xticks(range(1, len(names) + 1), [literal(name, 16) for name in names], rotation=30, ha="right")
    axes.set(xlabel="area", ylabel="mean level")
    figure.legend(loc="outside right upper")
    return figure


def routes(comparison: Comparison, site: int) -> Figure:
    scenario = comparison.sites[site].scenario
    labels = comparison.agents[:_MOST_MAPS]
    columns = 2 if len(labels) in (2, 4) else min(len(labels), 3)
    rows = math.ceil(len(labels) / columns)
    width = 9 if columns > 1 else 6
    height = 7.4 / columns if columns > 1 else 4.8
    floor_columns, height = floor_grid(scenario.panels, width / columns, height)
    figure = new_figure(width, rows * height)
    places = figure.subfigures(rows, columns, squeeze=False).ravel()
    for agent, (label, place) in enumerate(zip(labels, places, strict=False)):
        log = [visit[:3] for mission in comparison.finished(site, agent)[:1] for visit in mission["log"]]
        draw_routes(floor_axes(place, scenario.panels, floor_columns), scenario, log, agent)
        place.suptitle(literal(label), fontsize="medium")
    return figure


def performance_profiles(comparison: Comparison) -> Figure | None:
    """A panel for each tier of the benchmark."""
    tiers = by_tier(comparison)
    if not tiers:
        return None
    columns = min(len(tiers), _MOST_PANELS)
    rows = math.ceil(len(tiers) / columns)
    figure = new_figure(9, 0.9 + 2.4 * rows)
    lines = {}
    for place, (tier, families) in enumerate(tiers.items(), 1):
        axes = figure.add_subplot(rows, columns, place)
        for number, (method, agents) in enumerate(methods(comparison.agents).items()):
            if ratios := loss_ratios(comparison, agents, list(families.values())):
                shares, low, high = profile(ratios, 1 + _GAPS / 100)
                style = ("-", "--", ":")[number // 8 % 3]
                (lines[literal(method, 24)],) = axes.plot(_GAPS, shares, color=colour(number), linestyle=style)
                axes.fill_between(_GAPS, low, high, color=colour(number), alpha=0.12, linewidth=0)
        title = tier if len(families) > 1 else next(iter(families))
        axes.set(title=title, xscale="log", xlim=(_GAPS[0], _GAPS[-1]), ylim=(-0.02, 1.02))
        axes.xaxis.set(major_locator=FixedLocator([1, 10, 100, 1000]), minor_locator=NullLocator())
        axes.xaxis.set_major_formatter("{x:,.0f}")
    figure.supxlabel("gap to the best known (%)", fontsize="medium")
    figure.supylabel("share of runs within it", fontsize="medium")
    figure.legend(lines.values(), lines.keys(), loc="outside right upper")
    return figure
