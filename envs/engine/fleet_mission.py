"""A fleet's mission, event by event. The two PettingZoo envs are shells around it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from star_gym.core import fleet_rules, model, randomness, rewards
from star_gym.core.compiled import Bools, Floats, Ints, kernel
from star_gym.core.fleet_observation import FleetEncoder
from star_gym.core.fleet_rules import IDLE, Team
from star_gym.core.observation import drops_and_mask
from star_gym.core.state import FleetState
from star_gym.envs.engine import batch as engine
from star_gym.envs.options import check_action, check_invalid_action, load_placed, luck_of
from star_gym.envs.rendering.display import Display
from star_gym.envs.rendering.scene import Scene, leg
from star_gym.errors import ScenarioError
from star_gym.evaluation.scores import Visit
from star_gym.scenarios.loading import Source


class FleetMission:
    """`deciding` lists the robots that must act before time moves on: those just come free, then those waiting."""

    def __init__(
        self,
        scenario: Source,
        placement: int | str | None,
        reward: str,
        invalid_action: str,
        render_mode: str | None,
        overrides: Mapping[str, Any],
    ) -> None:
        self._base = self.scenario = load_placed(scenario, placement, overrides)
        self._random, self._strict = placement == "random", check_invalid_action(invalid_action)
        self._batch, self._sites = engine.allocate([self._base], 1, reward, self._random)
        self.terminates = rewards.end_terminates(self._batch.reward)
        self.encoder, self.display = FleetEncoder(self._base), Display(render_mode)
        self.wait = self._base.n_areas + 1
        self.luck = -1

    def reset(self, seed: int | None, state: object) -> None:
        luck, usual = luck_of(seed, None if self.luck < 0 else self.luck), self._base.start
        start = usual if state is None else engine.checked_start(self._base, self._sites, luck, state)
        if (start.location, start.battery) != (usual.location, usual.battery):
            raise ScenarioError("a fleet starts at the charger, full; its state may set only the time and the levels")
        self.luck, self.start, count = luck, start, self._base.n_robots
        engine.begin(self._batch, self._sites, 0, luck)
        if self._random:
            self.scenario = engine.site_of(self._base, self._batch, self._sites, 0)
            self.encoder = FleetEncoder(self.scenario)
        self._problem = self.scenario.new_problem()
        engine.put(self._batch, 0, self.start)
        # The team as it is, and as the robots expect it to be, which is all that agents may see.
        self._team, self._expected = fleet_rules.new_team(self.scenario), fleet_rules.new_team(self.scenario)
        self._counts, self._departures = [0] * count, [0.0] * count
        self._batteries = self._team.members["battery"].tolist()  # on setting off
        self.time, self.deciding = self.start.time, list(range(count))
        self.finished: list[Visit] = []
        self.measures = {"duration": 0.0, "opportunity_cost": 0.0, "accrued_loss": 0.0, "time_below": 0.0}
        self._drops = drops_and_mask(self.scenario.problem_at(self.start), self.start)[0]  # as the robots infer them
        if self.display.mode:
            self.display.start(self.scenario, self._scene())

    @property
    def over(self) -> bool:
        return self.time >= self.scenario.duration

    def is_busy(self, robot: int) -> bool:
        return bool(self._team.members["goal"][robot] != IDLE)

    def mask(self, robot: int) -> Bools:
        mask, others_act = np.empty(self.wait + 1, np.bool_), robot in self.deciding[1:]
        _fill_mask(self._problem, self._team, robot, self.time, self._drops, others_act, mask)
        return mask

    def state(self, robot: int) -> FleetState:
        members, expected = self._team.members, self._expected.members
        busy = members["goal"] != IDLE
        return FleetState(
            time=self.time,
            robot=robot,
            locations=members["location"].copy(),
            batteries=np.where(busy, expected["battery"], members["battery"]),
            goals=members["goal"].copy(),
            arrivals=np.maximum(expected["remaining"] + members["queued"], 0.0) * busy,
            elapsed=self._batch.elapsed[0].copy(),
            decay_rates=self._batch.beliefs[0, engine.ESTIMATES].copy() if self._batch.rules.cautious else None,
            action_mask=self.mask(robot),
        )

    def check(self, robot: int, action: object) -> int:
        return check_action(action, self.wait + 1, self.mask(robot) if self._strict else None)

    def decide(self, action: int, claimed_now: frozenset[int] = frozenset()) -> int:
        """Act for the first robot in `deciding`, and return what it really does."""
        robot = self.deciding[0]
        mask, location = self.mask(robot), self._team.members["location"][robot]
        if not mask[action]:
            nearest = model.nearest_area(self._problem, location, mask)
            choices = (
                (nearest, self.wait, model.CHARGER) if action in claimed_now else (model.CHARGER, nearest, self.wait)
            )
            action = next(choice for choice in choices if choice >= 0 and mask[choice])
        if action != self.wait:
            self._batteries[robot], self._departures[robot] = (float(self._team.members["battery"][robot]), self.time)
            _depart(self._batch, self._team, self._expected, robot, action, self._counts[robot], self._drops)
            self._counts[robot] += 1
        del self.deciding[0]
        return action

    def advance(self) -> float:
        """Run to the next end of a visit, and return the team's reward."""
        members, before = self._team.members, self._scene() if self.display.mode else None
        origins, ended = members["location"].tolist(), np.empty(len(members), np.int64)
        *measures, reward = _advance(self._batch, self._team, ended, self._drops)
        self.measures = dict(zip(self.measures, measures, strict=True))
        self._expected.members["remaining"] -= measures[0]
        self.time = float(self._batch.missions["time"][0])
        free = np.flatnonzero(ended != IDLE).tolist()
        self.deciding = free + np.flatnonzero((members["goal"] == IDLE) & (ended == IDLE)).tolist()
        self.finished = [self._visit(robot, origins[robot], int(ended[robot]), 0.0) for robot in free]
        if self.over:
            cut = sorted(
                np.flatnonzero(members["goal"] != IDLE).tolist(), key=lambda robot: members["remaining"][robot]
            )
            self.finished += [self._visit(r, origins[r], int(members["goal"][r]), members["remaining"][r]) for r in cut]
        if before:
            self.display.show(before._replace(end=self.time, elapsed_after=self._batch.elapsed[0].copy()))
        return float(reward)

    def _visit(self, robot: int, origin: int, target: int, remaining: float) -> Visit:
        battery, distance = self._team.members["battery"][robot], self.scenario.distances[origin, target]
        return Visit(
            robot,
            origin,
            target,
            self._departures[robot],
            float(self.time + remaining),
            float(battery),
            float(distance),
        )

    def _scene(self) -> Scene:
        legs, elapsed = [], self._batch.elapsed[0].copy()
        for robot, (origin, goal, battery, remaining, *_) in enumerate(self._team.members.tolist()):
            problem = fleet_rules.problem_of(self._problem, self._team.robots, robot)
            if goal == IDLE:
                legs.append(leg(problem, origin, origin, self.time, self.time, (battery, battery)))
            else:
                batteries = (self._batteries[robot], battery)
                legs.append(leg(problem, origin, goal, self._departures[robot], self.time + remaining, batteries))
        return Scene(self.time, self.time, elapsed, elapsed, self._batch.beliefs[0, engine.TRUE_RATES].copy(), legs)


@kernel
def _fill_mask(
    problem: model.Problem, crew: Team, robot: int, now: float, drops: Floats, others_act: bool, mask: Bools
) -> None:
    fleet_rules.fill_mask(problem, crew, robot, now, drops, others_act, mask)


@kernel
def _depart(
    batch: engine.Batch, crew: Team, expected: Team, robot: int, target: int, count: int, inferred: Floats
) -> None:
    problem, mean = fleet_rules.problem_of(engine.truth(batch, 0), crew.robots, robot), batch.rules.delay
    expected.members[robot] = crew.members[robot]
    fleet_rules.depart(problem, expected, robot, target, model.target_drop(inferred, target), mean)
    delay = randomness.sampled_delay(batch.noise, mean, batch.missions[0]["luck"], robot, count)
    fleet_rules.depart(problem, crew, robot, target, model.target_drop(batch.drops[0], target), delay)


@kernel
def _advance(
    batch: engine.Batch, crew: Team, ended: Ints, inferred: Floats
) -> tuple[float, float, float, float, float]:
    seconds, visits = fleet_rules.next_event(crew, batch.rules.dock_step), 0
    loss, below = engine.elapse(batch, 0, seconds)
    for robot in range(len(ended)):
        ended[robot] = fleet_rules.arrive(crew, robot)
        if ended[robot] != IDLE:
            engine.restore(batch, 0, ended[robot])
            visits += 1
    cost = visits * model.opportunity_cost(engine.truth(batch, 0), batch.elapsed[0], batch.drops[0])
    model.fill_drops(engine.belief(batch, 0), batch.elapsed[0], inferred)
    return seconds, cost, loss, below, rewards.reward(batch.reward, batch.rules, cost, loss, below)
