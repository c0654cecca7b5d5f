"""The native vector env of `Star-v0`: the whole batch steps in one compiled call."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from star_gym.core import arrays, observation, rewards
from star_gym.core.compiled import Bools, Floats, Ints, Singles, bind
from star_gym.core.state import State
from star_gym.envs.engine import batch as engine
from star_gym.envs.options import check_action, check_invalid_action, given_state, load_alone, luck_of
from star_gym.errors import ScenarioError, brief, unknown
from star_gym.scenarios.loading import Source, load_scenario
from star_gym.scenarios.scenario import Scenario

_STEP_KEYS = ("visit", "replaced", *engine.MEASURES)
_AREAS_PER_THREAD = 20_000  # with less to do in a step, waking a thread costs more than it saves


class States(Sequence[State]):
    """`info["state"]`: a snapshot of the batch that makes each `State` only when asked for it."""

    def __init__(self, batch: engine.Batch) -> None:
        self._missions, self._elapsed = batch.missions.view(np.int64).copy(), batch.elapsed.copy()
        self._estimates = batch.beliefs[:, engine.ESTIMATES].copy() if batch.rules.cautious else None

    def __len__(self) -> int:
        return len(self._elapsed)

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, int | np.integer):
            return [self[one] for one in np.arange(len(self))[index]]
        mission = self._missions.view(engine.MISSION)[index]
        estimates = None if self._estimates is None else self._estimates[index]
        return State(mission["time"], mission["location"], mission["battery"], self._elapsed[index], estimates)


class StarVectorEnv(VectorEnv[Singles, Ints, Any]):
    """Step for step the same as `num_envs` single envs, and with their arguments.

    `placement` may also be a list with a number for each sub-environment.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Source = "office-4",
        placement: int | str | Sequence[int] | None = None,
        reward: str = "opportunity_cost",
        invalid_action: str = "replace",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        **overrides: Any,
    ) -> None:
        if not isinstance(num_envs, int | np.integer) or num_envs < 1:
            raise ScenarioError(f"num_envs should be a whole number from 1 (got {brief(num_envs)})")
        if render_mode is not None:
            raise ScenarioError("the native vector env does not render; pass vectorization_mode='sync'")
        modes = {mode.value: mode for mode in AutoresetMode}
        if not isinstance(autoreset_mode, AutoresetMode) and autoreset_mode not in modes:
            raise ScenarioError(unknown("autoreset_mode", autoreset_mode, modes))
        self._placed = _placements(scenario, placement, num_envs, overrides)
        self._random = isinstance(placement, str)
        self._batch, self._sites = engine.allocate(self._placed, num_envs, reward, self._random)
        self._strict, self._mode = check_invalid_action(invalid_action), AutoresetMode(autoreset_mode)
        self._over, self._started = np.zeros(num_envs, np.bool_), False
        areas = self._placed[0].n_areas
        self._vertices, self._size = areas + 1, observation.size(areas, self._placed[0].is_timed)
        self._threads = max(min(_cores(), num_envs * areas // _AREAS_PER_THREAD), 1)
        self._workers: tuple[int, ThreadPoolExecutor] | None = None
        self._step: Any = None
        self.num_envs = int(num_envs)
        self.metadata = {"autoreset_mode": self._mode, "render_modes": []}
        self.single_action_space = Discrete(self._vertices)
        self.single_observation_space = observation.box(self._size)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_step": None, "_workers": None}

    def scenario_of(self, index: int) -> Scenario:
        """The scenario of a sub-environment's current mission."""
        index = range(self.num_envs)[index] if index in range(-self.num_envs, 0) else index
        index = arrays.index("a sub-environment", index, self.num_envs)
        if self._random:
            return engine.site_of(self._placed[0], self._batch, self._sites, index)
        return self._placed[index % len(self._placed)]

    def action_masks(self) -> Bools:
        return self._batch.masks.copy()

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        options = dict(options or {})
        chosen = np.array(options.pop("reset_mask", np.ones(self.num_envs, np.bool_)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != np.bool_ or not (self._started or chosen.all()):
            raise ScenarioError(f"reset_mask should hold {self.num_envs} booleans, and follow a full reset")
        seeds, given, batch = self._seeds(seed), given_state(options), self._batch
        last = batch.missions["luck"].tolist() if self._started else [None] * self.num_envs
        lucks = {index: luck_of(seeds[index], last[index]) for index in np.flatnonzero(chosen).tolist()}
        starts = {
            index: engine.checked_start(self._placed[index % len(self._placed)], self._sites, luck, given)
            for index, luck in lucks.items()
            if given is not None
        }
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        outputs, begin = self._outputs(), bind(engine.begin, batch, self._sites, 0, 0)
        look = bind(engine.look, batch, 0, outputs.observations[0], outputs.masks[0])
        for index, luck in lucks.items():
            begin(batch, self._sites, index, luck)
            if starts:
                engine.put(batch, index, starts[index])
        for index in range(self.num_envs):
            look(batch, index, outputs.observations[index], outputs.masks[index])
        self._over, self._started = self._over & ~chosen, True
        return outputs.observations, self._view(outputs, chosen)

    def step(self, actions: Ints) -> tuple[Singles, Floats, Bools, Bools, dict[str, Any]]:
        actions, outputs = self._checked(actions), self._outputs()
        self._advance(actions, self._over, outputs)
        stepped, replaced, over = outputs.flags
        info = self._view(outputs, np.ones(self.num_envs, np.bool_))
        for key, values in zip(_STEP_KEYS, (outputs.visits, replaced, *outputs.measures), strict=False):
            info[key], info["_" + key] = values, stepped
        if self._mode is not AutoresetMode.SAME_STEP:
            self._over = over.copy()
        elif over.any():
            info = self._restart(outputs, info, over)
        never = np.zeros(self.num_envs, np.bool_)
        terminated, truncated = (over, never) if rewards.end_terminates(self._batch.reward) else (never, over)
        return outputs.observations, outputs.measures[-1], terminated, truncated, info

    def close_extras(self, **kwargs: Any) -> None:
        if workers := getattr(self, "_workers", None):
            workers[1].shutdown(wait=False)
        self._workers = None

    def _seeds(self, seed: Any) -> Sequence[object]:
        if seed is None or isinstance(seed, int | np.integer):
            return [None if seed is None else int(seed) + index for index in range(self.num_envs)]
        if not isinstance(seed, Sequence | np.ndarray) or np.shape(seed) != (self.num_envs,):
            raise ScenarioError(f"seed should be one number, or {self.num_envs} (got {brief(seed)})")
        return list(seed)

    def _outputs(self) -> engine.Outputs:
        count = self.num_envs
        return engine.Outputs(
            np.empty((count, self._size), np.float32),
            np.empty((count, self._vertices), np.bool_),
            np.empty(count, np.int64),
            np.empty((len(engine.MEASURES) + 1, count)),
            np.empty((3, count), np.bool_),
        )

    def _view(self, outputs: engine.Outputs, present: Bools) -> dict[str, Any]:
        return {"state": States(self._batch), "_state": present, "action_mask": outputs.masks, "_action_mask": present}

    def _checked(self, given: object) -> Ints:
        if not self._started or (self._mode is AutoresetMode.DISABLED and self._over.any()):
            raise gymnasium.error.ResetNeeded("call reset() first, and again for each mission that has ended")
        actions = np.asarray(given)
        if actions.shape != (self.num_envs,) or actions.dtype.kind not in "iu":
            raise ScenarioError(f"actions should be {self.num_envs} whole numbers (got {actions.dtype}{actions.shape})")
        actions = actions.astype(np.int64)
        if self._strict or actions.view(np.uint64).max() >= self._vertices:
            for action, mask, over in zip(actions, self._batch.masks, self._over, strict=True):
                check_action(int(action), self._vertices, mask if self._strict and not over else None)
        return actions

    def _advance(self, actions: Ints, restart: Bools, outputs: engine.Outputs) -> None:
        arguments = (self._batch, self._sites, actions, restart, outputs)
        self._step = self._step or bind(engine.step_range, *arguments, 0, 0)
        if self._threads == 1:
            self._step(*arguments, 0, self.num_envs)
            return
        if not self._workers or self._workers[0] != os.getpid():  # threads do not survive a fork
            self._workers = os.getpid(), ThreadPoolExecutor(self._threads - 1)
        edges = [share * self.num_envs // self._threads for share in range(self._threads + 1)]
        shares = [self._workers[1].submit(self._step, *arguments, *edges[k : k + 2]) for k in range(1, self._threads)]
        self._step(*arguments, *edges[:2])
        for share in shares:
            share.result()

    def _restart(self, outputs: engine.Outputs, info: dict[str, Any], over: Bools) -> dict[str, Any]:
        """Begin the next mission within the step that ended the last, and set the ending aside."""
        final_info = {key: over if key[0] == "_" else value for key, value in info.items()}
        final_info["action_mask"] = outputs.masks.copy()
        final_obs = np.full(self.num_envs, None, object)
        fresh = self._outputs()._replace(observations=outputs.observations, masks=outputs.masks)
        for index in np.flatnonzero(over).tolist():
            final_obs[index] = outputs.observations[index].copy()
            self._step(self._batch, self._sites, outputs.visits, over, fresh, index, index + 1)
        info |= {"_" + key: ~over for key in _STEP_KEYS} | {"state": States(self._batch)}
        return info | {"final_obs": final_obs, "_final_obs": over, "final_info": final_info, "_final_info": over}


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _placements(source: Source, placement: Any, count: int, overrides: dict[str, Any]) -> list[Scenario]:
    if not isinstance(placement, list | tuple | range | np.ndarray):
        return [load_alone(source, placement, overrides)]
    if len(placement) != count:
        raise ScenarioError(f"placement should hold {count} numbers, one for each env (got {len(placement)})")
    first = load_alone(source, None, overrides)
    return [load_scenario(first, number) for number in placement]
