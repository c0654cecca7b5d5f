"""The fleet's envs with robots that really drive.

The model's engine still takes the actions, ages the areas and writes the observations. But before it runs to the next
end of a visit, it is told which robot has really come free, and when.
"""

import contextlib
import logging
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import numpy as np

from star_gym.core import fleet_rules, model, observation
from star_gym.core.fleet_rules import IDLE, NO_TURN, OUT
from star_gym.core.model import CHARGER
from star_gym.core.state import FleetState
from star_gym.envs.engine.missions import Start
from star_gym.envs.engine.sites import check_keywords, load_placed
from star_gym.envs.fleet import FleetEnv, ParallelFleetEnv, _Fleet
from star_gym.envs.options import own_reward
from star_gym.envs.stage.battery import with_reserve
from star_gym.envs.stage.bridge.console import PAUSE, RUN
from star_gym.envs.stage.crew import Crew, Event, Member
from star_gym.envs.stage.settings import StageOptions, take_options
from star_gym.envs.stage.visits import NO_GOAL, Outcome
from star_gym.envs.stage.world import floor_of
from star_gym.errors import ScenarioError, StageError
from star_gym.evaluation.scores import Result, Visit, score
from star_gym.scenarios.loading import Source, load_scenario
from star_gym.scenarios.scenario import Scenario

_LOG = logging.getLogger("star_gym")
_REST = 10.0  # seconds that pass if every robot that is left waits
_ARGUMENTS = ("reward", "invalid_action", "render_mode", "observation")  # of the model's envs
_NO_OUTCOME = Outcome(CHARGER, 0.0, 0.0, 0.0)


def check_fleet(scenario: Scenario, options: StageOptions) -> None:
    """Refuse what a fleet cannot do on ROS."""
    floor_of(scenario)
    robots = scenario.n_robots
    for key in ("namespaces", "dock_id"):
        given = getattr(options, key)
        if given and (not isinstance(given, tuple) or len(set(given)) != robots or len(given) != robots):
            raise ScenarioError(f"{key} should list a different name for each of the {robots} robots")
    team = fleet_rules.new_team(scenario)
    shares_a_dock = len(set(team.robots["dock"].tolist())) < robots
    docks = options.action_names or options.service_names.keys() & {"dock", "undock"}
    if len(team.slots) or (shares_a_dock and docks):
        raise ScenarioError(f"{scenario.name}: robots on ROS do not queue for a dock; give each a charger of its own")
    if options.topics.measurements:
        raise ScenarioError("topics.measurements is for a lone robot")


class _OnRos(_Fleet):
    def __init__(self, scenario: Source = "office-9", placement: int | None = None, **options: Any) -> None:
        self.options = take_options(options)
        arguments = {key: options.pop(key) for key in _ARGUMENTS if key in options}
        check_keywords(type(self).__name__, options, tuple(StageOptions.model_fields))
        site = load_placed(scenario, placement, options)
        check_fleet(site, self.options)
        super().__init__(with_reserve(site, self.options), version=1, **arguments)
        self.metadata = self.metadata | {"name": "star_stage_fleet_v1"}
        self._own_reward = self._reward  # which must see the measured distance, and not the model's
        self._reward = None
        self._crew: Crew | None = None
        self._orders = [RUN] * site.n_robots
        self._log = list[Visit]()
        self.start = site.start
        self.failures = dict[str, str]()

    def __getstate__(self) -> dict[str, Any]:
        """A simulator cannot be copied, so a copy needs a reset."""
        return super().__getstate__() | {"_crew": None, "agents": []}

    def snapshot(self) -> NoReturn:
        raise ScenarioError("robots that really drive cannot go back in time; search in fleet_v1")

    def restore(self, snapshot: object) -> NoReturn:
        self.snapshot()

    def result(self) -> Result:
        """The mission so far. It outlasts a fault and `close`."""
        return score(self.scenario, self.start, self._log, self.luck, end=self.time, measured=True)

    def go_home(self) -> None:
        """After a mission, dock every robot that has not failed and that no operator has paused."""
        self._disconnect()
        robots = [robot for robot in self._working() if self._orders[robot] != PAUSE]
        self.agents = []
        with contextlib.closing(Crew(self.scenario, self.options, [RUN] * len(self._orders))) as crew:
            for event in crew.gather(self.scenario, robots):
                if event.error:
                    self._note_failure(event.robot, str(event.error))

    def close(self) -> None:
        self._disconnect()
        super().close()

    def state_of(self, agent: str) -> FleetState:
        """Planners do not read the mask. They go round an area that is skipped if it shows as just restored."""
        state = super().state_of(agent)
        return replace(state, elapsed=np.where(self._skipped_until > state.time, 0.0, state.elapsed))

    # The start of a mission.

    def _begin(self, seed: int | None, options: Mapping[str, Any] | None) -> None:
        self._disconnect()
        self.failures = {}
        self._log = []
        self._ended = list[Visit]()
        self._outcomes = [_NO_OUTCOME] * self.scenario.n_robots
        self._skipped_until = np.zeros(self.scenario.n_areas)
        super()._begin(seed, {"state": (options or {}).get("state")})
        with self._guarded():
            self._crew = crew = Crew(self.scenario, self.options, self._orders)
            endings = crew.gather(self.scenario, list(range(self.scenario.n_robots)))
            self._clock_runs = any(member.link and not member.link.simulated for member in crew.members)
            if self._clock_runs:
                self._follow_the_wall_clock()
            for event in sorted(endings, key=lambda event: event.robot):
                self._settle(event)
            self._play(False)

    def _follow_the_wall_clock(self) -> None:
        assert self._crew
        self._crew.start_the_clock(self.time)
        if self.scenario.has_clock:
            moment = self.scenario.settings.calendar.start_at(time.time() - self.time)
            self.scenario = load_scenario(self.scenario, start=moment)
            self._missions.begin(0, Start(self.luck, self.scenario, self.start))

    # A step.

    def _checked(self, robot: int, action: Any) -> int:
        """In place of an area that is skipped, the one that has dropped most, or else the charger, or waiting."""
        chosen = super()._checked(robot, action)
        mask = self._masks[robot]
        if not (CHARGER < chosen < len(mask) - 1 and self._skipped_until[chosen - 1] > self.time):
            return chosen
        if mask[1:-1].any():
            return 1 + int(np.where(mask[1:-1], self._missions.column("drop"), -1).argmax())
        return CHARGER if mask[CHARGER] else len(mask) - 1

    def _play(self, moves: bool) -> float:
        super()._play(False)
        reward = 0.0
        if moves and self._next == IDLE:
            with self._guarded():
                reward = self._run_until_a_robot_is_free()
        self._hide_skipped_areas()
        return reward

    def _run_until_a_robot_is_free(self) -> float:
        assert self._crew
        self._ended = []
        totals = dict.fromkeys(self._measures, 0.0)
        reward = 0.0
        self._send_off()
        while self._next == IDLE and not self._over:
            if not any(member.is_busy for member in self._crew.members):
                self._let_all_rest()
            event = self._crew.next_event()
            reward += self._run_to(event)
            totals = {key: total + self._measures[key] for key, total in totals.items()}
            self._settle(event)
            self._members["remaining"] = np.maximum(self._notes["expected_remaining"], 1.0)  # for pictures
            super()._play(False)
        if self._over:
            self._disconnect()  # which stops those that are under way
        self._next = max(self._next, 0)
        self._moved = True
        self._measures = totals
        return own_reward(self._own_reward, dict(totals)) if self._own_reward else reward

    def _send_off(self) -> None:
        """Start the visits that the engine has just begun."""
        assert self._crew
        if not self._clock_runs:  # a simulator's, which has run on during the first plan
            self._crew.start_the_clock(self.time)
            self._clock_runs = True
        for member in self._crew.connected:
            planned = self._members[member.number]
            if member.is_busy or (target := int(planned["goal"])) == IDLE:
                continue
            battery = float(self._notes["battery"][member.number])
            drop = model.target_drop(self._missions.column("drop"), target)
            work = model.work_time(self.scenario.problem_for(member.number), target, battery, drop)
            self._show(member, target)
            member.begin(partial(member.visitor.visit, int(planned["location"]), target, battery, work))

    def _let_all_rest(self) -> None:
        assert self._crew
        for member in self._crew.connected:
            idle = self._members[member.number]
            self._show(member, NO_GOAL)
            member.begin(partial(member.visitor.rest, int(idle["location"]), float(idle["battery"]), _REST))
            self._set_aside(member.number, _REST)

    def _show(self, member: Member, goal: int) -> None:
        member.show(super().state_of(self.possible_agents[member.number]), goal)

    def _run_to(self, event: Event) -> float:
        """Let the engine run to the event as to the end of that robot's visit, and return the reward."""
        members = self._members
        robot = event.robot
        outcome = event.outcome
        target = int(self._notes["visit"][robot])
        has_arrived = bool(outcome and outcome.arrived)
        members["remaining"] = math.inf
        members["remaining"][robot] = max(self._time_of(event) - self.time, 0.0)
        members["goal"][robot] = target if has_arrived else CHARGER  # which restores nothing
        reward = super()._play(True)
        self._measures["distance"] = outcome.distance if outcome else 0.0
        if outcome and has_arrived:
            notes = self._notes[robot]
            start = float(notes["departure"])
            visit = Visit(robot, int(notes["origin"]), target, start, self.time, outcome.battery, outcome.distance)
            self._log.append(visit)
            self._ended.append(visit)
        elif outcome and outcome.blocked:
            self._skipped_until[target - 1] = self.time + self.options.blocked_for
            _LOG.warning("skipping %s: %s", self.scenario.vertex_name(target), outcome.blocked)
        return reward

    def _time_of(self, event: Event) -> float:
        """A robot that has failed may have no clock, so its time is the latest that any has given."""
        assert self._crew
        return max(member.mission_time for member in self._crew.members) if event.error else event.time

    def _settle(self, event: Event) -> None:
        """Tell the engine where the event has really left its robot."""
        robot = event.robot
        outcome = event.outcome
        self._outcomes[robot] = outcome or _NO_OUTCOME
        if cause := str(event.error or "") or (outcome and outcome.failure):
            self._note_failure(robot, cause)
            if not self._working():
                raise StageError(f"every robot has failed. {self.possible_agents[robot]}: {cause}")
        if cause or not outcome:
            self._set_aside(robot, OUT)
            return
        self._members["location"][robot] = outcome.location
        self._members["battery"][robot] = outcome.battery
        self._notes["expected_battery"][robot] = outcome.battery

    def _note_failure(self, robot: int, cause: str) -> None:
        if self._crew:
            self._crew.members[robot].close()
        self.failures[self.possible_agents[robot]] = cause
        _LOG.warning("leaving out %s: %s", self.scenario.robot_names[robot], cause)

    def _set_aside(self, robot: int, seconds: float) -> None:
        """Show a robot as on its way to its dock for so long, where it claims nothing and gets no turn."""
        assert self._missions.fleets
        self._members["goal"][robot] = CHARGER
        self._notes["expected_remaining"][robot] = seconds
        turns = self._notes["turn"]
        turns[robot] = NO_TURN
        self._missions.fleets.deciders[0] = turns.argmax() if turns.max() > NO_TURN else IDLE

    # What the agents see.

    def _hide_skipped_areas(self) -> None:
        for area in np.flatnonzero(self._skipped_until > self.time).tolist():
            self._masks[:, area + 1] = 0
            self._observations[:, observation.HEAD + observation.COLUMNS * (area + 1) + observation.FEASIBLE] = 0
        self._masks[:, -1] |= ~self._masks.any(axis=1)

    def _info(self, robot: int) -> dict[str, Any]:
        outcome = self._outcomes[robot]
        return super()._info(robot) | {
            "retries": outcome.retries,
            "blocked": bool(outcome.blocked),
            "paused": outcome.paused or 0.0,
            "failed": self.possible_agents[robot] in self.failures,
        }

    @property
    def _members(self) -> Any:
        assert self._missions.fleets
        return self._missions.fleets.members[0]

    @property
    def _notes(self) -> Any:
        assert self._missions.fleets
        return self._missions.fleets.notes[0]

    def _working(self) -> list[int]:
        return [robot for robot, name in enumerate(self.possible_agents) if name not in self.failures]

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self._disconnect()
            self.agents = []
            if isinstance(error, StageError):
                error.result = self.result()
            raise

    def _disconnect(self) -> None:
        crew = self._crew
        self._crew = None
        if crew:
            crew.close()
            self._orders = [member.order for member in crew.members]


class StageFleetEnv(_OnRos, FleetEnv):
    """The next agent is the next robot to come free."""

    @property
    def finished_visits(self) -> list[Visit]:
        """In the last step."""
        return self._ended if self._moved else []


class ParallelStageFleetEnv(_OnRos, ParallelFleetEnv):
    """A step runs until the next robot comes free."""
