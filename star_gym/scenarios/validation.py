"""What can be wrong with a site's geometry. Each check yields (vertex, cause)."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np

from star_gym.core import feasibility, model
from star_gym.core.compiled import Bools, Floats
from star_gym.core.opening_hours import names_holidays, windows_of
from star_gym.core.parameters import problems_in
from star_gym.core.times import DAY, length_text
from star_gym.errors import brief, warn
from star_gym.limits import LARGEST, MAX_VISITS, SMALLEST
from star_gym.scenarios.buildings.profiles import Profiles
from star_gym.scenarios.maps.misplaced import Faults
from star_gym.scenarios.settings import Details, Level, Settings
from star_gym.scenarios.traits import make_problem

_LONGEST_DATED = 100 * 366 * DAY


def bad_distances(distances: Floats, labels: Sequence[str]) -> Faults:
    for vertex, row in enumerate(distances):
        if vertex and np.isposinf([row[0], distances[0, vertex]]).any():
            yield vertex, "is cut off from the charger"
        elif row[vertex] != 0:
            yield vertex, f"its distance to itself should be 0 (got {row[vertex]:g})"
        elif len(same := np.flatnonzero((row[:vertex] == 0) | (distances[:vertex, vertex] == 0))):
            yield vertex, f"is at the same spot as {labels[same[0]]}"
    connected = ~np.isposinf(distances[0] + distances[:, 0]) | (np.arange(len(distances)) == 0)
    wrong = ~((distances >= 0) & (distances <= LARGEST)) & connected & connected[:, None]
    for vertex in np.flatnonzero(wrong.any(1)).tolist():
        other = wrong[vertex].argmax()
        value = distances[vertex, other]
        yield vertex, f"its distance to {labels[other]} should be positive and finite (got {value:g})"


def bad_calendar(settings: Settings) -> Iterator[str]:
    if settings.holidays and not settings.calendar.has_date:
        yield "holidays: need a start with a date, such as 2027-01-04 06:00"
    if settings.calendar.has_date and datetime.fromisoformat(settings.start or "").tzinfo and not settings.timezone:
        yield "start: names an offset from UTC, so give the site's timezone too"
    if settings.calendar.has_date and settings.duration > _LONGEST_DATED:
        yield "duration: is too long for a start with a date"


def warn_of_unknown_holidays(source: str, settings: Settings, details: Sequence[Details]) -> None:
    hours = [text for own in details for text in (*(own.in_use or ()), *(own.access or ()))]
    if not settings.holidays and names_holidays(tuple(hours)):
        warn(f"{source}: some hours name holidays, and the scenario lists none; add holidays, and a date as its start")


def bad_details(settings: Settings, details: Sequence[Details]) -> Faults:
    for vertex, own in enumerate(details, 1):
        if own.own_levels():
            yield from ((vertex, cause) for cause in problems_in(Level, dict(own.level(settings.level)))[1])
        if own.access and not settings.dock_step:
            yield vertex, "has access hours, so the robot must be able to wait: add dock_step, such as 10min"
        work = (settings.service_time if own.service_time is None else own.service_time) * (1 + settings.delay)
        if own.access and max((window.length for window in windows_of(own.access)), default=np.inf) <= work:
            yield vertex, f"its access hours are all shorter than its service_time with the delay ({length_text(work)})"


def bad_robots(settings: Settings) -> Iterator[str]:
    firsts = dict[str, int]()
    for number, (member, robot) in enumerate(zip(settings.robots, settings.team, strict=True)):
        if robot.capacity <= robot.reserve:
            yield f"{settings.robot_label(number)}: battery should be more than the reserve"
        if member.name and (first := firsts.setdefault(member.name, number)) != number:
            yield f"robots[{number + 1}]: has the same name as robots[{first + 1}], {brief(member.name)}"


def bad_ways(profiles: Profiles, labels: Sequence[str]) -> Faults:
    """Yield what `bad_distances` finds for any profile, once."""
    yield from dict.fromkeys(fault for distances in profiles.distances for fault in bad_distances(distances, labels))


def nobodys(allowed: Bools) -> Faults:
    for vertex in np.flatnonzero(~allowed.any(axis=0)).tolist():
        yield vertex, "no robot may serve it; add it to the areas of one"


def out_of_range(settings: Settings, details: Sequence[Details], profiles: Profiles) -> Faults:
    """Yield the areas that robots may serve, but none can reach on a full battery, restore fully, and return from."""
    unused = np.ones(profiles.serves.shape[1] - 1)
    shared = make_problem(settings, details, profiles, unused, unused)
    kinds = dict.fromkeys(zip(settings.team, profiles.of_robots, strict=True))
    problems = [model.with_robot(shared, robot, profile) for robot, profile in kinds]
    for vertex in range(1, len(unused) + 1):
        if any(feasibility.can_serve(problem, vertex) for problem in problems):
            continue
        if servers := [problem for problem in problems if feasibility.may_serve(problem, vertex)]:
            best = min(servers, key=lambda problem: _shortfall(problem, vertex))
            yield vertex, _why_out_of_range(best, vertex, profiles.metres[best.profile, model.CHARGER, vertex])


def _shortfall(problem: model.Problem, vertex: int) -> float:
    """Return how many full batteries a trip to the area would take."""
    needed = feasibility.battery_needed(problem, model.CHARGER, vertex, 1.0)
    return needed / max(problem.robot.capacity - problem.robot.reserve, SMALLEST)


def _why_out_of_range(problem: model.Problem, vertex: int, metres: float) -> str:
    robot = problem.robot
    spare = robot.capacity - robot.reserve
    needed = feasibility.battery_needed(problem, model.CHARGER, vertex, 1.0)
    work = feasibility.planned_work(problem, vertex, 1.0)
    for_work = model.battery_use(robot, vertex, 0.0, work)
    for_travel = needed - for_work
    cure = ""
    if for_travel < spare and problem.traits["service"][vertex - 1] > work / 2:
        parts = math.floor(for_work / (spare - for_travel)) + 1
        cure = f"; split it into {parts} areas or more, each with its share of the service_time"
    elif for_travel < spare:
        cure = "; split it into areas with a smaller range of levels, or raise the robot's restore_rate"
    if for_work >= spare > 0:
        lasts = length_text(work * spare / for_work)
        return (
            f"its work alone outlasts the battery: it takes {length_text(work)}, and a full one works for {lasts}{cure}"
        )
    return (
        f"is too far for a full battery: going {metres:.4g} m, restoring it and returning takes {needed:.4g}, "
        f"and the robot has {spare:g} to spend{cure if for_work > for_travel else ''}"
    )


def tiny_hops(source: str, settings: Settings, distances: Floats, labels: Sequence[str]) -> Faults:
    """Shuttling between the two closest vertices must not make a mission endless."""
    if settings.dock_step and settings.duration / settings.dock_step > MAX_VISITS:
        yield model.CHARGER, f"dock_step is so short that resting through the mission takes over {MAX_VISITS:,} stays"
    hops = (distances + distances.T) / 2
    np.fill_diagonal(hops, np.inf)
    first, second = divmod(int(hops.argmin()), len(hops))
    seconds = hops[first, second] * min(robot.pace for robot in settings.team) * (1 + settings.delay)
    visits = settings.duration / max(seconds + settings.service_time / 2, 1e-290)
    cause = (
        f"lies {hops[first, second]:.3g} m from {labels[first]}, so a mission of {settings.duration:g} s "
        f"could take {visits:.2g} visits; merge the two, or shorten the duration"
    )
    if visits > 1000 * MAX_VISITS:
        yield second, cause
    elif visits > MAX_VISITS / 5:
        warn(f"{source}: {labels[second]}: {cause}")
