"""The native vector env: the whole batch steps in one compiled call."""

from collections.abc import Iterable, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from star_gym.core import arrays
from star_gym.core.columns import flat_columns
from star_gym.core.compiled import Bools, Floats, Ints, Mask, kernel
from star_gym.core.state import FleetState, State
from star_gym.envs import views
from star_gym.envs.engine import step as engine
from star_gym.envs.engine.batch import MEASURES, REWARD
from star_gym.envs.engine.missions import Missions
from star_gym.envs.engine.saving import Saver
from star_gym.envs.engine.sites import Sites, Sources, check_keywords
from star_gym.envs.engine.snapshots import States, fleet_state
from star_gym.envs.engine.threads import Stepper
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
from star_gym.envs.sub_env import SubEnv, check_settable
from star_gym.errors import ScenarioError, brief, unknown
from star_gym.scenarios.scenario import Scenario

STEP_KEYS = ("visit", "replaced", *MEASURES)
_PRESENT = tuple(f"_{key}" for key in STEP_KEYS)


class StarVectorEnv(VectorEnv[Any, Ints, Any]):
    """Many `Star-v1` envs that step in one compiled call. Make it with `gym.make_vec`.

    It is step for step the same as so many single envs. With several robots, each sub-environment is the fleet's AEC
    env: an action is that of the robot which is next, and `info["robot"]` names it.

    Args:
        num_envs: How many.
        scenario: As in the single env.
        placement: As in the single env, or a list with a number for each sub-environment.
        reward: As in the single env.
        invalid_action: As in the single env.
        autoreset_mode: `NextStep`, `SameStep` or `Disabled`, as Gymnasium defines them.
        render_mode: It must be None.
        observation: As in the single env.
        max_episode_steps: The steps after which a mission is truncated.
        copy: With False, every step returns the same read-only array as a graph's `travel_times`, and the next step
            may change it. That is several times as fast on large sites.
        version: That of the id, which sets it.
        **overrides: Keys of the scenario to replace.

    Examples:
        >>> envs = gym.make_vec("Star-v1", num_envs=8, scenario="office-4")
        >>> observations, infos = envs.reset(seed=0)
        >>> observations.shape
        (8, 47)
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Sources = "office-4",
        placement: int | str | Sequence[int] | None = None,
        reward: str | RewardFunction = "opportunity_cost",
        invalid_action: str = "replace",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        *,
        observation: str = "flat",
        max_episode_steps: int | None = None,
        copy: bool = True,
        version: int = 0,
        **overrides: Any,
    ) -> None:
        check_keywords(type(self).__name__, overrides, ("autoreset_mode", "max_episode_steps", "copy"))
        limit = 2**62 if max_episode_steps in (None, -1) else max_episode_steps
        for name, value in {"num_envs": num_envs, "max_episode_steps": limit}.items():
            if not isinstance(value, int | np.integer) or not 1 <= value <= 2**62:
                raise ScenarioError(f"{name} should be a whole number from 1 (got {brief(value)})")
        if render_mode is not None:
            raise ScenarioError("the native vector env does not render; pass vectorization_mode='sync'")
        modes = {mode.value: mode for mode in AutoresetMode}
        if not isinstance(autoreset_mode, AutoresetMode) and autoreset_mode not in modes:
            raise ScenarioError(unknown("autoreset_mode", autoreset_mode, modes))
        self.num_envs = int(num_envs)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self._strict = check_invalid_action(invalid_action)
        self._old = check_version(version)
        sites = Sites(scenario, placement, overrides, self.num_envs)
        kind, self._reward = check_reward(reward)
        first = check_alone(sites.first) if self._old else sites.first
        self._missions = missions = Missions(sites, self.num_envs, kind, first.n_robots > 1)
        self._stepper = Stepper(missions, int(limit or 0))
        self._graph = views.graph_for(observation, missions, copy)
        self._saver = Saver(missions)
        self._notes: dict[int, dict[str, Any]] = {}  # what `set_attr` gave each sub-environment
        self._started = False
        self.mask_type: Any = np.bool_ if self._old else np.int8
        self._everyone = np.ones(self.num_envs, np.bool_)
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        self.single_action_space = Discrete(missions.actions)
        self.single_observation_space = views.observation_space(missions, self._graph)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def scenario_of(self, index: int) -> Scenario:
        """Return the scenario of a sub-environment's current mission.

        Args:
            index: The sub-environment's number.

        Returns:
            Its scenario.
        """
        index = range(self.num_envs)[index] if index in range(-self.num_envs, 0) else index
        index = arrays.index("a sub-environment", index, self.num_envs)
        listed = self._missions.sites.listed
        return self._missions.scenario(index) if self._started else listed[index % len(listed)]

    @property
    def state(self) -> Sequence[State | FleetState]:
        """A copy of each sub-environment's."""
        self.check_started()
        missions = self._missions
        masks = self._missions.batch.masks
        if not missions.fleets:
            return States(missions.batch)
        return [
            fleet_state(missions, index, robot, masks[index]) for index, robot in enumerate(missions.fleets.deciders)
        ]

    @property
    def columns(self) -> dict[str, Any]:
        """Indexes into the flat observation, by name: `observations[:, columns["drop"]]` has the drops."""
        return flat_columns(self._missions.sites.first, self._missions.fleets is not None)

    def action_masks(self) -> Mask:
        masks: Mask = self._missions.batch.masks.view(self.mask_type).copy()
        return masks

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method of each sub-environment, or read an attribute, as Gymnasium's own vector envs do.

        Args:
            name: `action_masks`, `snapshot`, `restore`, `state`, `scenario`, a space, or what `set_attr` has set.
            *args: For the method.
            **kwargs: For the method.

        Returns:
            Each one's result.
        """
        found = self.attributes(name, range(self.num_envs))
        return tuple(one(*args, **kwargs) if callable(one) else one for one in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read an attribute of each sub-environment.

        Args:
            name: As in `call`.

        Returns:
            Each one's value.
        """
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Give the sub-environments an attribute of your own. Those that shape the missions are refused.

        Args:
            name: The attribute's.
            values: A list or a tuple with a value for each, or else one value for all.
        """
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise ScenarioError(f"set_attr needs one value, or {self.num_envs} (got {len(values)})")
        self.set_attributes(name, dict(enumerate(values)))

    def attributes(self, name: str, indexes: Iterable[int]) -> list[Any]:
        """Return an attribute or a method of some sub-environments."""
        indexes = [range(self.num_envs)[index] for index in indexes]
        parts = (self, self._missions, self._saver)
        return [SubEnv(*parts, index).read(name, self._notes.get(index, {})) for index in indexes]

    def set_attributes(self, name: str, values: dict[int, Any]) -> None:
        check_settable(name)
        for index, value in values.items():
            self._notes.setdefault(range(self.num_envs)[index], {})[name] = value

    def check_started(self) -> None:
        if not self._started:
            raise gymnasium.error.ResetNeeded("call reset() first")

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        options = dict(options or {})
        missions = self._missions
        chosen = np.array(options.pop("reset_mask", np.ones(self.num_envs, np.bool_)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != np.bool_ or not (self._started or chosen.all()):
            raise ScenarioError(f"reset_mask should hold {self.num_envs} booleans, and follow a full reset")
        seeds = self._seeds(seed)
        indexes = np.flatnonzero(chosen).tolist()
        last = missions.batch.missions["luck"].tolist() if self._started else [None] * self.num_envs
        starts = [missions.prepare(index, luck_of(seeds[index], last[index]), options) for index in indexes]
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        for index, start in zip(indexes, starts, strict=True):
            missions.begin(index, start)
        outputs = self._run(engine.OBSERVE, np.zeros(self.num_envs, np.int64))
        self._started = True
        info = self._now(chosen)
        if not self._old:
            self._add_measures(info, outputs, chosen)
        return self._seen(outputs), info

    def step(self, actions: Ints) -> tuple[Any, Floats, Bools, Bools, dict[str, Any]]:
        outputs = self._run(engine.STEP, self._checked(actions))
        flags = outputs.flags[:, : self.num_envs]
        everyone = self._everyone.copy()
        stepped = flags[engine.STEPPED]
        terminated = flags[engine.TERMINATED]
        truncated = flags[engine.TRUNCATED]
        info = self._now(everyone)
        rewards = self._add_measures(info, outputs, stepped if self._old else everyone)
        if self._reward:
            rewards = self._own_rewards(self._reward, info, stepped)
        if self.autoreset_mode is AutoresetMode.SAME_STEP and (over := terminated | truncated).any():
            info = self._restart(outputs, info, over)
        return self._seen(outputs), rewards, terminated, truncated, info

    def close_extras(self, **kwargs: Any) -> None:
        if stepper := getattr(self, "_stepper", None):
            stepper.close()

    def _run(self, task: int, actions: Ints, observations: Any = None) -> engine.Outputs:
        missions = self._missions
        outputs = engine.new_outputs(self.num_envs, self._missions.size, observations)
        if missions.sites.made_in_python and task != engine.OBSERVE:
            missions.prepare_restarts()
        self._stepper(missions, task, actions, outputs)
        return outputs

    def _seen(self, outputs: engine.Outputs) -> Any:
        flat = outputs.observations
        return self._graph.of_all(flat, self._missions.batch.masks) if self._graph else flat

    def _seen_by(self, index: int, outputs: engine.Outputs) -> Any:
        flat = outputs.observations[index]
        if not self._graph:
            return flat.copy()
        fleets = self._missions.fleets
        return self._graph.of_one(
            flat, self._missions.batch.masks[index], index, fleets.deciders[index] if fleets else 0
        )

    def _now(self, present: Bools) -> dict[str, Any]:
        info: dict[str, Any] = {"action_mask": self.action_masks(), "_action_mask": present}
        if self._old:
            info["state"] = States(self._missions.batch)
            info["_state"] = present
        elif fleets := self._missions.fleets:
            info["robot"] = fleets.deciders.copy()
            info["_robot"] = present
        return info

    def _add_measures(self, info: dict[str, Any], outputs: engine.Outputs, present: Bools) -> Floats:
        """Returns the rewards."""
        measures = outputs.measures[:, : self.num_envs]
        info["visit"] = outputs.visits
        info["replaced"] = outputs.flags[engine.REPLACED, : self.num_envs]
        for row, key in enumerate(MEASURES):
            info[key] = measures[row]
        for key in _PRESENT:
            info[key] = present
        return measures[REWARD]  # type: ignore[no-any-return]

    def _own_rewards(self, function: RewardFunction, info: dict[str, Any], stepped: Bools) -> Floats:
        """Call it for each env in turn. Given arrays, one that takes a maximum or a norm would mix the envs."""
        rewards = np.zeros(self.num_envs)
        rows = zip(*(info[key][stepped].tolist() for key in STEP_KEYS), strict=True)
        rewards[stepped] = [_reward_of(function, dict(zip(STEP_KEYS, row, strict=True))) for row in rows]
        return rewards

    def _seeds(self, seed: Any) -> Sequence[object]:
        if seed is None or isinstance(seed, int | np.integer):
            return [None if seed is None else int(seed) + index for index in range(self.num_envs)]
        if not isinstance(seed, Sequence | np.ndarray) or np.shape(seed) != (self.num_envs,):
            raise ScenarioError(f"seed should be one number, or {self.num_envs} (got {brief(seed)})")
        return list(seed)

    def _checked(self, given: object) -> Ints:
        batch = self._missions.batch
        count = self._missions.actions
        if not self._started or (self.autoreset_mode is AutoresetMode.DISABLED and self._missions.over().any()):
            raise gymnasium.error.ResetNeeded("call reset() first, and again for each mission that has ended")
        actions = np.asarray(given)
        if actions.shape != (self.num_envs,) or actions.dtype.kind not in "iu":
            raise ScenarioError(f"actions should be {self.num_envs} whole numbers (got {actions.dtype}{actions.shape})")
        actions = actions.astype(np.int64)
        if self._strict or not _within(actions, count):
            for action, mask, over in zip(actions, batch.masks, self._missions.over(), strict=True):
                check_action(int(action), count, mask if self._strict and not over else None)
        return actions

    def _restart(self, outputs: engine.Outputs, info: dict[str, Any], over: Bools) -> dict[str, Any]:
        """Begin the next mission within the step that ended the last, and set the ending aside."""
        final_info = {key: over if key[0] == "_" else value for key, value in info.items()}
        final_obs = np.full(self.num_envs, None, object)
        for index in np.flatnonzero(over).tolist():
            final_obs[index] = self._seen_by(index, outputs)
        self._run(engine.RESTART, outputs.visits, outputs.observations)
        going = ~over
        info |= dict.fromkeys(_PRESENT, going) if self._old else {key: info[key] * going for key in STEP_KEYS}
        info |= self._now(info["_action_mask"])
        return info | {"final_obs": final_obs, "_final_obs": over, "final_info": final_info, "_final_info": over}


def _reward_of(function: RewardFunction, measures: dict[str, Any]) -> float:
    """A function that takes only arrays gets arrays of one."""
    try:
        return own_reward(function, measures)
    except (AttributeError, IndexError, TypeError):
        as_arrays = {key: np.array([value]) for key, value in measures.items()}
        return own_reward(lambda step: np.squeeze(function(step)), as_arrays)


@kernel
def _within(actions: Ints, count: int) -> bool:
    """Several times as fast as NumPy's maximum."""
    faults = 0
    for action in actions:
        faults |= action | (count - 1 - action)
    return faults >= 0
