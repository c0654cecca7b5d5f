"""A comparison's tables."""

from collections.abc import Sequence

from star_gym.scripts.comparison.gaps import gap_tables
from star_gym.scripts.comparison.identity import SAMPLED, is_policy
from star_gym.scripts.comparison.runs import methods
from star_gym.scripts.comparison.statistics import Summary, bracketed, groups, seconds_text, summarise
from star_gym.scripts.comparison.store import Comparison
from star_gym.scripts.output.tables import Table
from star_gym.scripts.output.terminal import show

_MILLION = 1e6


def excursion_text(summary: Summary) -> str:
    seconds = summary.excursions
    return f"{seconds.mean():.0f} (sd {seconds.std():.0f})" if len(seconds) else "0"


def scores_table(comparison: Comparison, name: str, sites: Sequence[int], summaries: Sequence[Summary]) -> Table:
    reference = comparison.reference
    repeats = comparison.settings["repeats"]
    millions = any(summary.total_loss.value >= _MILLION for summary in summaries)
    header = ["agent", "total loss" + " (10⁶)" * millions, f"ratio (to {reference})", "wins", "time below (s)"]
    resting = any(comparison.sites[site].scenario.settings.dock_step for site in sites)
    header += ["working (h)"] * resting
    rows = [
        [
            summary.agent + (f" ({summary.failed} failed)" if summary.failed else ""),
            bracketed(summary.total_loss, 2, 1e6) if millions else bracketed(summary.total_loss),
            bracketed(summary.ratio, 2),
            "" if summary.agent == reference else f"{summary.wins}/{len(summary.ratios)}",
            bracketed(summary.time_below),
            *[bracketed(summary.working_time, 2, 3600)] * resting,
            f"{summary.mean_excursion:.0f}",
            seconds_text(summary.planning_time),
        ]
        for summary in summaries
    ]
    title = f"{name}: {len(sites)} placement{'s' * (len(sites) > 1)}" + (f" × {repeats} repeats" if repeats > 1 else "")
    note = "[ ] is a 95% bootstrap interval over placements. A win is a placement with less loss than the reference."
    return Table(title, [*header, "excursion (s)", "planning (s)"], rows, note if len(sites) > 1 else "")


def excursion_table(summaries: Sequence[Summary]) -> Table:
    rows = [[summary.agent, excursion_text(summary), str(len(summary.excursions))] for summary in summaries]
    return Table(
        "Time past the threshold before being restored (the paper's Table I)", ["agent", "seconds", "count"], rows
    )


def failure_table(comparison: Comparison) -> Table:
    counts: dict[tuple[str, str], int] = {}
    for row in comparison.failures:
        counts[row["agent"], row["error"]] = counts.get((row["agent"], row["error"]), 0) + 1
    rows = [[agent, str(count), error] for (agent, error), count in list(counts.items())[:20]]
    return Table("Failed missions", ["agent", "missions", "error"], rows)


def sampling_note(comparison: Comparison) -> str:
    """Say how the models and trained policies chose their actions, if there are any."""
    manners: dict[str, dict[str, None]] = {}
    for method, agents in methods(comparison.agents).items():
        for agent in agents:
            if is_policy(identity := comparison.settings["agents"][agent][1]):
                manner = "Sampled, as in training" if SAMPLED in identity else "Deterministic"
                manners.setdefault(manner, {})[method] = None
    hint = " --sample lets a policy that has chances draw its actions." if list(manners) == ["Deterministic"] else ""
    return " ".join(f"{manner}: {', '.join(names)}." for manner, names in manners.items()) + hint


def print_comparison(comparison: Comparison) -> None:
    for table in gap_tables(comparison):
        show(table)
    for name, sites in {} if comparison.best_losses else groups(comparison).items():
        show(scores_table(comparison, name, sites, summarise(comparison, sites)))
    if note := sampling_note(comparison):
        print(note)
    if comparison.failures:
        show(failure_table(comparison))
    if missing := len(comparison.keys) - len(comparison.missions):
        print(f"{missing} missions have not been run; the same compare command resumes.")
    if comparison.folder:
        print(f"Report: {comparison.folder / 'report.html'}")
