"""`size`: the fewest robots that hold the threshold."""

import itertools
import math
import sys
import warnings
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from star_gym.agents import make_agent
from star_gym.core import feasibility, model
from star_gym.core.hours import PERIOD
from star_gym.core.parameters import Count, Section, parse
from star_gym.core.times import DAY, MINUTE, length_text
from star_gym.errors import ScenarioError, ScenarioWarning, some_of
from star_gym.evaluation.fleet_bound import is_too_small, why_hopeless
from star_gym.evaluation.least_work import quickest_travel, shares_in_use
from star_gym.evaluation.scores import Result
from star_gym.scenarios.loading import Source, load_scenario
from star_gym.scenarios.scenario import Scenario
from star_gym.scenarios.settings import Member
from star_gym.scripts.missions import play
from star_gym.scripts.output.tables import Table
from star_gym.scripts.output.terminal import show
from star_gym.scripts.planning.timetable import overdue

# A mission so long that its fresh start hardly helps.
_STEADY_DEADLINES = 10
_STEADY_CHARGES = 20
_MOST_STEADY_VISITS = 30_000

_MOST_NAMES = 4  # in a row of the table
_FORCED = "the work, travel and charging that the deadlines force"


class _Options(Section):
    most: Count
    repeats: Count
    steady: bool


class Trial(NamedTuple):
    """The missions of one size of fleet.

    Attributes:
        robots: How many.
        holds: Whether every mission held every threshold.
        time_below: The mean over the missions, in seconds. It is None if some area is out of these robots' range.
        total_loss: The mean over the missions, or likewise None.
        late_areas: The names of the areas that passed their threshold in some mission.
    """

    robots: int
    holds: bool
    time_below: float | None
    total_loss: float | None
    late_areas: tuple[str, ...]


@dataclass(frozen=True)
class Size:
    """What `size` returns. Printing it gives the answer in words.

    Attributes:
        at_least: No smaller fleet can hold the thresholds, by proof. It is None if no fleet at all can.
        enough: The first size for which a plan held them, or None if none up to `most` did.
        obstacle: Why no fleet at all can hold them, or None.
        trials: Each size that was planned for.
        most: The largest size that was allowed.
        scenario: The scenario that was planned, which `steady` has made longer.
        steady: Whether it judged lasting service.
        fleet: The names of the robots that were enough. A further one is named after the robot that it is like.

    Examples:
        >>> print(star_gym.size("office-4"))
        1 is enough, and that is proven the fewest.
    """

    at_least: int | None
    enough: int | None
    obstacle: str | None
    trials: tuple[Trial, ...] = field(repr=False)
    most: int = field(repr=False)
    scenario: Scenario = field(repr=False)
    steady: bool = field(repr=False)
    fleet: tuple[str, ...] = field(default=(), repr=False)

    def __str__(self) -> str:
        if self.obstacle:
            return f"No fleet of up to {self.most} holds the threshold, nor any larger one: {self.obstacle}."
        kinds = set(zip(self.scenario.settings.team, self.scenario.profiles.of_robots, strict=True))
        depends_on_order = len(kinds) > 1 and self.at_least != 1
        return self._verdict() + " That takes the robots in their order; others may do with fewer." * depends_on_order

    def _verdict(self) -> str:
        if self.enough is None:
            return (
                f"No fleet of up to {self.most} holds the threshold. It takes at least {self.at_least}, by {_FORCED}."
            )
        if self.enough != self.at_least:
            return f"It takes at least {self.at_least}, by {_FORCED}, and {self.enough} is enough."
        if any(trial.robots == self.enough - 1 and trial.time_below is None for trial in self.trials):
            return (
                f"{self.enough} is enough, and the first {self.enough - 1} leave an area that none of them can serve."
            )
        why = f": fewer cannot do {_FORCED}" if self.enough > 1 else ""
        return f"{self.enough} is enough, and that is proven the fewest{why}."


def size(
    scenario: Source,
    *,
    most: int = 12,
    repeats: int = 3,
    steady: bool = False,
    placement: int | None = None,
    progress: bool = False,
    **overrides: Any,
) -> Size:
    """Find how many robots it takes at least to hold a site's thresholds, and how many are enough.

    Fleets take the scenario's robots in order, and then more of the last. Where robots have docks or areas of their
    own, each further one is like the robot that is most needed.

    Args:
        scenario: A built-in name, a file, a dict or a `Scenario`.
        most: The largest fleet to try.
        repeats: The missions that each size must hold, if the scenario has uncertainty.
        steady: Judge lasting service, and not one mission from a fresh start.
        placement: Which placement, where a rule places the areas.
        progress: Say on standard error which size is being planned.
        **overrides: Keys of the scenario to replace.

    Returns:
        Both numbers, and the trials that led to them.

    Examples:
        >>> size = star_gym.size("clinic")
        >>> size.at_least, size.enough
        (1, 1)
    """
    options = parse(_Options, {"most": most, "repeats": repeats, "steady": steady}, "size")
    given = load_scenario(scenario, placement, **overrides)
    if steady:
        given = load_scenario(given, duration=steady_duration(given))
    at_least = 1
    trials = list[Trial]()
    members = list[Member]()
    for count in range(1, options.most + 1):
        members.append(_next_robot(given, members, trials[-1].late_areas if trials else ()))
        site = _with_robots(given, members)
        if site is None:
            trials.append(Trial(count, False, None, None, ()))
        elif count >= given.n_robots and (obstacle := why_hopeless(site, steady)):
            return Size(None, None, obstacle, (), most, given, steady)
        if site is None or is_too_small(site, steady):
            at_least = count + 1
            continue
        if progress:
            robots = f"{count} robot{'s' * (count > 1)}"
            print(f"Planning {length_text(site.duration)} for {robots}...", file=sys.stderr, flush=True)
        trials.append(_trial(site, options.repeats))
        if trials[-1].holds:
            return Size(at_least, count, None, tuple(trials), most, given, steady, site.robot_names)
    return Size(at_least, None, None, tuple(trials), most, given, steady)


def print_size(found: Size) -> None:
    if found.trials:
        note = "A mission starts with all areas restored and the robots full; --steady judges lasting service."
        header = ["robots", "holds", "time below (s)", "total loss", "areas past it"]
        show(Table(found.scenario.name, header, list(map(_cells, found.trials)), "" if found.steady else note))
    print(found)
    if found.enough:
        print(f"Fewest robots that hold the threshold for {found.scenario.duration:g} s: {found.enough}.")
        if any(member.name for member in found.scenario.settings.robots):
            print(f"They are: {', '.join(found.fleet)}.")


def _cells(trial: Trial) -> list[str]:
    if trial.time_below is None:
        return [str(trial.robots), "cannot", "-", "-", "some are out of these robots' range or areas"]
    figures = [f"{trial.time_below:,.1f}", f"{trial.total_loss:,.0f}"]
    return [str(trial.robots), "yes" if trial.holds else "no", *figures, some_of(trial.late_areas, _MOST_NAMES)]


def steady_duration(scenario: Scenario) -> float:
    """Return a duration that stands for lasting service, in whole periods of the site's hours."""
    problem = scenario.problem
    longest_deadline = float((scenario.times_to_threshold / shares_in_use(scenario)).max())
    full_charge = max(robot.capacity / robot.charge_rate for robot in scenario.settings.team)
    wanted = max(_STEADY_DEADLINES * longest_deadline, _STEADY_CHARGES * full_charge)
    to_nearest = np.sort(quickest_travel(scenario), axis=1)[:, 1].mean()
    affordable = _MOST_STEADY_VISITS * (to_nearest + problem.traits["service"].mean())
    period = float(problem.windows[:, PERIOD].max(initial=DAY if wanted > DAY else MINUTE))
    return max(scenario.duration, math.ceil(min(wanted, affordable) / period) * period)


def _next_robot(scenario: Scenario, members: list[Member], late_areas: tuple[str, ...]) -> Member:
    """Return the robot to add to these: the scenario's next, or else a copy of one."""
    given = scenario.settings.robots
    if len(members) < len(given):
        return given[len(members)]
    robot = _most_needed(scenario, members, late_areas) if len(scenario.profiles.serves) > 1 else len(given) - 1
    if len(scenario.profiles.serves) == 1 and not given[robot].name:
        return given[robot]
    taken = {member.name for member in members}
    names = (f"{scenario.robot_names[robot]} ({number})" for number in itertools.count(2))
    return given[robot].model_copy(update={"name": next(name for name in names if name not in taken)})


def _most_needed(scenario: Scenario, members: list[Member], late_areas: tuple[str, ...]) -> int:
    """Return which of the scenario's robots can do most for the late areas, or without any for all areas.

    Each area counts by the work that it takes, shared among the robots that can serve it now. Nearer docks break ties.
    """
    vertices = [scenario.names.index(name) + 1 for name in late_areas or scenario.names]
    fleet = _with_robots(scenario, members) or scenario
    problems = list(map(fleet.problem_for, range(fleet.n_robots)))
    can_serve = np.array([[feasibility.can_serve(problem, vertex) for vertex in vertices] for problem in problems])
    loads = (scenario.problem.traits["service"] + MINUTE) / scenario.times_to_threshold
    needs = loads[np.array(vertices) - 1] / can_serve.sum(axis=0)

    def worth(robot: int) -> tuple[float, float]:
        away = scenario.travel_times(robot)[model.CHARGER, vertices]
        return float(needs[can_serve[robot]].sum()), -float(away[can_serve[robot]].sum())

    return max(range(scenario.n_robots), key=worth)


def _with_robots(scenario: Scenario, members: list[Member]) -> Scenario | None:
    """Return the scenario with these robots, or None if they leave an area out of range."""
    try:
        with warnings.catch_warnings(action="ignore", category=ScenarioWarning):  # loading it has warned already
            return load_scenario(scenario, robots=members)
    except ScenarioError:
        if len(members) >= scenario.n_robots:
            raise
        return None


def _trial(site: Scenario, repeats: int) -> Trial:
    results = _missions(site, repeats)
    late = tuple(dict.fromkeys(name for result in results for name in overdue(result)))
    return Trial(
        robots=site.n_robots,
        holds=not late,
        time_below=float(np.mean([result.time_below for result in results])),
        total_loss=float(np.mean([result.total_loss for result in results])),
        late_areas=late,
    )


def _missions(site: Scenario, repeats: int) -> list[Result]:
    """A robot that can rest is first planned for as `plan` does. With uncertainty, plans keep a margin."""
    is_uncertain = site.settings.uncertainty.delay_spread or site.settings.uncertainty.rates_vary
    name = "joint" if site.n_robots > 1 else "beam"
    for objective in ("work", "time_below") if site.settings.dock_step else ("time_below",):
        agent = make_agent(name, objective=objective, margin=None if is_uncertain else 0)
        results = [play(site, agent, seed) for seed in range(repeats if is_uncertain else 1)]
        if not any(map(overdue, results)):
            break
    return results
