"""Sweeping an agent's options, and confirming the winner."""

from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from star_gym.agents.registry import split_options
from star_gym.errors import ScenarioError, brief, unknown
from star_gym.scenarios.loading import load_scenario
from star_gym.scripts.comparison import Comparison, compare
from star_gym.scripts.comparison.running import OWN_FOLDER
from star_gym.scripts.comparison.statistics import Summary, bracketed, difference_interval, site_means, summarise
from star_gym.scripts.comparison.summary import failure_table, scores_table
from star_gym.scripts.output.terminal import show

_METRICS = ("total_loss", "time_below", "working_time")


def tune_agent(
    agent: str,
    sweeps: Sequence[str],
    scenarios: Sequence[str],
    metric: str,
    out: Path | None,
    overrides: Mapping[str, Any],
    running: Mapping[str, Any],
) -> bool:
    """Rule-placed scenarios are confirmed on further placements, and files with fixed areas are split in two."""
    if metric not in _METRICS:
        raise ScenarioError(unknown("metric", metric, _METRICS))
    sites = [load_scenario(source, **overrides) for source in scenarios]
    placed = [site for site in sites if site.follows_its_rule]
    fixed = [site for site in sites if not site.follows_its_rule]
    if not placed and len(fixed) <= 1:
        raise ScenarioError("tune needs a scenario with a placement rule, or several files, to confirm on others")

    def stage(name: str, agents: list[str], half: int) -> tuple[Comparison, list[Summary]]:
        comparison = compare(
            scenarios=placed + fixed[half::2],
            agents=list(dict.fromkeys(agents)),
            reference=agent,
            first_placement=half * running["placements"],
            out=out / name if out else OWN_FOLDER,
            progress=True,
            **running,
        )
        everywhere = range(len(comparison.sites))
        summaries = summarise(comparison, everywhere)
        show(scores_table(comparison, name, everywhere, summaries))
        if comparison.failures:
            show(failure_table(comparison))
        return comparison, summaries

    sweep, summaries = stage("sweep", [agent, *_variants(agent, sweeps)], 0)
    if not (sound := [summary for summary in summaries if not summary.failed]):
        return False
    winner = min(sound, key=lambda summary: (getattr(summary, metric).value, summary.total_loss.value)).agent
    check, _ = stage("confirmation", [agent, winner], 1)
    before, after = (site_means(check, range(len(check.sites)), index, metric) for index in (0, len(check.agents) - 1))
    gain = difference_interval(before - after)
    verdict = "confirmed" if gain.low > 0 else "not confirmed: the interval of its gain does not lie above 0"
    print(f"Winner: {winner}")
    if winner != agent:
        print(f"On other placements it saves {bracketed(gain, 1)} of {metric} against {agent}: {verdict}.")
    return not (sweep.failures or check.failures)


def _variants(agent: str, sweeps: Sequence[str]) -> list[str]:
    name, options = split_options(agent)
    grid = {}
    for sweep in sweeps:
        key, _, values = sweep.partition("=")
        if not (key and values) or key in grid:
            raise ScenarioError(f"write each --sweep once, as depth=1,4,9 (got {brief(sweep)})")
        grid[key] = values.split(",")
    chosen = (options | dict(zip(grid, values, strict=True)) for values in product(*grid.values()))
    return [f"{name}:" + ",".join(f"{key}={value}" for key, value in choice.items()) for choice in chosen]
