"""Service that never ends: plans that carry on, timetables, and sites on which a plain rule is hard to beat."""

from collections.abc import Iterator
from statistics import mean

from star_gym.evaluation.least_work import least_work
from star_gym.scripts.benchmarks.plans import Case, cases, holding_row, played, ratio_row
from star_gym.scripts.benchmarks.timing import Row
from star_gym.scripts.planning.plans import Plan, plan

_DAYS = 5
_WORK = "beam:objective=work"
_DRIFT = {"drift": 0.2}


def service(scale: float) -> Iterator[Row]:
    timed = cases("timed", scale)
    built_in = [{"scenario": name} for name in ("clinic", "school")] if scale >= 1 else []
    yield from _daily_plans(timed + built_in)
    yield from _timetables(timed + built_in)
    yield from _hard_sites(cases("hard", scale))
    seeds = range(max(round(10 * scale), 1))
    drifting = [played(case, _WORK, seed, uncertainty=_DRIFT) for case in timed for seed in seeds]
    yield holding_row("timed, work, rates that drift by 0.2", drifting, 0.95)
    # A room that is in use all day while it is closed leaves the robot no chance to help on a bad day.
    always_open = [result for result in drifting if not any(own.access for own in result.scenario.details)]
    yield holding_row("  without access hours", always_open, 0.95)
    results = [played(case, f"{_WORK},margin=0") for case in timed]
    share = mean(least_work(result.scenario) / result.working_time for result in results)
    yield ratio_row("timed, work, margin 0: working time", 1 / share, "the proven least", 1 / 0.75)


def _all_hold(what: str, plans: list[Plan]) -> Row:
    held = sum(one.holds_threshold and one.can_go_on for one in plans)
    return Row(what, len(plans), "those that hold", held, at_most=1, unit="count")


def _daily_plans(sites: list[Case]) -> Iterator[Row]:
    daily: list[Plan] = []
    ratios = []
    for case in sites:
        for robots in (1, 2):
            days = [plan(case["scenario"], duration="1d", robots=robots)]
            while len(days) < _DAYS:
                days.append(plan(case["scenario"], duration="1d", robots=robots, after=days[-1]))
            at_once = plan(case["scenario"], duration=f"{_DAYS}d", robots=robots)
            ratios.append(sum(day.working_time for day in days) / at_once.working_time)
            daily += days
    yield _all_hold("daily plans, each from the last", daily)
    yield ratio_row("  five days' work, at worst", max(ratios), "one plan's", 1.1)


def _timetables(sites: list[Case]) -> Iterator[Row]:
    weekly = [plan(case["scenario"], duration="7d", repeat="7d") for case in sites]
    free = [plan(case["scenario"], duration="7d") for case in sites]
    yield _all_hold("weekly timetables", weekly)
    ratios = [timetable.working_time / other.working_time for timetable, other in zip(weekly, free, strict=True)]
    yield ratio_row("  their work, at worst", max(ratios), "a free plan's", 1.2)


def _hard_sites(sites: list[Case]) -> Iterator[Row]:
    if short := [case for case in sites if case["name"].startswith("short-access")]:
        yield holding_row("short access, work", [played(case, _WORK) for case in short])
        worst = max(played(case, "beam").total_loss / played(case, "tour").total_loss for case in short)
        yield ratio_row("short access: loss, at worst", worst, "tour's", 1)
    if crowded := [case for case in sites if case["name"].startswith("one-slot")]:
        results = [played(case, f"{_WORK},margin=0") for case in crowded]
        yield holding_row("one slot, work, margin 0", results)
        ratios = [result.working_time / case["rule_work"] for result, case in zip(results, crowded, strict=True)]
        yield ratio_row("  working time, at worst", max(ratios), "deadline:ripe=0.8", 0.9)
    for case in (case for case in sites if case["name"] == "slow-second-robot"):
        alone = played(case, _WORK, robots=case["scenario"]["robots"][:1])
        ratio = played(case, _WORK).working_time / alone.working_time
        yield ratio_row("a slow robot added: working time", ratio, "without it", 1.01)
