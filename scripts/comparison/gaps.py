"""The benchmark's tables: how far each method is from the best known plans."""

from collections.abc import Sequence

import numpy as np

from star_gym.benchmark import suite
from star_gym.core.compiled import Floats
from star_gym.scripts.comparison.aggregates import interquartile_mean
from star_gym.scripts.comparison.runs import methods
from star_gym.scripts.comparison.statistics import bracketed, groups, mean_interval, seconds_text, site_means
from star_gym.scripts.comparison.store import Comparison
from star_gym.scripts.output.tables import Table

Families = Sequence[Sequence[int]]  # the numbers of each one's sites

_ROUNDING = 1e-7
_WHOLE_FROM = 100  # per cent, from which decimals are left out
_MEAN = "The mean excess of the total loss over the best known, with a 95% bootstrap interval over sites."
_INTERQUARTILE = (
    "The interquartile mean of the excess of the total loss over the best known, with a 95% bootstrap interval over "
    "the runs and sites of each family. No plan can go below the proven bound."
)


def by_tier(comparison: Comparison) -> dict[str, dict[str, list[int]]]:
    """Return the sites of each family that was run, by tier. Outside the benchmark there are none."""
    found: dict[str, dict[str, list[int]]] = {}
    for family, sites in groups(comparison, pool=False).items() if comparison.cases else ():
        found.setdefault(suite.tier_of(family), {})[family] = sites
    return found


def loss_ratios(comparison: Comparison, agents: Sequence[int], families: Families) -> list[Floats] | None:
    """Return each family's total losses over the best known, by run and site. None if any is missing."""
    strata = []
    for sites in families:
        missions = [[comparison.finished(site, agent) for site in sites] for agent in agents]
        if any(len(repeats) < comparison.settings["repeats"] for row in missions for repeats in row):
            return None
        losses = np.array([[[one["total_loss"] for one in repeats] for repeats in row] for row in missions])
        best = np.array([comparison.best_losses[site] for site in sites])
        strata.append(losses.swapaxes(1, 2).reshape(-1, len(sites)) / best)
    return strata


def gap_tables(comparison: Comparison) -> list[Table]:
    """One for each tier that was run, and one of the plans that beat the best known. None outside the benchmark."""
    tables = [_tier_table(comparison, tier, families) for tier, families in by_tier(comparison).items()]
    tables[1:] = [table._replace(note="") for table in tables[1:]]
    records = [
        [row["agent"], f"{row['scenario']}-{row['placement']}", f"{row['total_loss']:,.0f}", f"{-100 * row['gap']:.3g}"]
        for row in (comparison.rows() if tables else ())
        if row["gap"] is not None and row["gap"] < -_ROUNDING
    ]
    beaten = Table("These runs beat the best known", ["agent", "site", "total loss", "better by (%)"], records)
    return tables + [beaten] * bool(records)


def _tier_table(comparison: Comparison, tier: str, families: dict[str, list[int]]) -> Table:
    version = comparison.settings["benchmark"]
    columns: dict[str, Families] = {family: [sites] for family, sites in families.items()}
    if list(families) == suite.families(tier, version):
        columns["whole tier"] = list(families.values())
    together = [site for sites in families.values() for site in sites]
    rows = [
        [
            method + f" ({len(agents)} runs)" * (len(agents) > 1),
            *(_cell(comparison, agents, column) for column in columns.values()),
            _planning(comparison, together, agents),
        ]
        for method, agents in methods(comparison.agents).items()
        if any(comparison.plays(site, agent) for site in together for agent in agents)
    ]
    if version > 1:
        rows.append(["proven bound", *(_bound(comparison, column) for column in columns.values()), ""])
    is_quick = any(len(sites) < len(suite.cases(family, version)) for family, sites in families.items())
    title = f"Benchmark {version}{' (quick subset)' * is_quick}, tier {tier}: gap to the best known (%)"
    return Table(title, ["agent", *columns, "planning (s)"], rows, _MEAN if version == 1 else _INTERQUARTILE)


def _cell(comparison: Comparison, agents: Sequence[int], families: Families) -> str:
    """A figure for only some of the sites would not compare with the others."""
    if not all(comparison.plays(site, agent) for sites in families for site in sites for agent in agents):
        return "-"
    if (ratios := loss_ratios(comparison, agents, families)) is None:
        return "incomplete"
    gaps = [100 * (table - 1) for table in ratios]
    if comparison.settings["benchmark"] == 1:
        estimate = mean_interval(np.hstack(gaps).mean(axis=0))
    else:
        estimate = interquartile_mean(gaps)
    return bracketed(estimate, 1 if estimate.value < _WHOLE_FROM else 0)


def _bound(comparison: Comparison, families: Families) -> str:
    cases = [comparison.cases[site] for sites in families for site in sites]
    gaps = [100 * (case.lower_bound / case.best_loss - 1) for case in cases if case.lower_bound is not None]
    return f"{interquartile_mean([np.array([gaps])]).value:.1f}" if len(gaps) == len(cases) else "none"


def _planning(comparison: Comparison, sites: list[int], agents: Sequence[int]) -> str:
    times = np.concatenate([site_means(comparison, sites, agent, "planning_time") for agent in agents])
    return seconds_text(mean_interval(times).value)
