"""`Star-v1` and `Star-v0`: one robot, one visit a step."""

import operator
from typing import Any, Literal

import gymnasium
import numpy as np
from gymnasium.spaces import Discrete

from star_gym.core import randomness, rewards
from star_gym.core.columns import flat_columns
from star_gym.core.compiled import Mask, Singles, bind
from star_gym.core.state import State, trusted_state
from star_gym.envs import views
from star_gym.envs.engine import one_mission, single_robot
from star_gym.envs.engine.batch import MEASURES
from star_gym.envs.engine.missions import Missions
from star_gym.envs.engine.one_mission import Report
from star_gym.envs.engine.saving import Saver, Snapshot
from star_gym.envs.engine.sites import Sites, Sources, check_keywords
from star_gym.envs.engine.step import new_outputs
from star_gym.envs.options import (
    RewardFunction,
    check_action,
    check_alone,
    check_invalid_action,
    check_reward,
    check_version,
    luck_of,
    own_reward,
)
from star_gym.envs.rendering.display import METADATA, Display
from star_gym.envs.rendering.scene import lone_scene
from star_gym.evaluation.scores import Visit
from star_gym.scenarios.scenario import Scenario

Step = tuple[Any, float, bool, bool, dict[str, Any]]

_NO_STEP = {"visit": 0, "replaced": False} | dict.fromkeys(MEASURES, 0.0)


class StarEnv(gymnasium.Env[Any, int]):
    """The env `Star-v1`: one robot, and one visit a step. Make it with `gym.make`.

    Action 0 charges, and action j restores area j. The observation has the robot's battery and time left, and a row
    for each vertex. The reward is the negative of a cost.

    Args:
        scenario: A built-in name, a file, a dict or a `Scenario`. With a list of those, or a function from a NumPy
            generator to one, each reset draws a site. The name of a family of the benchmark, such as `paper-9`, draws
            its training sites.
        placement: A number, where a rule places the areas; or `random` for a new placement at each reset.
        reward: `opportunity_cost`, `accrued_loss`, `time_below`, or a function of the step's `info`.
        invalid_action: `replace` an infeasible action with a feasible one, or `raise`.
        render_mode: None, `human` or `rgb_array`.
        observation: `flat` for one array, or `graph` for a dict of arrays.
        version: That of the id, which sets it.
        **overrides: Keys of the scenario to replace, as in `load_scenario`.

    Examples:
        >>> env = gym.make("Star-v1", scenario="office-4", reward="accrued_loss")
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(3)
        >>> info["visit"], env.unwrapped.action_masks().tolist()
        (3, [1, 1, 1, 0, 1])
    """

    metadata = METADATA

    def __init__(
        self,
        scenario: Sources = "office-4",
        placement: int | Literal["random"] | None = None,
        reward: str | RewardFunction = "opportunity_cost",
        invalid_action: Literal["replace", "raise"] = "replace",
        render_mode: str | None = None,
        *,
        observation: Literal["flat", "graph"] = "flat",
        version: int = 0,
        **overrides: Any,
    ) -> None:
        check_keywords(type(self).__name__, overrides)
        sites = Sites(scenario, placement, overrides)
        kind, self._reward = check_reward(reward)
        check_alone(sites.first)
        self._missions = missions = Missions(sites, 1, kind)
        self._strict = check_invalid_action(invalid_action)
        self._old = check_version(version)
        self._graph = views.graph_for(observation, missions)
        self._saver = Saver(missions)
        self._terminates = rewards.end_terminates(kind)
        self._vertices = missions.actions
        self._size = missions.size
        self._mask_type: Any = np.bool_ if self._old else np.int8
        self._started = False
        self._scratch = new_outputs(1, 0)
        self._visits: list[Visit] | None = None
        self.display = Display(render_mode)
        self.render_mode = render_mode
        self.action_space = Discrete(self._vertices)  # type: ignore[assignment]
        self.observation_space = views.observation_space(missions, self._graph)
        self._link()

    def _link(self) -> None:
        """Shortcuts for `step`. A copy of the env needs its own."""
        missions = self._missions
        out = np.empty(self._size, np.float32)
        self._step = bind(one_mission.step_robot, missions.batch, 0, self._scratch, out, missions.batch.masks[0])
        self._elapsed = missions.column("elapsed")
        self._estimates = missions.column("estimate")
        self._read_site()

    def _read_site(self) -> None:
        self._batch = batch = self._missions.batch
        site = batch.sites[batch.missions[0].site]
        self._duration = float(site.duration)
        self._estimating = bool(site.cautious)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | dict.fromkeys(("_step", "_elapsed", "_estimates"))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._link()

    @property
    def scenario(self) -> Scenario:
        """The current mission's. Where sites or placements are drawn, each reset changes it."""
        return self._missions.scenario(0) if self._missions.batch.masks.any() else self._missions.sites.first

    @property
    def state(self) -> State:
        """A copy of what the robot knows now."""
        if not self._missions.batch.masks.any():
            raise gymnasium.error.ResetNeeded("call reset() first")
        return self._state()

    @property
    def luck(self) -> int:
        """The key from which this mission's delays and true decay rates follow. Not for agents."""
        return self._missions.luck(0)

    @property
    def columns(self) -> dict[str, Any]:
        """Indexes into the flat observation, by name: `observation[columns["drop"]]` has each vertex's drop."""
        return flat_columns(self._missions.sites.first, is_fleet=False)

    def snapshot(self) -> Snapshot:
        """Save this moment, for a tree search to come back to.

        Returns:
            The mission's site, its state, and all that decides its random draws and those of later resets.
        """
        self._need_reset()
        shell = {"np_random": self.np_random.bit_generator.state, "visits": len(self._visits or ())}
        return self._saver.save(0, shell)

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a saved moment. The same actions then give the same steps. Wrappers keep their own state.

        Args:
            snapshot: From this env, or from another with the same spaces.
        """
        if self._saver.restore(0, snapshot):
            self._read_site()
        self._started = True
        if "np_random" in snapshot.shell:
            self.np_random.bit_generator.state = snapshot.shell["np_random"]
        if self._visits:  # an agent that searches in the env that `rollout` is scoring
            del self._visits[snapshot.shell.get("visits", 0) :]
        if self.render_mode:
            self._start_display()

    def action_masks(self) -> Mask:
        """Return which actions are feasible now.

        Returns:
            1 for each that is, and 0 for the others.
        """
        self._need_reset()
        return np.array(self._batch.masks[0], self._mask_type)

    def record(self) -> list[Visit]:
        """A list that gains each visit until the next reset. It is `rollout`'s, which wrappers cannot mislead."""
        self._visits = []
        return self._visits

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        luck = luck_of(seed, self.luck) if seed is not None or self._started else randomness.draw_luck(self.np_random)
        start = self._missions.prepare(0, luck, options)
        if seed is not None:
            super().reset(seed=int(seed))
            randomness.draw_luck(self.np_random)  # the draw that gave `luck`, which its users must not get again
        self._missions.begin(0, start)
        if not self._missions.sites.assigned or start.scenario or self._batch is not self._missions.batch:
            self._read_site()
        out = np.empty(self._size, np.float32)
        mask = np.empty(self._vertices, self._mask_type)
        self._started = True
        self._visits = None
        self._set_out(out, mask)
        if self.render_mode:
            self._start_display()
        info = {"state": self._state(), "action_mask": mask} if self._old else {"action_mask": mask, **_NO_STEP}
        return self._graph.of_one(out, mask) if self._graph else out, info

    def step(self, action: int) -> Step:
        try:
            action = operator.index(action)
        except TypeError:
            action = check_action(action, self._vertices)
        if not 0 <= action < self._vertices or self._strict or not self._started:
            self._check(action)
        if watched := self.render_mode or self._visits is not None:
            before = self._state()
            rates = self.render_mode and self._missions.column("rate").copy()
        out = np.empty(self._size, np.float32)
        mask = np.empty(self._vertices, self._mask_type)
        visit, time, battery, duration, distance, cost, loss, below, reward = self._visit(action, out, mask)
        info: dict[str, Any] = {
            "action_mask": mask,
            "visit": visit,
            "replaced": visit != action,
            "duration": duration,
            "distance": distance,
            "opportunity_cost": cost,
            "accrued_loss": loss,
            "time_below": below,
        }
        if self._reward:
            reward = own_reward(self._reward, {key: info[key] for key in _NO_STEP})
        if self._old:
            estimates = self._estimates.copy() if self._estimating else None
            info["state"] = trusted_state(time, visit, battery, self._elapsed.copy(), estimates)
        if watched:
            self._tell(Visit(0, before.location, visit, before.time, time, battery, distance), before, rates)
        over = time >= self._duration
        seen = self._graph.of_one(out, mask) if self._graph else out
        return seen, reward, over and self._terminates, over and not self._terminates, info

    def _start_display(self) -> None:
        state = self._state()
        rates = self._missions.column("rate")
        self.display.start(self.scenario, lone_scene(self.scenario, rates, state, state))

    def _tell(self, visit: Visit, before: State, rates: Any) -> None:
        if self._visits is not None:
            self._visits.append(visit)
        if self.render_mode:
            self.display.show(lone_scene(self.scenario, rates, before, self._state()))

    def _set_out(self, out: Singles, mask: Mask) -> None:
        self._step(self._batch, single_robot.OBSERVE, self._scratch, out, mask)

    def _visit(self, action: int, out: Singles, mask: Mask) -> Report:
        return self._step(self._batch, action, self._scratch, out, mask)

    def render(self) -> Any:
        return self.display.render()

    def close(self) -> None:
        self.display.close()

    def _state(self) -> State:
        return self._missions.state(0)

    def _need_reset(self) -> None:
        if not self._started:
            raise gymnasium.error.ResetNeeded("call reset() first")

    def _check(self, action: int) -> None:
        self._need_reset()
        check_action(action, self._vertices, self._batch.masks[0] if self._strict else None)
