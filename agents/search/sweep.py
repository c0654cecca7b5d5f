"""One pass of annealing along a schedule, under the fleet env's own rules.

A sweep drives the mission from its start. Whenever a robot comes free it tries some changes to that
robot's next stops, and then sends it off. So the past is exact and feasible, and a change costs only
what it touches.
"""

from star_gym.agents.search.goals import gap_cost, reading
from star_gym.agents.search.links import release, unlink
from star_gym.agents.search.moves import draw
from star_gym.agents.search.schedule import AHEAD, NONE, Moment, Search, Task, next_step
from star_gym.agents.search.trials import Pass, try_changes
from star_gym.core import fleet_rules, model
from star_gym.core.compiled import Ints, Records, copy, internal, kernel
from star_gym.core.fleet_rules import IDLE, Team
from star_gym.core.model import CHARGER


@internal
def _close_gap(task: Task, search: Search, area: int, time: float) -> float:
    problem, counts = task.problem, search.counts[0]
    elapsed = reading(problem, task.goal, area, time) - search.areas[area]["restored"]
    if (
        task.goal.late_price
        and elapsed * problem.rates[area] > problem.traits[area]["threshold_age"] * task.goal.usable
    ):
        counts["late"] += 1
        if not draw(search, counts["late"]):
            counts["late_since"], counts["late_until"] = (
                max(search.areas[area]["busy"], task.time),
                min(time, task.goal.horizon),
            )
    return gap_cost(problem, task.goal, area, elapsed, 0.0)


@internal
def _send_off(task: Task, search: Search, team: Team, schedule: Records, robot: int, now: float) -> float:
    """Start an idle robot on its next stop, and return the cost that this settles."""
    problem, goal, stops = fleet_rules.problem_of(task.problem, team.robots, robot), task.goal, search.stops
    own, member, route = search.robots[robot], team.members[robot], search.lists[AHEAD]
    at = Moment(int(member["location"]), float(member["battery"]), now)
    while search.counts[0]["written"] < len(schedule):
        route[0] = index = own["first"]
        stop, drop, elapsed, claimed = stops[index], 0.0, 0.0, False
        area = search.areas[max(stop["vertex"] - 1, 0)]
        if stop["vertex"] != CHARGER:
            elapsed, claimed = (
                reading(problem, goal, stop["vertex"] - 1, now) - area["restored"],
                fleet_rules.is_claimed(team, stop["vertex"]),
            )
            drop = model.area_drop(problem, stop["vertex"] - 1, max(elapsed, 0.0))
        step = next_step(problem, stops, route, 0, 1, at, drop, claimed)
        end, reached = now + step.duration, step.target == stop["vertex"]
        if step.target != NONE:
            own["last"], own["stays"] = search.counts[0]["written"], step.stays - 1
            search.counts[0]["written"] += 1
            schedule[own["last"]] = stop
            made = schedule[own["last"]]
            made["vertex"], made["stays"], made["end"], made["work"], made["battery"] = (
                step.target,
                step.stays,
                end,
                step.work,
                step.battery,
            )
            made["until"] *= reached
            own["offset"] = end - stop["end"] if reached else own["offset"] + step.duration
        if stop["next"] != NONE and (reached or step.target == NONE):
            unlink(search, index)
            release(search, index)
        elif step.target == NONE:
            break
        if step.target != NONE:
            fleet_rules.depart(problem, team, robot, step.target, drop, problem.rules.delay)
            cost = goal.work_price * min(step.busy, goal.horizon - now)
            if step.target != CHARGER:
                restored = reading(problem, goal, step.target - 1, end)
                cost += _close_gap(task, search, step.target - 1, end)
                own["rate"] += (
                    goal.loss_price * model.area_scores(problem, step.target - 1, restored - area["restored"])[0]
                )
                area["restored"], area["busy"] = restored, end
            return cost
    return 0.0


@kernel
def sweep(task: Task, search: Search, team: Team, near: Ints, how: Pass, schedule: Records) -> float:
    """Drive the linked stops, and write what the robots do into `schedule`. Returns the exact cost to the horizon."""
    copy(task.team.members, team.members)
    copy(task.team.slots, team.slots)
    now, total, count, goal = task.time, 0.0, len(team.members), task.goal
    search.counts[0]["written"], search.counts[0]["late"] = 0, 0
    for robot in range(count):
        search.robots[robot]["stays"], search.robots[robot]["rate"], search.robots[robot]["last"] = 0, 0.0, NONE
    while now < min(goal.horizon, how.until):
        for turn in range(count):
            robot = (task.first * (now == task.time) + turn) % count
            own = search.robots[robot]
            if team.members[robot]["goal"] != IDLE or own["stays"] == NONE:
                continue
            if own["stays"]:
                own["stays"] -= 1
                problem = fleet_rules.problem_of(task.problem, team.robots, robot)
                fleet_rules.depart(problem, team, robot, CHARGER, 0.0, problem.rules.delay)
                continue
            if how.trials and how.window[0] <= now <= how.window[1]:
                at = Moment(int(team.members[robot]["location"]), float(team.members[robot]["battery"]), now)
                try_changes(task.problem, search, team.robots, near, how, robot, at)
            total += _send_off(task, search, team, schedule, robot, now)
            if team.members[robot]["goal"] == IDLE:  # for good, since a schedule cannot say when to start again
                own["stays"] = NONE
        now += fleet_rules.next_event(team, task.problem.rules.dock_step)
        for robot in range(count):
            own = search.robots[robot]
            if fleet_rules.arrive(team, robot) == CHARGER and own["last"] != NONE and not own["stays"]:
                own["offset"] += now - schedule[own["last"]]["end"]  # it may have queued
                schedule[own["last"]]["end"] = now
    for area in range(len(search.areas)):
        total += _close_gap(task, search, area, goal.horizon)
    for robot in range(count):
        search.robots[robot]["rate"] /= min(goal.horizon, now) - task.time
    return total
