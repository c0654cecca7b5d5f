"""Searching for a timetable: take some areas' visits out, put each area's back at the least cost, and anneal."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from star_gym.agents.timetables import costs
from star_gym.agents.timetables.costs import VISIT, Draft, Task
from star_gym.agents.timetables.insertion import with_area
from star_gym.agents.timetables.timetable import Round, Timetable
from star_gym.core import fleet_rules, model
from star_gym.core.compiled import Floats, Ints, Records
from star_gym.core.hours import PERIOD
from star_gym.core.model import CHARGER
from star_gym.core.times import MINUTE, length_text, moment_text
from star_gym.errors import ScenarioError
from star_gym.scenarios.scenario import Scenario

_SEED = 0
_ITERATIONS = 1500  # at an effort of 1,
_VISITS_LAID_OUT = 600_000  # or fewer, so that they handle about so many visits in all
_MOST_REMOVED = 4  # areas in an iteration
_MOST_MENDED = 3  # areas that an iteration made late, and that it then puts in anew
_FIRST_TEMPERATURE = 0.3  # times the cost of a visit
_LAST_TEMPERATURE = 0.01
_USUAL_VISITS = 1500  # in a stretch that is searched; a period with more is made of equal stretches, if hours allow
_MOST_VISITS = 20_000
_ROUNDING = 1 - 1e-6


class Found(NamedTuple):
    timetable: Timetable
    unsure: tuple[int, ...]  # the areas, from 0, that it is not sure to hold


class _Scored(NamedTuple):
    cost: float
    draft: Draft
    troubles: Floats  # of each area


def search_timetable(scenario: Scenario, period: float, longest_gaps: Floats, effort: float) -> Found:
    """Return the timetable of least work that was found in which no area waits for longer than its longest gap."""
    stretches = _stretches_in(scenario, period, longest_gaps)
    task = _task_for(scenario, period / stretches, longest_gaps)
    random = np.random.default_rng(_SEED)
    empty = costs.lay_out(task, np.zeros(0, VISIT))
    current = _scored(task, _with_areas(task, empty, _hardest_first(task), random))
    best = current
    visits = max(len(current.draft.visits), 1)
    visit_cost = task.late_fee / 2
    iterations = math.ceil(effort * min(_ITERATIONS, _VISITS_LAID_OUT / visits))
    for temperature in visit_cost * np.geomspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, iterations):
        changed = _changed(task, current, random)
        if changed.cost < current.cost + temperature * random.exponential():
            current = changed
        if current.cost < best.cost:
            best = current
    rounds = [
        Round(one.robot, one.leave + stretch * task.period, one.visits)
        for stretch in range(stretches)
        for one in _rounds_of(best.draft)
    ]
    timetable = Timetable(period, tuple(rounds), scenario.settings.start, tuple(scenario.names))
    without_margin = _scored(task._replace(longest_gaps=scenario.times_to_threshold * _ROUNDING), best.draft)
    unsure = without_margin.troubles > 0
    if without_margin.cost >= costs.FAULT and not unsure.any():  # rounds clash
        unsure[best.draft.visits["vertex"] - 1] = True
    return Found(timetable, tuple(np.flatnonzero(unsure).tolist()))


def _stretches_in(scenario: Scenario, period: float, longest_gaps: Floats) -> int:
    """Return into how many equal stretches to cut the period, so that one has few enough visits to search."""
    problem = in_a_usual_week(scenario).new_problem()
    in_use = np.array([model.ageing(problem, area, 0.0, period) for area in range(scenario.n_areas)])
    hours_repeat = problem.windows[:, PERIOD].min(initial=math.inf)
    shortest = max(min(hours_repeat, period) if len(problem.windows) else 0.0, longest_gaps.min(), MINUTE)
    choices = [count for count in range(1, max(int(period / shortest), 1) + 1) if period / count % MINUTE == 0] or [1]
    for count in choices:
        visits = np.ceil(in_use / count / longest_gaps).sum()
        if visits <= max(_USUAL_VISITS, 2 * scenario.n_areas):
            break
    if visits > _MOST_VISITS:
        raise ScenarioError(f"a timetable for {length_text(period)} would list over {_MOST_VISITS:,} visits")
    return count


def in_a_usual_week(scenario: Scenario) -> Scenario:
    """Return the scenario without its date, and so without holidays and changes of the clock."""
    start = moment_text(scenario.settings.calendar.weekly_start, exact=True) if scenario.settings.start else None
    settings = scenario.settings.model_copy(update={"start": start, "timezone": None, "holidays": ()})
    return replace(scenario, settings=settings)


def _task_for(scenario: Scenario, period: float, longest_gaps: Floats) -> Task:
    problem = in_a_usual_week(scenario).new_problem()
    team = fleet_rules.new_team(scenario)
    hours_repeat = round(problem.windows[:, PERIOD].max(initial=period if not len(problem.windows) else 0.0))
    thresholds = [level.drop_of(level.threshold) for level in scenario.area_levels]
    most_work = np.array([model.work_time(problem, area + 1, 0.0, drop) for area, drop in enumerate(thresholds)])
    trips = problem.all_distances[:, CHARGER, 1:] + problem.all_distances[:, 1:, CHARGER]
    there_and_back = trips.max(axis=0, where=problem.serves[:, 1:], initial=0.0) * team.robots["pace"].max()
    return Task(
        problem=problem,
        robots=team.robots,
        period=period,
        repeats=hours_repeat // math.gcd(hours_repeat, round(period)),
        tick=MINUTE if problem.rules.dock_step >= MINUTE else 1.0,
        slots=_slots_of(team.robots),
        longest_gaps=longest_gaps * _ROUNDING,
        thresholds=np.array(thresholds),
        late_fee=2 * float((there_and_back + most_work).mean()) * (1 + problem.rules.delay),
    )


def _slots_of(robots: Records) -> Ints:
    """Share each dock's slots out among its robots, in turn."""
    slots = np.full(len(robots), costs.NO_SLOT)
    for dock in np.unique(robots["dock"][robots["slots"] > 0]):
        users = np.flatnonzero(robots["dock"] == dock)
        slots[users] = robots["first_slot"][dock] + np.arange(len(users)) % robots["slots"][dock]
    return slots


def _hardest_first(task: Task) -> Ints:
    """Return the vertices: those with access hours first, and then by their longest gap."""
    is_always_open = task.problem.traits["access_first"] == task.problem.traits["access_last"]
    return np.asarray(np.lexsort((task.longest_gaps, is_always_open)) + 1)


def _scored(task: Task, draft: Draft) -> _Scored:
    troubles = np.empty(len(task.longest_gaps))
    return _Scored(costs.total_cost(task, draft, troubles), draft, troubles)


def _changed(task: Task, current: _Scored, random: np.random.Generator) -> _Scored:
    vertices = _areas_to_move(current, random)
    draft = _shaken(task, _without(task, current.draft, vertices), random)
    changed = _scored(task, _with_areas(task, draft, vertices, random))
    for _ in range(_MOST_MENDED):
        worse = np.flatnonzero(changed.troubles > current.troubles) + 1
        if not len(worse):
            break
        vertices = random.choice(worse, 1)
        changed = _scored(task, _with_areas(task, _without(task, changed.draft, vertices), vertices, random))
    return changed


def _areas_to_move(current: _Scored, random: np.random.Generator) -> Ints:
    """Return the vertices of some visits in a row, often after that of an area in trouble."""
    visits = current.draft.visits
    troubled = np.flatnonzero(current.troubles) + 1
    first = [random.choice(troubled)] if len(troubled) and random.integers(2) else []
    begin = random.integers(len(visits) + 1)
    in_a_row = visits["vertex"][begin : begin + random.integers(_MOST_REMOVED) + 1]
    return np.array(list(dict.fromkeys([*first, *random.permutation(in_a_row)])), np.int64)


def _without(task: Task, draft: Draft, vertices: Ints) -> Draft:
    """A round that loses its first visits leaves that much later, so that the others keep their times."""
    visits = draft.visits
    is_kept = ~np.isin(visits["vertex"], vertices)
    round_of = np.repeat(np.arange(len(draft.rounds)), draft.rounds["end"] - draft.rounds["first"])[is_kept]
    kept = visits[is_kept]
    idle = (kept["depart"] - kept["leave"])[np.searchsorted(round_of, round_of)]
    kept["leave"] += task.tick * np.floor(idle / task.tick)
    return costs.lay_out(task, kept)


def _shaken(task: Task, draft: Draft, random: np.random.Generator) -> Draft:
    """Return the draft with its rounds moved at random within their slack."""
    reach = max(task.longest_gaps.min() / 4 * random.random() ** 2, task.tick)
    shifts = task.tick * np.round(random.normal(size=len(draft.rounds)) * reach / task.tick)
    costs.shift_rounds(task, draft, shifts)
    visits = draft.visits
    return costs.lay_out(task, visits[np.lexsort((visits["leave"], visits["robot"]))])


def _with_areas(task: Task, draft: Draft, vertices: Ints, random: np.random.Generator) -> Draft:
    for vertex in vertices.tolist():
        draft = with_area(task, draft, vertex, random)
    return draft


def _rounds_of(draft: Draft) -> list[Round]:
    rounds = []
    for trip in draft.rounds[np.argsort(draft.rounds["leave"], kind="stable")]:
        areas = draft.visits["vertex"][trip["first"] : trip["end"]].tolist()
        rounds.append(Round(int(trip["robot"]), float(trip["leave"]), (*areas, CHARGER)))
    return rounds
