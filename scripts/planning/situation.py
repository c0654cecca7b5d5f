"""How areas and robots stand when a plan begins or ends, and the `end` of a plan's JSON."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from star_gym.core import fleet_rules
from star_gym.core.compiled import Floats
from star_gym.core.fleet_rules import IDLE, Team
from star_gym.core.model import CHARGER
from star_gym.core.parameters import NonNegative, Number, Section, Start, parse
from star_gym.core.state import State
from star_gym.errors import ScenarioError, brief, some_of
from star_gym.scenarios.readers.plans import read_plan
from star_gym.scenarios.scenario import Scenario


class Situation(NamedTuple):
    time: float
    elapsed: Floats
    team: Team  # in a fleet, some robots may be in the middle of a visit

    def reset_options(self, scenario: Scenario) -> dict[str, Any]:
        """Return what an env's `reset` takes to begin here."""
        if scenario.n_robots > 1:
            return {"state": State(self.time, CHARGER, scenario.capacities[0], self.elapsed), "team": self.team}
        robot = self.team.members[0]
        return {"state": State(self.time, robot["location"], robot["battery"], self.elapsed)}


def fresh(scenario: Scenario) -> Situation:
    return Situation(0.0, np.zeros(scenario.n_areas), fleet_rules.new_team(scenario))


def situation_in(env: Any) -> Situation:
    if env.scenario.n_robots > 1:
        return Situation(env.time, env.state_of(env.possible_agents[0]).elapsed, env.team)
    team = fleet_rules.new_team(env.scenario)
    team.members["location"] = env.state.location
    team.members["battery"] = env.state.battery
    return Situation(env.state.time, env.state.elapsed, team)


class _Robot(Section):
    """The fields of `fleet_rules.MEMBER`, with vertices by name."""

    location: str
    battery: NonNegative
    goal: str | None = None
    remaining: NonNegative = 0.0
    approach: Number | None = None
    plugged: bool = False


class End(Section):
    start: Start | None = None  # of the next plan
    time: NonNegative = 0.0  # after that, by which the last visit overran
    elapsed: dict[str, NonNegative]
    robots: tuple[_Robot, ...]
    slots: tuple[NonNegative, ...] = ()


def end_of(scenario: Scenario, situation: Situation) -> End:
    """Return the situation after a plan, on the clock of one that begins at this one's `duration`."""
    duration = math.floor(scenario.duration)
    robots = []
    for member in situation.team.members:
        robot = _Robot(location=scenario.vertex_name(int(member["location"])), battery=member["battery"])
        under_way = {
            "goal": scenario.vertex_name(max(int(member["goal"]), CHARGER)),
            "remaining": float(member["remaining"]),
            "approach": float(member["approach"]) if math.isfinite(member["approach"]) else None,
        }
        changes = {"plugged": bool(member["plugged"])} | (under_way if member["goal"] != IDLE else {})
        robots.append(robot.model_copy(update=changes))
    return End(
        start=scenario.settings.calendar.start_after(duration) if scenario.has_clock else None,
        time=situation.time - duration,
        elapsed=dict(zip(scenario.names, situation.elapsed.tolist(), strict=True)),
        robots=tuple(robots),
        slots=tuple(np.maximum(situation.team.slots, 0).tolist()),
    )


def read_end(path: Path) -> End:
    data = read_plan(path)
    if "end" not in data:
        raise ScenarioError(f"{path}: does not say how the plan ends; make it again with this release")
    return parse(End, data["end"], f"{path}: end")


def situation_at(scenario: Scenario, end: End) -> Situation:
    """Return where an earlier plan left off. An area that is new since then counts as restored."""
    vertices = {scenario.vertex_name(vertex): vertex for vertex in range(scenario.n_areas + 1)}
    named = [*end.elapsed, *(name for robot in end.robots for name in (robot.location, robot.goal) if name)]
    if strange := [brief(name) for name in dict.fromkeys(named) if name not in vertices]:
        raise ScenarioError(f"--from: that plan has areas which {scenario.name} lacks: {some_of(strange, 3)}")
    if len(end.robots) != scenario.n_robots:
        raise ScenarioError(f"--from: that plan has {len(end.robots)} robots, and this one {scenario.n_robots}")
    goals = [robot.goal for robot in end.robots]
    claims = [goal for goal in goals if goal and vertices[goal] != CHARGER]
    if all(goals) or len(set(claims)) < len(claims):
        raise ScenarioError("--from: some robot should be free at that plan's end, and no two should share a goal")
    team = fleet_rules.new_team(scenario)
    fleet_rules.plug_in(team, np.array([robot.plugged for robot in end.robots]))
    for own, member, robot in zip(team.robots, team.members, end.robots, strict=True):
        member["location"] = vertices[robot.location]
        member["battery"] = robot.battery
        if robot.goal:
            member["goal"] = vertices[robot.goal]
            member["remaining"] = robot.remaining
            member["approach"] = math.inf if robot.approach is None or not own["slots"] else robot.approach
    team.slots[: len(end.slots)] = end.slots[: len(team.slots)]
    return Situation(end.time, np.array([end.elapsed.get(name, 0.0) for name in scenario.names]), team)
