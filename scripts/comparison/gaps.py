"""The benchmark's tables: how far each agent is from the best known plans."""

from star_gym.benchmark.suite import TIERS, families, tier_of
from star_gym.core.compiled import Floats
from star_gym.scripts.comparison.statistics import bracketed, groups, mean_interval, seconds_text, site_means
from star_gym.scripts.comparison.store import Comparison
from star_gym.scripts.output.tables import Table

_ROUNDING = 1e-7
_NOTE = "The mean excess of the total loss over the best known, with a 95% bootstrap interval over sites."
_WHOLE_FROM = 100  # per cent, from which decimals are left out


def gap_tables(comparison: Comparison) -> list[Table]:
    """One for each tier that was run, and one of the plans that beat the best known. None outside the benchmark."""
    if not comparison.best_losses:
        return []
    everywhere = range(len(comparison.sites))
    found = groups(comparison, pool=False)
    gaps = [
        site_means(comparison, everywhere, agent, "total_loss") / comparison.best_losses - 1
        for agent in range(len(comparison.agents))
    ]
    tables: list[Table] = []
    for tier in TIERS:
        if columns := {family: sites for family, sites in found.items() if tier_of(family) == tier}:
            together = [site for sites in columns.values() for site in sites]
            columns |= {"whole tier": together} if list(columns) == families(tier) else {}
            rows = [
                [
                    label,
                    *(_cell(comparison, agent, gaps[agent], sites) for sites in columns.values()),
                    _planning(comparison, together, agent),
                ]
                for agent, label in enumerate(comparison.agents)
                if any(comparison.plays(site, agent) for site in together)
            ]
            title = f"Benchmark {comparison.settings['benchmark']}, tier {tier}: gap to the best known (%)"
            tables.append(Table(title, ["agent", *columns, "planning (s)"], rows, "" if tables else _NOTE))
    records = [
        [row["agent"], f"{row['scenario']}-{row['placement']}", f"{row['total_loss']:,.0f}", f"{-100 * row['gap']:.3g}"]
        for row in comparison.rows()
        if row["gap"] is not None and row["gap"] < -_ROUNDING
    ]
    beaten = Table("These runs beat the best known", ["agent", "site", "total loss", "better by (%)"], records)
    return tables + [beaten] * bool(records)


def _cell(comparison: Comparison, agent: int, gaps: Floats, sites: list[int]) -> str:
    """A mean over only some of the sites would not compare with the others."""
    if not all(comparison.plays(site, agent) for site in sites):
        return "-"
    if any(len(comparison.finished(site, agent)) < comparison.settings["repeats"] for site in sites):
        return "incomplete"
    return bracketed(estimate := mean_interval(100 * gaps[sites]), 1 if estimate.value < _WHOLE_FROM else 0)


def _planning(comparison: Comparison, sites: list[int], agent: int) -> str:
    return seconds_text(mean_interval(site_means(comparison, sites, agent, "planning_time")).value)
