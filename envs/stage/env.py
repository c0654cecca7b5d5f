"""`StarStage-v0`: `Star-v0` with a robot that drives, and durations that are measured."""

import contextlib
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from star_gym.core import model
from star_gym.core.compiled import Bools, Singles
from star_gym.core.parameters import parse
from star_gym.core.state import State
from star_gym.envs.engine import batch as engine
from star_gym.envs.options import load_alone
from star_gym.envs.single import StarEnv, Step
from star_gym.envs.stage.legs import plot_course
from star_gym.envs.stage.link import Link, Message
from star_gym.envs.stage.settings import StageOptions
from star_gym.envs.stage.world import floor_of
from star_gym.errors import StageError
from star_gym.evaluation.scores import Result, Visit, score
from star_gym.scenarios.loading import Source, load_scenario
from star_gym.scenarios.scenario import Scenario

_DETOUR = 0.25  # the share of a leg that the default reserve allows for
_UNLIMITED = 1e18


class StageEnv(StarEnv):
    """Takes `Star-v0`'s arguments and those of `StageOptions`. ROS starts at the first reset.

    A fault stops the robot and all that the env started, and raises `StageError`. The next reset starts again.
    """

    measures_durations = True

    def __init__(
        self,
        scenario: Source = "office-4",
        placement: int | Literal["random"] | None = None,
        reward: str = "opportunity_cost",
        invalid_action: Literal["replace", "raise"] = "replace",
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        own = {key: options.pop(key) for key in list(options) if key in StageOptions.model_fields}
        self.options = parse(StageOptions, own, "StarStage-v0")
        site = load_alone(scenario, placement, options)
        self._floor = floor_of(site)
        self._ros: Link | None = None
        super().__init__(_with_reserve(site, self.options.reserve), placement, reward, invalid_action, render_mode)
        self._start, self._log, self._news = site.start, list[Visit](), dict[str, Any]()

    def __getstate__(self) -> dict[str, Any]:
        """A simulator cannot be copied, so a copy needs a reset."""
        return super().__getstate__() | {"_ros": None, "_started": False}

    @property
    def master(self) -> str | None:
        """The ROS master's address, while the env is connected."""
        return self._ros.master if self._ros else None

    def result(self) -> Result:
        """The mission so far. It outlasts a fault and `close`."""
        end = None if "failure" in self._news else self._state().time
        return score(self.scenario, self._start, self._log, self.luck, end=end, measured=True)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        observation, info = super().reset(seed=seed, options=options)
        self._start, self._log, self._news = self._state(), [], {}
        with self._guarded():
            self._ros = self._ros or Link(self.scenario, self.options)
            here = self._ros.ask("stand", seconds=0) if self.options.master else self._ros.ask("teleport")
            if np.hypot(*(self.scenario.layout[self._start.location] - here["pose"][:2])) > 0.25:
                self._ros.ask("drive", **self._leg(here, self._start.location), range=_UNLIMITED)
            self._publish(self._start, -1, 0.0, self._start.battery)
        return observation, info

    def step(self, action: int) -> Step:
        observation, reward, terminated, truncated, info = super().step(action)
        if "failure" in self._news:
            terminated, truncated, self._started = True, False, False
        return observation, reward, terminated, truncated, info | self._news

    def close(self) -> None:
        self._disconnect()
        super().close()

    def _visit(self, action: int, out: Singles, mask: Bools) -> engine.Report:
        before, target = self._state(), engine.choose(self._batch, 0, action)
        with self._guarded():
            seconds, distance, battery = self._carry_out(before, target)
            arrived = "failure" not in self._news
            scores = engine.conclude(self._batch, 0, target, seconds, battery, arrived)
            self._look(self._batch, 0, out, mask)
            after = self._state()
            if arrived:
                self._log.append(Visit(0, before.location, target, before.time, after.time, battery, distance))
            self._publish(after, -1, 0.0, battery)
        if not arrived:
            scores = self._write_off(after, scores)
            self._news |= {"visit": target, "replaced": target != action}
        cost, loss, below, reward = map(float, scores)
        return after.location, after.time, battery, seconds, distance, cost, loss, below, reward

    def _carry_out(self, before: State, target: int) -> tuple[float, float, float]:
        """Drive and work. Returns the seconds and metres that it took, and the battery left."""
        problem, robot, ros = engine.truth(self._batch, 0), self._batch.robot, self._ros
        assert ros
        work = model.work_time(problem, target, before.battery, model.target_drop(self._batch.drops[0], target))
        origin = ros.ask("stand", seconds=0)
        if target == before.location:  # a further stay at the charger
            self._news, end = {"retries": 0}, ros.ask("stand", seconds=work)
            return end["now"] - origin["now"], 0.0, model.battery_after(problem, target, before.battery, 0.0)
        leg, per_metre = self._leg(origin, target), model.battery_use(robot, target, robot.pace, 0.0)
        origin = ros.ask("stand", seconds=0)  # the mission's clock runs from here, after all planning

        def battery_at(news: Message, worked: float = 0.0) -> float:
            metres = news["odometer"] - origin["odometer"]
            return float(before.battery - model.battery_use(robot, target, metres * robot.pace, worked))

        def report(news: Message) -> None:
            self._publish(before, target, news["now"] - origin["now"], max(battery_at(news), 0.0))

        end = ros.ask("drive", report, **leg, range=before.battery / per_metre if per_metre else _UNLIMITED)
        self._news, left = {"retries": end["retries"]}, battery_at(end, work)
        if left < 0:
            self._news["failure"] = f"the battery ran out on the visit to {self.scenario.vertex_name(target)}"
        else:
            end["now"] = ros.ask("stand", report, seconds=work)["now"]
        battery = 0.0 if left < 0 else model.battery_after(problem, target, left, 0.0)
        return end["now"] - origin["now"], end["odometer"] - origin["odometer"], battery

    def _write_off(self, state: State, scores: tuple[float, float, float, float]) -> tuple[float, float, float, float]:
        """A flat battery must not pay: the last step is charged with the rest of the mission's decay."""
        rest = self._batch._replace(
            **{key: getattr(self._batch, key).copy() for key in ("missions", "elapsed", "drops")}
        )
        _, loss, below, reward = engine.conclude(
            rest, 0, model.CHARGER, max(self._duration - state.time, 0), 0.0, False
        )
        return scores[0], scores[1] + loss, scores[2] + below, scores[3] + reward * self._terminates

    def _leg(self, here: Message, target: int) -> dict[str, Any]:
        radius, pace = self.scenario.settings.robot.radius, self.scenario.problem.robot.pace
        course = plot_course(self._floor, radius, np.array(here["pose"][:2]), self.scenario.layout[target])
        roomy = course.margin >= 0.15
        return {
            "name": self.scenario.vertex_name(target),
            "path": course.points.round(3).tolist(),
            "speed": 1 / pace if roomy else min(1 / pace, 0.6),
            "lookahead": max(0.25 + 1.2 * course.margin, 0.35 / pace * roomy, 2 * self._floor.resolution),
            "time_limit": 60 + 4 * course.length * max(pace, 0.5),
        }

    def _publish(self, since: State, goal: int, seconds: float, battery: float) -> None:
        state = State(0, 0, battery, since.elapsed, since.decay_rates)
        model.grow_older(self.scenario.problem, state.elapsed, since.time, seconds)
        assert self._ros
        self._ros.tell("publish", battery=battery, levels=self.scenario.levels(state).tolist(), goal=goal)

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self._disconnect()
            if isinstance(error, StageError):
                error.result = self.result()
            raise

    def _disconnect(self) -> None:
        ros, self._ros, self._started = self._ros, None, False
        if ros:
            ros.close()


def _with_reserve(scenario: Scenario, reserve: float | None) -> Scenario:
    """Unless one is given, keep enough for detours on the longest visit and the way home, if the site allows."""
    problem = scenario.problem
    if reserve is None and not problem.robot.reserve:
        areas = range(1, scenario.n_areas + 1)
        spare = problem.robot.capacity - max(model.battery_needed(problem, model.CHARGER, area, 1.0) for area in areas)
        longest = 2 * scenario.distances.max() * problem.robot.pace
        reserve = min(_DETOUR * model.battery_use(problem.robot, model.CHARGER, longest, 0.0), 0.9 * spare)
    return scenario if reserve is None else load_scenario(scenario, robot={"reserve": reserve})
