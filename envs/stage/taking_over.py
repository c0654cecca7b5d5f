"""Planning for the robots that are left, when some of a fleet are out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from star_gym.core import feasibility
from star_gym.core.fleet_rules import IDLE
from star_gym.core.model import CHARGER
from star_gym.core.state import FleetState
from star_gym.evaluation.rollout import Decider
from star_gym.scenarios.scenario import Scenario

OUT = 1e9  # seconds until a robot that is out is expected back


class Part(NamedTuple):
    """Some robots of a fleet, with the areas that they can serve."""

    scenario: Scenario
    robots: list[int]
    vertices: list[int]  # in the whole scenario, of each of its own


def part_of(scenario: Scenario, robots: list[int]) -> Part:
    problems = [scenario.problem_for(robot) for robot in robots]
    every_area = range(1, scenario.n_areas + 1)
    served = [area for area in every_area if any(feasibility.can_serve(problem, area) for problem in problems)]
    areas = [vertex - 1 for vertex in served]
    vertices = [CHARGER, *served]
    members = []
    for robot, problem in zip(robots, problems, strict=True):
        member = scenario.settings.robots[robot]
        own = tuple(scenario.vertex_name(area) for area in served if feasibility.may_serve(problem, area))
        members.append(member.model_copy(update={"areas": own if member.areas else None}))
    building = scenario.building
    part = replace(
        scenario,
        settings=scenario.settings.model_copy(update={"robots": tuple(members)}),
        names=tuple(scenario.names[area] for area in areas),
        decay_rates=scenario.decay_rates[areas],
        weights=scenario.weights[areas],
        details=tuple(scenario.details[area] for area in areas if scenario.details),
        distances=scenario.distances[np.ix_(vertices, vertices)],
        positions=scenario.layout[vertices],
        building=building and building._replace(areas=tuple(building.areas[area] for area in areas)),
        placer=None,
    )
    return Part(part, robots, vertices)


class TakingOver:
    """A fleet's agent that plans afresh whenever a robot on ROS drops out or comes back.

    `split` and `joint` give each robot its areas in advance, so without this those of a failed robot are not visited.
    An area that none of the others may serve is left.

    Args:
        agent: Any agent that takes a `FleetState`. It gets a scenario with only the robots that are left.

    Examples:
        >>> from star_gym.envs.stage.fleet_v1 import TakingOver
        >>> env = fleet_v1.env("office-9", robots=3)  # the model's, in which no robot fails
        >>> star_gym.rollout(env, TakingOver(make_agent("split")), seed=0).time_below
        0.0
    """

    def __init__(self, agent: Decider) -> None:
        self._agent = agent

    def reset(self, scenario: Scenario, seed: int | None = None) -> None:
        self._whole = scenario
        self._seed = seed
        self._part = Part(scenario, list(range(scenario.n_robots)), list(range(scenario.n_areas + 1)))
        self._agent.reset(scenario, seed)

    def act(self, state: FleetState) -> int:
        wait = self._whole.n_areas + 1
        robots = np.flatnonzero(state.arrivals < OUT / 2).tolist()
        if not self._has_work_for(robots):
            return CHARGER if state.action_mask[CHARGER] else wait
        if robots != self._part.robots:
            self._part = part_of(self._whole, robots)
            self._agent.reset(self._part.scenario, self._seed)
        return [*self._part.vertices, wait][self._agent.act(self._as_the_part_sees(state))]

    def _has_work_for(self, robots: list[int]) -> bool:
        areas = range(1, self._whole.n_areas + 1)
        return any(feasibility.can_serve(self._whole.problem_for(robot), area) for robot in robots for area in areas)

    def _as_the_part_sees(self, state: FleetState) -> FleetState:
        _, robots, vertices = self._part
        areas = np.array(vertices[1:]) - 1
        numbers = {vertex: number for number, vertex in enumerate(vertices)} | {IDLE: IDLE}
        goals = np.array([numbers[goal] for goal in state.goals[robots].tolist()])
        mask = state.action_mask[vertices]
        may_wait = state.action_mask[-1] and ((goals != IDLE).any() or not mask.any())  # not for one that is out
        return FleetState(
            time=state.time,
            robot=robots.index(state.robot),
            locations=np.array([numbers.get(vertex, CHARGER) for vertex in state.locations[robots].tolist()]),
            batteries=state.batteries[robots],
            goals=goals,
            arrivals=state.arrivals[robots],
            elapsed=state.elapsed[areas],
            decay_rates=None if state.decay_rates is None else state.decay_rates[areas],
            action_mask=np.append(mask, may_wait),
        )
