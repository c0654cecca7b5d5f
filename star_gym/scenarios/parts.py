"""Some of a fleet's robots with some of its areas, as a scenario of their own."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from star_gym.core import feasibility, model
from star_gym.core.compiled import Ints
from star_gym.core.fleet_rules import IDLE
from star_gym.core.model import CHARGER
from star_gym.core.state import FleetState
from star_gym.scenarios.scenario import Scenario

_IN_A_BUILDING = dict.fromkeys(("charger", "charger_floor", "areas", "radius"))


class Part(NamedTuple):
    """The numbers that its robots and its vertices have in the whole scenario."""

    robots: Ints
    vertices: Ints  # the charger, and then its areas

    @property
    def areas(self) -> Ints:
        """Its places in the whole scenario's arrays over areas."""
        return self.vertices[1:] - 1

    def scenario_in(self, whole: Scenario) -> Scenario:
        """Return it in the same building, where each robot keeps its dock."""
        members = []
        for robot in self.robots:
            member = whole.settings.robots[robot]
            problem = whole.problem_for(robot)
            allowed = [whole.vertex_name(area) for area in self.vertices[1:] if feasibility.may_serve(problem, area)]
            members.append(member.model_copy(update={"areas": tuple(allowed) if member.areas else None}))
        building = whole.building
        return self._cut_from(
            whole,
            members,
            distances=whole.distances[np.ix_(self.vertices, self.vertices)],
            positions=None if whole.positions is None else whole.positions[self.vertices],
            building=building and building._replace(areas=tuple(building.areas[area] for area in self.areas)),
        )

    def flat_scenario_in(self, whole: Scenario) -> Scenario:
        """Return it with one charger and no map, on which travel takes as long. Its robots must have one profile."""
        members = [whole.settings.robots[robot].model_copy(update=_IN_A_BUILDING) for robot in self.robots]
        distances = whole.problem_for(self.robots[0]).distances[np.ix_(self.vertices, self.vertices)]
        return self._cut_from(whole, members, distances=distances, positions=None, floor=None, building=None)

    def _cut_from(self, whole: Scenario, members: Sequence[object], **ways: Any) -> Scenario:
        return replace(
            whole,
            settings=whole.settings.model_copy(update={"robots": tuple(members)}),
            names=tuple(whole.names[area] for area in self.areas),
            decay_rates=whole.decay_rates[self.areas],
            weights=whole.weights[self.areas],
            details=tuple(whole.details[area] for area in self.areas) if whole.details else (),
            placer=None,
            **ways,
        )

    def state_in(self, whole: Scenario, state: FleetState) -> FleetState:
        """Return its part of a state, from when one of its robots is free. One that is elsewhere counts as docked."""
        own_numbers = np.full(whole.n_areas + 1, CHARGER)
        own_numbers[self.vertices] = np.arange(len(self.vertices))
        goals = state.goals[self.robots]
        arrivals = state.arrivals[self.robots]
        locations = state.locations[self.robots]
        elapsed = state.elapsed.copy()
        wait = 0.0
        if (goals != IDLE).all():
            first = int(arrivals.argmin())
            wait = float(arrivals[first])
            model.grow_older(whole.problem, elapsed, state.time, wait)
            model.restore(elapsed, np.empty(whole.n_areas), goals[first])
            locations[first] = goals[first]
            goals[first] = IDLE
        return replace(
            state,
            time=state.time + wait,
            robot=int(np.argmax((goals == IDLE) * (1 + (self.robots == state.robot)))),
            locations=own_numbers[locations],
            batteries=state.batteries[self.robots],
            goals=np.where(goals == IDLE, IDLE, own_numbers[goals]),
            arrivals=np.maximum(arrivals - wait, 0.0),
            elapsed=elapsed[self.areas],
            decay_rates=None if state.decay_rates is None else state.decay_rates[self.areas],
            action_mask=state.action_mask[self.actions_in(whole)],
        )

    def actions_in(self, whole: Scenario) -> Ints:
        """Return the whole scenario's number for each of its actions. The last is to wait."""
        return np.append(self.vertices, whole.n_areas + 1)


def part_served_by(whole: Scenario, robots: Ints) -> Part:
    """Return these robots, with every area that one of them can serve."""
    problems = [whole.problem_for(robot) for robot in robots]
    areas = range(1, whole.n_areas + 1)
    served = [area for area in areas if any(feasibility.can_serve(problem, area) for problem in problems)]
    return Part(robots, np.array([CHARGER, *served]))
