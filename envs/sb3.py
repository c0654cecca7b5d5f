"""The native vector env as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from star_gym.core.compiled import Bools, Singles
from star_gym.envs.vector import STEP_KEYS, StarVectorEnv
from star_gym.errors import ScenarioError, require

require("stable_baselines3", "train")

from stable_baselines3.common.vec_env import VecEnv  # noqa: E402

Indices = None | int | Iterable[int]


class StarVecEnv(VecEnv):
    """The vector env for Stable-Baselines3. `MaskablePPO` finds its masks. It needs the extra `train`.

    Args:
        num_envs: How many.
        **arguments: Those of `gym.make_vec("Star-v1", ...)`, such as `scenario`, `reward` or `robots`.

    Examples:
        >>> from star_gym.envs.sb3 import StarVecEnv
        >>> StarVecEnv(16, scenario="office-4").reset().shape
        (16, 47)
    """

    def __init__(self, num_envs: int, **arguments: Any) -> None:
        if not arguments.get("copy", True):
            raise ScenarioError("copy=False would spoil training, since SB3 stores an observation after the next step")
        arguments = {"version": 1} | arguments
        self.env = StarVectorEnv(num_envs, autoreset_mode="SameStep", **arguments)
        super().__init__(num_envs, self.env.single_observation_space, self.env.single_action_space)

    def reset(self) -> Any:
        observations, _ = self.env.reset(seed=self._seeds)
        for index, options in enumerate(self._options):
            if options:
                alone = {"reset_mask": np.arange(self.num_envs) == index}
                observations, _ = self.env.reset(seed=self._seeds, options=options | alone)
        self.reset_infos = [{"action_mask": mask} for mask in self.env.action_masks()]
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, Singles, Bools, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        before = info.get("final_info", info)
        keys = (*STEP_KEYS, "action_mask", "TimeLimit.truncated")
        columns = (
            *(before[key].tolist() for key in STEP_KEYS),
            before["action_mask"],
            (truncated & ~terminated).tolist(),
        )
        infos = [dict(zip(keys, row, strict=False)) for row in zip(*columns, strict=True)]
        for index in np.flatnonzero(over := terminated | truncated).tolist():
            infos[index]["terminal_observation"] = info["final_obs"][index]
            self.reset_infos[index] = {"action_mask": info["action_mask"][index]}
        return observations, rewards.astype(np.float32), over, infos

    def close(self) -> None:
        self.env.close()

    def get_attr(self, attr_name: str, indices: Indices = None) -> list[Any]:
        chosen = self._get_indices(indices)
        try:
            return self.env.attributes(attr_name, chosen)
        except AttributeError:
            return [getattr(self.env, attr_name) for _ in chosen]

    def set_attr(self, attr_name: str, value: Any, indices: Indices = None) -> None:
        self.env.set_attributes(attr_name, dict.fromkeys(self._get_indices(indices), value))

    def env_method(self, method_name: str, *args: Any, indices: Indices = None, **kwargs: Any) -> list[Any]:
        chosen = list(self._get_indices(indices))
        if method_name == "action_masks":  # at every step, so all at once
            return list(self.env.action_masks().view(np.bool_)[chosen])
        return [method(*args, **kwargs) for method in self.env.attributes(method_name, chosen)]

    def env_is_wrapped(self, wrapper_class: type[Any], indices: Indices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
