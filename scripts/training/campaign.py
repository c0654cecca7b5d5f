"""A baseline for the benchmark from one command: train each tier's seeds, draw their curves, and score them."""

import csv
import glob
import warnings
from collections.abc import Callable
from concurrent.futures import as_completed
from pathlib import Path

import loky
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from star_gym.benchmark import suite
from star_gym.errors import ScenarioError
from star_gym.files import write_file
from star_gym.scripts.comparison.running import compare
from star_gym.scripts.comparison.summary import print_comparison
from star_gym.scripts.output.plotting import colour, new_figure, png
from star_gym.scripts.output.terminal import progress_bar
from star_gym.scripts.training.recipe import Baseline, Campaign, load_recipe
from star_gym.scripts.training.session import REFERENCES_FILE

_HIGHEST_SHOWN = 2.0  # times a curve's lowest point, so that its first checkpoints do not flatten the rest


def run_campaign(plan: Campaign, folder: Path, train: Callable[..., Path], verbose: bool) -> Path:
    _check(plan)
    runs = {family: [_run_folder(folder, family, seed) for seed in plan.seeds] for family in plan.families}
    steps = {family: plan.steps or own for family, own in plan.families.items()}
    with (
        warnings.catch_warnings(),
        loky.ProcessPoolExecutor(plan.workers or loky.cpu_count()) as pool,
        progress_bar("runs", len(plan.families) * len(plan.seeds), shown=verbose) as advance,
    ):
        warnings.filterwarnings("ignore", "A worker was restarted")  # a larger family needs more memory; it is no leak
        started = [
            pool.submit(train, plan.recipe, out=out, scenario=family, seed=seed, steps=steps[family])
            for family, folders in runs.items()
            for seed, out in zip(plan.seeds, folders, strict=True)
        ]
        try:
            for done, run in enumerate(as_completed(started), 1):
                run.result()
                advance(done)
        except BaseException:  # each run resumes from its checkpoint
            pool.shutdown(kill_workers=True)
            raise
    write_file(folder / "curves.png", png(_curves(runs)))

    for family, folders in runs.items():
        tier = suite.tier_of(family)
        experiment = {"benchmark": plan.benchmark, "tier": tier, "quick": plan.quick}
        comparison = compare(
            experiment,
            agents={Path(plan.recipe).stem: folders},
            out=folder / tier / f"results-{steps[family]}{'-quick' * plan.quick}",
            workers=plan.workers,
            progress=verbose,
        )
        if verbose:
            print_comparison(comparison)
    if verbose:
        pattern = Path(glob.escape(str(folder / tier))) / "seed*"
        print(f"Learning curves: {folder / 'curves.png'}\nUse a tier's runs with: --tier {tier} --agent '{pattern}'")
    return folder


def _check(plan: Campaign) -> None:
    """Refuse what would otherwise fail only after the training."""
    for family in plan.families:
        if suite.families(family, plan.benchmark) != [family]:
            raise ScenarioError(f"recipe: families: {family} is a tier; name the family to train on")
    if len(set(map(suite.tier_of, plan.families))) < len(plan.families) or len(set(plan.seeds)) < len(plan.seeds):
        raise ScenarioError("recipe: name each seed once, and at most one family of each tier")
    if not isinstance(load_recipe(plan.recipe, {}), Baseline):
        raise ScenarioError(f"recipe: {plan.recipe} should train a Stable-Baselines3 algorithm")


def _run_folder(folder: Path, family: str, seed: int) -> Path:
    return folder / suite.tier_of(family) / f"seed{seed}"


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def _curves(runs: dict[str, list[Path]]) -> Figure:
    """A panel for each family, with a line for each seed."""
    figure = new_figure(1.4 + 2.1 * len(runs), 2.9)
    panels = figure.subplots(1, len(runs), squeeze=False)[0]
    for axes, (family, folders) in zip(panels, runs.items(), strict=True):
        lowest = []
        for number, run in enumerate(folders):
            tour = float(_rows(run / REFERENCES_FILE)[-1]["total_loss"])
            curve = np.array([(row["steps"], row["total_loss"]) for row in _rows(run / "curve.csv")], float)
            axes.plot(curve[:, 0], curve[:, 1] / tour, color=colour(number), marker=".", label=run.name)
            lowest.append(curve[:, 1].min() / tour)
        axes.axhline(1, color="grey", linestyle="--", linewidth=1, label="tour")
        low, high = axes.dataLim.intervaly
        high = min(high, max(_HIGHEST_SHOWN * min(lowest), *lowest, 1.0))
        axes.set(title=family, xlim=(0, None), ylim=(low - 0.05 * (high - low), high + 0.05 * (high - low)))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    panels[0].set_ylabel("total loss ÷ tour's")
    figure.supxlabel("training steps", fontsize="medium")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper")
    return figure
