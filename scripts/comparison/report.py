"""A comparison's CSV and HTML report."""

from pathlib import Path

from star_gym.files import csv_text, write_file
from star_gym.scripts.comparison import figures
from star_gym.scripts.comparison.gaps import gap_tables
from star_gym.scripts.comparison.statistics import groups, summarise
from star_gym.scripts.comparison.store import Comparison
from star_gym.scripts.comparison.summary import excursion_table, failure_table, sampling_note, scores_table
from star_gym.scripts.output.folders import slug
from star_gym.scripts.output.pages import Page
from star_gym.scripts.output.tables import Table


def write_report(comparison: Comparison, folder: Path) -> None:
    write_file(folder / "results.csv", csv_text(comparison.rows(), comparison.columns))
    page = Page(folder / "report.html", "star-gym comparison")
    if missing := len(comparison.keys) - len(comparison.missions):
        page.text(f"Incomplete: {missing} of {len(comparison.keys)} missions have not been run.")
    if comparison.failures:
        page.table(failure_table(comparison))
    if note := sampling_note(comparison):
        page.text(note)
    for table in gap_tables(comparison):
        page.table(table)
    if profiles := figures.performance_profiles(comparison):
        page.figure("profiles", "The share of runs within each gap to the best known, with 95% intervals", profiles)
    for number, (name, sites) in enumerate(groups(comparison).items(), 1):
        summaries = summarise(comparison, sites)
        stem = f"{number}-{slug(name)}"
        summaries = [summary for agent, summary in enumerate(summaries) if comparison.plays(sites[0], agent)]
        page.heading(name)
        page.table(scores_table(comparison, name, sites, summaries))
        finished = any(comparison.finished(site, agent) for site in sites for agent in range(len(summaries)))
        if comparison.best_losses or not finished:
            continue
        page.figure(f"{stem}-loss", "Cumulative loss, with 95% intervals", figures.cumulative_loss(comparison, sites))
        if histogram := figures.ratio_histogram(summaries, comparison.reference):
            page.figure(f"{stem}-ratios", "Relative loss on each placement", histogram)
        page.figure(
            f"{stem}-levels", "Mean level of each area, with 95% intervals", figures.mean_levels(comparison, sites)
        )
        page.table(excursion_table(summaries))
        caption = "Routes on the first placement; thicker legs are driven more often"
        page.figure(f"{stem}-routes", caption, figures.routes(comparison, sites[0]))
    settings = [[key, str(comparison.settings[key])] for key in ("reference", "repeats", "seed", "backend", "ros")]
    settings += [[f"agent {label}", identity] for label, identity in comparison.settings["agents"] if label != identity]
    changed = {site.group: site.scenario.settings.model_dump_json(exclude_defaults=True) for site in comparison.sites}
    settings += [[f"scenario {group}", text] for group, text in changed.items() if text != "{}"]
    page.heading("How this was run")
    page.table(
        Table("Settings and versions", ["", "value"], settings + [list(pair) for pair in comparison.versions.items()])
    )
    page.save()
