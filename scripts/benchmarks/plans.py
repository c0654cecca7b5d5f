"""The quality of plans on the test sites, beside the best known and the plain rules."""

import json
from collections.abc import Iterator
from functools import partial
from itertools import groupby
from statistics import mean
from typing import Any

from star_gym.evaluation.scores import Result
from star_gym.files import CONFIGS
from star_gym.scenarios.loading import load_scenario
from star_gym.scripts.benchmarks.buildings import buildings
from star_gym.scripts.benchmarks.timing import Row, timed
from star_gym.scripts.missions import agent_on, play
from star_gym.scripts.planning.timetable import overdue

Case = dict[str, Any]


def cases(kind: str, share: float = 1) -> list[Case]:
    """A file of `configs/sites`, or the given share of it, the smallest sites first."""
    found = [json.loads(line) for line in (CONFIGS / "sites" / f"{kind}.jsonl").read_text().splitlines()]
    found.sort(key=lambda case: (len(case["scenario"]["areas"]), case["name"]))
    return found[: max(round(len(found) * share), 1)]


def played(case: Case, agent: str, seed: int = 0, **overrides: Any) -> Result:
    site = load_scenario(case["scenario"], **overrides)
    return play(site, agent_on(agent, site), seed)


def ratio_row(what: str, value: float, beside: str, at_most: float) -> Row:
    return Row(what, value, beside, 1.0, at_most=at_most, unit="")


def holding_row(what: str, results: list[Result], share: float = 1) -> Row:
    held = sum(not overdue(result) for result in results)
    return Row(f"{what}: missions", len(results), "those that hold", held, at_most=1 / share, unit="count")


def quality(scale: float) -> Iterator[Row]:
    yield from _real_robot(cases("real-robot", scale))
    yield holding_row(
        "planted, time_below", [played(case, "beam:objective=time_below") for case in cases("planted", scale)]
    )
    yield from _spread(cases("spread", scale))
    yield from _timed(cases("timed", scale), max(round(10 * scale), 1))
    yield from _growth(scale)
    yield from buildings(scale)


def _real_robot(sites: list[Case]) -> Iterator[Row]:
    ratios = [played(case, "beam").total_loss / case["rule_loss"] for case in sites]
    yield ratio_row("real-robot: beam's loss, at worst", max(ratios), "rule_loss", 1)
    yield ratio_row("  on average", mean(ratios), "rule_loss", 0.95)
    yield holding_row("real-robot, time_below", [played(case, "beam:objective=time_below") for case in sites])
    ratios = [played(case, "mcts").total_loss / played(case, "tour:dock_every=auto").total_loss for case in sites]
    yield ratio_row("real-robot: mcts's loss, at worst", max(ratios), "tour:dock_every=auto", 1.1)
    ratios = [played(case, "learned").total_loss / case["rule_loss"] for case in sites]
    yield ratio_row("real-robot: learned's loss, at worst", max(ratios), "rule_loss", 2)
    yield ratio_row("  on average", mean(ratios), "rule_loss", 1.25)


def _spread(sites: list[Case]) -> Iterator[Row]:
    losses = {case["name"]: played(case, "beam").total_loss for case in sites}
    for size, group in groupby(sites, key=lambda case: case["name"].rpartition("-")[0]):
        ratio = mean(losses[case["name"]] / case["best_known_loss"] for case in group)
        yield ratio_row(f"spread, {size.replace('-', ' ')}: loss", ratio, "best_known_loss", 1.01)
    worst = max(losses[case["name"]] / played(case, "tour").total_loss for case in sites)
    yield ratio_row("spread: loss, at worst", worst, "split or tour", 1)
    alone = [case for case in sites if case["scenario"]["robots"] == 1]
    if ratios := [played(case, "learned").total_loss / losses[case["name"]] for case in alone]:
        yield ratio_row("spread, one robot: learned's loss", mean(ratios), "beam's", 1.1)


def _timed(sites: list[Case], seeds: int) -> Iterator[Row]:
    ratio = mean(played(case, "beam").total_loss / case["least_loss"] for case in sites)
    yield ratio_row("timed: loss", ratio, "least_loss", 0.9)
    results = [played(case, "beam:objective=work,margin=0") for case in sites]
    ratio = mean(result.working_time / case["least_work"] for result, case in zip(results, sites, strict=True))
    yield ratio_row("timed, work, margin 0: working time", ratio, "least_work", 0.95)
    yield holding_row("timed, work, margin 0", results)
    noisy = partial(played, agent="beam:objective=work", uncertainty={"delay_spread": 1})
    yield holding_row(
        "timed, work, random delays", [noisy(case, seed=seed) for case in sites for seed in range(seeds)], 0.95
    )


def _growth(scale: float) -> Iterator[Row]:
    def seconds(name: str, objective: str, **overrides: Any) -> float:
        return timed(
            partial(played, {"scenario": name}, f"beam:objective={objective},effort={min(scale, 1)}", **overrides)
        )

    short = 3600 * max(6 * min(scale, 1), 0.5)
    usual = seconds("office-9", "loss")
    yield Row(
        "planning office-9 for ten times as long",
        seconds("office-9", "loss", duration=10 * short),
        f"{short / 3600:g} hours",
        seconds("office-9", "loss", duration=short),
        at_most=12,
    )
    for objective in ("work", "loss"):
        yield Row(
            f"planning the school's week for {objective}", seconds("school", objective), "office-9", usual, at_most=30
        )
