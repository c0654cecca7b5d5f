"""`StarStage-v1`: `Star-v1` with a robot that drives, and durations that are measured."""

import contextlib
import logging
import os
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, NoReturn

import numpy as np

from star_gym.core import model, observation, randomness
from star_gym.core.compiled import Bools, Floats, Mask, Singles
from star_gym.core.state import State
from star_gym.envs.engine import one_mission, single_robot
from star_gym.envs.engine.batch import COST, Batch
from star_gym.envs.engine.missions import Start
from star_gym.envs.engine.one_mission import Report
from star_gym.envs.engine.sites import check_keywords
from star_gym.envs.options import RewardFunction, load_alone
from star_gym.envs.single import StarEnv, Step
from star_gym.envs.stage.battery import with_reserve
from star_gym.envs.stage.link import Link
from star_gym.envs.stage.readings import Readings
from star_gym.envs.stage.settings import StageOptions, take_options
from star_gym.envs.stage.visits import NO_GOAL, Outcome, Progress, Visitor, publish
from star_gym.envs.stage.world import floor_of
from star_gym.errors import MissionOverError, ScenarioError, StageError
from star_gym.evaluation.scores import Result, Visit, score
from star_gym.scenarios.loading import Source, load_scenario

if TYPE_CHECKING:
    from star_gym.envs.stage.journal import Journal, Past

_LOG = logging.getLogger("star_gym")


class StageEnv(StarEnv):
    """The env `StarStage-v1`: a robot that really drives, in Stage or on your own ROS system.

    ROS starts at the first reset. A fault that outlasts the option `patience` stops the robot and all that the env
    started, and raises `StageError`. The next reset starts again or, with a `journal`, carries on.

    Args:
        scenario: One scenario, with a map.
        placement: As in `Star-v1`.
        reward: As in `Star-v1`.
        invalid_action: As in `Star-v1`.
        render_mode: As in `Star-v1`.
        journal: A file in which each step is recorded, and from which a mission carries on after a crash.
        observation: As in `Star-v1`.
        version: That of the id, which sets it.
        **options: Those for ROS, such as `driver="nav2"`, and keys of the scenario to replace.

    Examples:
        >>> with gym.make("StarStage-v1", scenario="office-4", speedup=5) as env:
        ...     print(env.action_space)
        Discrete(5)
    """

    _is_rolling = False  # whether one mission follows another in the same journal

    def __init__(
        self,
        scenario: Source = "office-4",
        placement: int | Literal["random"] | None = None,
        reward: str | RewardFunction = "opportunity_cost",
        invalid_action: Literal["replace", "raise"] = "replace",
        render_mode: str | None = None,
        journal: str | os.PathLike[str] | None = None,
        *,
        observation: Literal["flat", "graph"] = "flat",
        version: int = 0,
        **options: Any,
    ) -> None:
        self.options = take_options(options)
        if self.options.namespaces or isinstance(self.options.dock_id, tuple):
            raise ScenarioError("a lone robot takes one namespace and one dock_id; the lists are for fleets")
        check_keywords(type(self).__name__, options, ("journal", *StageOptions.model_fields))
        site = load_alone(scenario, placement, options)
        floor_of(site)
        self._site = with_reserve(site, self.options)
        self._journal_path = journal
        self._ros: Link | None = None
        self._visitor: Visitor | None = None
        self._journal: Journal | None = None
        super().__init__(
            self._site, placement, reward, invalid_action, render_mode, observation=observation, version=version
        )
        self._start = site.start
        self._log = list[Visit]()
        self._last = Outcome(0, 0.0, 0.0, 0.0)
        self._masked_until = np.zeros(site.n_areas)
        self._readings = Readings(site.n_areas)
        self._epoch: float | None = None  # ROS's time at the mission's time 0, if it follows the wall clock
        self._since = site.start  # the state in which the visit under way began
        self._goal = NO_GOAL

    def __getstate__(self) -> dict[str, Any]:
        """A simulator cannot be copied, so a copy needs a reset."""
        return super().__getstate__() | dict.fromkeys(("_ros", "_visitor", "_journal")) | {"_started": False}

    def snapshot(self) -> NoReturn:
        raise ScenarioError("a robot that really drives cannot go back in time; search in Star-v1, from env.state")

    def restore(self, snapshot: object) -> NoReturn:
        self.snapshot()

    @property
    def master(self) -> str | None:
        """The ROS master's address, while the env is connected to one."""
        return self._ros.master if self._ros else None

    @property
    def failure(self) -> str | None:
        """Why the mission ended early, if it did."""
        return self._last.failure or None

    def result(self) -> Result:
        """The mission so far. It outlasts a fault and `close`.

        A robot with a flat battery restores nothing more, so that mission is scored to its full length.
        """
        end = None if self._last.failure else self._true_state().time
        result = score(self.scenario, self._start, self._log, self.luck, end=end, measured=True)
        return replace(result, failure=self.failure)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        seen, info = super().reset(seed=seed, options=options)
        info |= {} if self._old else {"retries": 0, "blocked": False, "failed": False}
        return seen, info | ({"paused": 0.0} if self.options.patience else {})

    def step(self, action: int) -> Step:
        seen, reward, terminated, truncated, info = super().step(action)
        last = self._last
        info |= {"retries": last.retries}
        info |= {"blocked": bool(last.blocked)} if self.options.blocked == "skip" or not self._old else {}
        info |= {"state": self._state()} if self._old else {"failed": bool(last.failure)}
        info |= {"paused": last.paused or 0.0} if self.options.patience or last.paused is not None else {}
        if last.failure:
            terminated = True
            truncated = False
            self._started = False
            info |= {"failure": last.failure} if self._old else {}
        return seen, reward, terminated, truncated, info

    def go_home(self) -> None:
        """Drive to the charger and dock, after a mission. A robot that is left off its dock goes flat.

        It changes no score, and the env needs a reset afterwards. It does nothing before a reset, after a fault or
        with a flat battery.
        """
        if self._visitor and not self._last.failure:
            self._started = False
            self._goal = model.CHARGER
            with self._guarded():
                self._visitor.go_home()

    def close(self) -> None:
        self._disconnect()
        super().close()

    # The start of a mission.

    def _set_out(self, out: Singles, mask: Mask) -> None:
        self._masked_until[:] = 0.0
        self._readings = Readings(self.scenario.n_areas)
        super()._set_out(out, mask)
        self._start = self._true_state()
        self._log = []
        self._last = Outcome(0, 0.0, 0.0, 0.0)
        with self._guarded():
            if past := self._open_journal():
                self._recall(past)
            self._ros = self._ros or Link(self.scenario, self.options)
            self._since = self._true_state()
            self._goal = NO_GOAL
            self._visitor = Visitor(self._ros, self.scenario, self.options, self._publish)
            self._carry_on(past) if past else self._begin()
            self._look_around(out, mask)

    def _open_journal(self) -> "Past | None":
        if self._journal_path is None:
            return None
        from star_gym.envs.stage.journal import Journal  # it needs fcntl, which Windows lacks

        self._journal = self._journal or Journal(self._journal_path, is_rolling=self._is_rolling)
        return self._journal.read(self._site)

    def _recall(self, past: "Past") -> None:
        self._restart(past.moment, past.luck, past.last)
        self._start = past.start
        self._log = past.log
        if self._estimating:  # an area keeps the rate that it had when it was restored
            restored = {visit.target: visit.end for visit in past.log}
            noise = self.scenario.settings.noise
            for area, nominal in enumerate(self.scenario.decay_rates):
                rate = randomness.true_rate(noise, nominal, past.luck, area, restored.get(area + 1, past.start.time))
                self._missions.column("rate")[area] = rate
                self._missions.column("lifetime")[area] = 1 / rate
            self._pass(0.0)
        self._pass(max(time.time() - past.written, 0.0))
        self._refuse_if_over()

    def _refuse_if_over(self) -> None:
        if self._true_state().time >= self._duration:
            raise MissionOverError(f"{self._journal_path}: its mission is over; for another, name a new journal")

    def _carry_on(self, past: "Past") -> None:
        assert self._visitor
        state = self._true_state()
        is_where_it_was = self.options.attached
        found = self._visitor.find_again(state.location, state.battery) if is_where_it_was else self._go_to(state)
        self._pass(max(time.time() - past.written - (state.time - past.last.time), 0.0))
        self._place(found)
        self._set_epoch(past.moment)
        self._take_readings()

    def _begin(self) -> None:
        self._place(self._go_to(self._true_state()))
        if moment := self._moment_on_the_wall():
            self._restart(moment, self.luck, self._true_state())
        self._set_epoch(moment)
        self._begin_record(moment)

    def _go_to(self, state: State) -> Outcome:
        assert self._visitor and self._ros
        if not self.options.attached:
            self._ros.ask("teleport")
        return self._visitor.go_to(state.location, state.battery)

    def _moment_on_the_wall(self) -> str | None:
        """Return the `start` that the wall clock gives the mission, if it follows that."""
        assert self._ros
        if self._ros.simulated or not self._site.has_clock:
            return None
        return self._site.settings.calendar.start_at(time.time() - self._true_state().time)

    def _begin_record(self, moment: str | None) -> None:
        """Let the mission's record begin with the present state."""
        self._take_readings()
        self._start = self._true_state()
        self._log = []
        if self._journal:
            self._journal.begin(self._site, self.luck, moment, self._start)

    def _set_epoch(self, moment: str | None) -> None:
        self._epoch = self._now() - self._true_state().time if moment else None

    def _restart(self, moment: str | None, luck: int, state: State) -> None:
        """Put the mission in `state`, with its hours counted from `moment`."""
        site = self.scenario if luck == self.luck else self._missions.sites.draw(0, luck)
        self._missions.begin(0, Start(luck, load_scenario(site, start=moment) if moment else site, state))
        self._read_site()
        self._pass(0.0)

    # A step.

    def _visit(self, action: int, out: Singles, mask: Mask) -> Report:
        assert self._visitor
        with self._guarded():
            began = self._true_state().time
            waited = np.zeros(4)
            if self._epoch is not None:  # the agent's thinking takes time too, and a door may have closed meanwhile
                waited = self._catch_up()
                self._look_around(out, mask)
            self._since = before = self._true_state()
            self._goal = target = self._choose(action)
            self._last = outcome = self._visitor.visit(
                before.location, target, before.battery, self._work_at(before, target)
            )
            self._goal = NO_GOAL
            arrived = outcome.arrived
            scores = waited + self._spend(self._batch, outcome.seconds, 1, target * arrived)
            self._place(outcome)
            end = self._true_state().time
            visit = None
            if arrived:
                visit = Visit(0, before.location, target, before.time, end, outcome.battery, outcome.distance)
                self._log.append(visit)
            elif outcome.blocked:
                self._masked_until[target - 1] = end + self.options.blocked_for
                _LOG.warning("skipping %s: %s", self.scenario.vertex_name(target), outcome.blocked)
            self._take_readings(target * arrived)
            if self._journal:
                self._journal.record(visit, self._true_state())
            self._look_around(out, mask)
        if outcome.failure:
            scores += self._write_off(end)
        cost, loss, below, reward = scores.tolist()
        return target, end, outcome.battery, end - began, outcome.distance, cost, loss, below, reward

    def _catch_up(self) -> Floats:
        """Let the time pass that the robot's clock is ahead of the mission's."""
        assert self._epoch is not None
        return self._pass(max(self._now() - self._epoch - self._true_state().time, 0.0))

    def _choose(self, action: int) -> int:
        """In place of an area that is skipped, the one that has dropped most."""
        allowed = self._batch.masks[0, 1:]
        if action != model.CHARGER and self._masked()[action - 1] and allowed.any():
            return 1 + int(np.where(allowed, self._missions.column("drop"), -1).argmax())
        return int(single_robot.choose(self._batch, 0, action))

    def _work_at(self, state: State, target: int) -> float:
        drop = model.target_drop(self._missions.column("drop"), target)
        work = model.work_time(self.scenario.problem, target, state.battery, drop)
        if target == state.location and not work and (masked := self._masked()).any():
            return float(self._masked_until[masked].min() - state.time)  # there is nothing to do but wait
        return work

    def _spend(self, batch: Batch, seconds: float, visits: int, restored: int = model.CHARGER) -> Floats:
        """Returns the opportunity cost, the loss, the time below and the reward."""
        one_mission.spend_time(batch, float(seconds), visits, int(restored), self._scratch.measures)
        return self._scratch.measures[COST:, 0].copy()

    def _pass(self, seconds: float) -> Floats:
        """Time in which no visit ends. It has no opportunity cost of its own."""
        return self._spend(self._batch, seconds, 0)

    def _write_off(self, now: float) -> Floats:
        """A flat battery must not pay: the last step is charged with the rest of the mission's decay."""
        copies = {key: getattr(self._batch, key).copy() for key in ("progress", "areas", "extras")}
        return self._spend(self._batch._replace(**copies), max(self._duration - now, 0), 0)

    # What the robot knows.

    def _true_state(self) -> State:
        return super()._state()

    def _state(self) -> State:
        """Planners do not read the mask. They go round an area that is skipped if it shows as just restored."""
        state = self._true_state()
        state.elapsed[self._masked()] = 0.0
        return state

    def _masked(self) -> Bools:
        masked: Bools = self._masked_until > self._true_state().time + 1e-6
        return masked

    def _now(self) -> float:
        assert self._ros
        return float(self._ros.ask("check", seconds=0)["now"])

    def _place(self, outcome: Outcome) -> None:
        self._missions.place(0, outcome.location, outcome.battery)

    def _take_readings(self, restored: int = model.CHARGER) -> None:
        """Give each area the age at which the model has its latest measured level."""
        if self._ros and self.options.topics.measurements:
            self._elapsed[:] = self._readings.elapsed(self._ros, self.scenario, self._true_state(), restored)
            self._pass(0.0)  # works out the drops

    def _look_around(self, out: Singles, mask: Mask) -> None:
        super()._set_out(out, mask)
        mask[1:] &= ~self._masked()
        mask[model.CHARGER] |= not mask.any()
        self._batch.masks[0] = mask
        observation.rows(out, len(mask))[:, observation.FEASIBLE] = mask
        self._since = self._true_state()
        self._publish(Progress(0.0, self._since.battery, "OK", "planning"))

    def _publish(self, progress: Progress) -> None:
        assert self._ros
        publish(self._ros, self.scenario, self._since, self._goal, progress)

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if self._ros and isinstance(error, StageError):
                self._ros.report_error(str(error))
            self._disconnect()
            if isinstance(error, StageError):
                error.result = self.result()
            raise

    def _disconnect(self) -> None:
        ros = self._ros
        journal = self._journal
        self._ros = None
        self._visitor = None
        self._journal = None
        self._started = False
        with contextlib.closing(journal) if journal else contextlib.nullcontext():
            if ros:
                ros.close()
