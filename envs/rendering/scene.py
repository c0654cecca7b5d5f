"""What the envs tell the viewer: one stretch of time in which no visit ends."""

from typing import NamedTuple

from star_gym.core import model
from star_gym.core.compiled import Floats
from star_gym.core.fleet_rules import IDLE
from star_gym.core.state import State
from star_gym.envs.engine.missions import Missions
from star_gym.scenarios.scenario import Scenario


class Leg(NamedTuple):
    """A robot's visit, on the mission's clock. A robot that stands still has `origin == target`."""

    origin: int
    target: int
    departs: float
    arrives: float
    ends: float
    battery_before: float  # as shares of a full battery
    battery_after: float


class Scene(NamedTuple):
    start: float
    end: float
    elapsed: Floats  # at `start`
    elapsed_after: Floats  # at `end`, with whatever was then restored
    rates: Floats  # the true ones
    legs: list[Leg]


def leg(
    problem: model.Problem, origin: int, target: int, departs: float, ends: float, batteries: tuple[float, float]
) -> Leg:
    arrives = min(departs + model.travel_time(problem, origin, target) * (1 + problem.rules.delay), ends)
    before, after = (battery / problem.robot.capacity for battery in batteries)
    return Leg(origin, target, departs, arrives, ends, before, after)


def lone_scene(scenario: Scenario, rates: Floats, before: State, after: State) -> Scene:
    way = leg(
        scenario.problem, before.location, after.location, before.time, after.time, (before.battery, after.battery)
    )
    return Scene(before.time, after.time, before.elapsed.copy(), after.elapsed.copy(), rates.copy(), [way])


def fleet_scene(missions: Missions) -> Scene:
    """A fleet's present moment, in a batch of one."""
    assert missions.fleets
    scenario = missions.scenario(0)
    fleets = missions.fleets
    state = missions.state(0)
    legs = []
    for robot, (member, notes) in enumerate(zip(fleets.members[0], fleets.notes[0], strict=True)):
        problem = scenario.problem_for(robot)
        origin = int(member["location"])
        goal = int(member["goal"])
        battery = float(member["battery"])
        if goal == IDLE:
            legs.append(leg(problem, origin, origin, state.time, state.time, (battery, battery)))
        else:
            legs.append(
                leg(
                    problem,
                    origin,
                    goal,
                    notes.departure,
                    state.time + float(member["remaining"]),
                    (notes.battery, battery),
                )
            )
    return Scene(state.time, state.time, state.elapsed, state.elapsed, missions.column("rate").copy(), legs)
