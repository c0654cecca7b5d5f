"""`Star-v0`: one robot, one visit a step."""

import operator
from typing import Any, Literal

import gymnasium
import numpy as np
from gymnasium.spaces import Discrete

from star_gym.core import observation, randomness, rewards
from star_gym.core.compiled import Bools, Singles, bind
from star_gym.core.state import State, trusted_state
from star_gym.envs.engine import batch as engine
from star_gym.envs.options import check_action, check_invalid_action, given_state, load_alone, luck_of
from star_gym.envs.rendering.display import METADATA, Display
from star_gym.envs.rendering.scene import lone_scene
from star_gym.scenarios.loading import Source
from star_gym.scenarios.scenario import Scenario

Step = tuple[Singles, float, bool, bool, dict[str, Any]]


class StarEnv(gymnasium.Env[Singles, int]):
    """docs/env.md describes the actions, observation, rewards and `info`.

    `overrides` replace keys of the scenario, as in `load_scenario`.
    """

    metadata = METADATA

    def __init__(
        self,
        scenario: Source = "office-4",
        placement: int | Literal["random"] | None = None,
        reward: str = "opportunity_cost",
        invalid_action: Literal["replace", "raise"] = "replace",
        render_mode: str | None = None,
        **overrides: Any,
    ) -> None:
        self._random, self._reward = placement == "random", reward
        self._load(load_alone(scenario, placement, overrides))
        self._strict = check_invalid_action(invalid_action)
        self._terminates = rewards.end_terminates(self._batch.reward)
        self._started = False
        self.display = Display(render_mode)
        self.render_mode = render_mode
        self.action_space = Discrete(self._vertices)  # type: ignore[assignment]
        self.observation_space = observation.box(self._size)

    def _load(self, base: Scenario) -> None:
        self._base = base
        self._batch, self._sites = engine.allocate([base], 1, self._reward, self._random)
        self._vertices, self._size = base.n_areas + 1, observation.size(base.n_areas, base.is_timed)
        self._duration, self._estimating = base.duration, self._batch.rules.cautious
        self._scenario: Scenario | None = base
        self._link()

    def _link(self) -> None:
        """Shortcuts for `step`. A copy of the env needs its own."""
        out, mask = np.empty(self._size, np.float32), np.empty(self._vertices, np.bool_)
        self._step = bind(engine.step, self._batch, 0, 0, out, mask)
        self._begin = bind(engine.begin, self._batch, self._sites, 0, 0)
        self._look = bind(engine.look, self._batch, 0, out, mask)
        self._elapsed, self._estimates = self._batch.elapsed[0], self._batch.beliefs[0, engine.ESTIMATES]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | dict.fromkeys(("_step", "_begin", "_look", "_elapsed", "_estimates"))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._link()

    @property
    def scenario(self) -> Scenario:
        """The current mission's; under `placement="random"` each reset changes it."""
        if self._scenario is None:
            self._scenario = engine.site_of(self._base, self._batch, self._sites, 0)
        return self._scenario

    @property
    def luck(self) -> int:
        """The key from which this mission's delays and true decay rates follow. Not for agents."""
        return int(self._batch.missions["luck"][0])

    @property
    def state(self) -> State:
        return self._state()

    def action_masks(self) -> Bools:
        self._need_reset()
        return np.array(self._batch.masks[0])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        luck = luck_of(seed, self.luck) if seed is not None or self._started else randomness.draw_luck(self.np_random)
        given = given_state(options) if options else None
        start = None if given is None else engine.checked_start(self._base, self._sites, luck, given)
        if seed is not None:
            super().reset(seed=int(seed))
            randomness.draw_luck(
                self.np_random
            )  # the draw that gave `luck`, which users of `np_random` must not get again
        out, mask = np.empty(self._size, np.float32), np.empty(self._vertices, np.bool_)
        self._begin(self._batch, self._sites, 0, luck)
        self._scenario, self._started = None if self._random else self._base, True
        if start:
            engine.put(self._batch, 0, start)
        self._look(self._batch, 0, out, mask)
        state = self._state()
        if self.render_mode:
            self.display.start(
                self.scenario, lone_scene(self.scenario, self._batch.beliefs[0, engine.TRUE_RATES], state, state)
            )
        return out, {"state": state, "action_mask": mask}

    def step(self, action: int) -> Step:
        try:
            action = operator.index(action)
        except TypeError:
            action = check_action(action, self._vertices)
        if not 0 <= action < self._vertices or self._strict or not self._started:
            self._check(action)
        if self.render_mode:
            before, rates = self._state(), self._batch.beliefs[0, engine.TRUE_RATES].copy()
        out, mask = np.empty(self._size, np.float32), np.empty(self._vertices, np.bool_)
        visit, time, battery, duration, distance, cost, loss, below, reward = self._visit(action, out, mask)
        state = trusted_state(
            time, visit, battery, self._elapsed.copy(), self._estimates.copy() if self._estimating else None
        )
        info = {
            "state": state,
            "action_mask": mask,
            "visit": visit,
            "replaced": visit != action,
            "duration": duration,
            "distance": distance,
            "opportunity_cost": cost,
            "accrued_loss": loss,
            "time_below": below,
        }
        if self.render_mode:
            self.display.show(lone_scene(self.scenario, rates, before, state))
        over = time >= self._duration
        return out, reward, over and self._terminates, over and not self._terminates, info

    def _visit(self, action: int, out: Singles, mask: Bools) -> engine.Report:
        return self._step(self._batch, 0, action, out, mask)

    def render(self) -> Any:
        return self.display.render()

    def close(self) -> None:
        self.display.close()

    def _state(self) -> State:
        time, battery, location = self._batch.missions.item(0)[:3]
        estimates = self._estimates.copy() if self._estimating else None
        return trusted_state(time, location, battery, self._elapsed.copy(), estimates)

    def _need_reset(self) -> None:
        if not self._started:
            raise gymnasium.error.ResetNeeded("call reset() first")

    def _check(self, action: int) -> None:
        self._need_reset()
        check_action(action, self._vertices, self._batch.masks[0] if self._strict else None)
