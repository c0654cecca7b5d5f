"""Policies that act on the env's observation, where planners act on its state."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from gymnasium import spaces

from star_gym.core.compiled import Mask
from star_gym.errors import ScenarioError

_WITH_MASK = 2  # arguments of a policy that takes it


class Observer(ABC):
    name: str
    observation: str  # the form that it takes, for where the env is not the user's own

    def start(self, site: str, observations: spaces.Space[Any], actions: spaces.Space[Any]) -> None:  # noqa: B027
        """Called before each mission. Refuses an env that the policy does not fit."""

    @abstractmethod
    def choose(self, observation: Any, mask: Mask) -> Any: ...


class FunctionPolicy(Observer):
    """`function(observation)` or `function(observation, mask)`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.name = getattr(function, "__name__", type(function).__name__)
        self.observation = getattr(function, "observation", "flat")
        needed = required_arguments(function)
        if len(needed) > _WITH_MASK:
            raise ScenarioError(f"policy {self.name} should take an observation and at most a mask, not {needed}")
        self._takes_mask = len(needed) == _WITH_MASK or any("mask" in name for name in list(_parameters(function))[1:2])

    def choose(self, observation: Any, mask: Mask) -> Any:
        return self.function(observation, mask) if self._takes_mask else self.function(observation)


class ModelPolicy(Observer):
    """A Stable-Baselines3 network's most likely action. `last_seen` is an observation from its training."""

    def __init__(self, name: str, network: Any, normaliser: Any = None, last_seen: Any = None) -> None:
        self.name = name
        self._network = network
        self._normaliser = normaliser
        self.observation = "graph" if isinstance(network.observation_space, spaces.Dict) else "flat"
        self._takes_mask = "action_masks" in _parameters(network.predict)
        if normaliser is None and is_normalised(last_seen, network.observation_space):
            raise ScenarioError(
                f"the model {name} was trained on normalised observations, and its VecNormalize is missing: "
                "load the model with that env, or write sb3:model.zip:normalize=FILE"
            )

    def start(self, site: str, observations: spaces.Space[Any], actions: spaces.Space[Any]) -> None:
        own = _sizes(self._network.observation_space, self._network.action_space)
        given = _sizes(observations, actions)
        if own != given:
            raise ScenarioError(f"the model {self.name} takes {own}, but {site} has {given}")
        self._memory = None  # of a recurrent network

    def choose(self, observation: Any, mask: Mask) -> int:
        seen = self._normaliser.normalize_obs(observation) if self._normaliser else observation
        masks = {"action_masks": mask.astype(np.bool_)} if self._takes_mask else {}
        action, self._memory = self._network.predict(seen, state=self._memory, deterministic=True, **masks)
        return int(action)

    def arrays(self) -> Iterator[Any]:
        """All the numbers that its decisions depend on."""
        yield from (tensor.cpu().numpy() for tensor in self._network.state_dict().values())
        if self._normaliser and self._normaliser.norm_obs:
            kept = self._normaliser.obs_rms
            for moments in kept.values() if isinstance(kept, dict) else [kept]:
                yield np.append([moments.mean, moments.var], self._normaliser.clip_obs)


def as_player(agent: Any, label: str | None = None) -> Any:
    """An agent as it is, or a model or a function as an `Observer`."""
    if isinstance(agent, Observer) or (_has(agent, "act") and _has(agent, "reset")):
        return agent
    if _has(agent, "predict") and hasattr(agent, "observation_space"):
        normaliser = agent.get_vec_normalize_env() if _has(agent, "get_vec_normalize_env") else None
        name = label or type(agent).__name__
        last_seen = getattr(agent, "_last_obs", None)
        return ModelPolicy(name, getattr(agent, "policy", agent), normaliser, last_seen)
    if callable(agent) and not isinstance(agent, type) and not _has(agent, "act"):
        return FunctionPolicy(agent)
    raise ScenarioError(
        f"agent {label or type(agent).__name__}: should have the methods reset(scenario, seed) and act(state), "
        "or be a Stable-Baselines3 model or a function of the observation"
    )


def required_arguments(function: Callable[..., Any]) -> list[str]:
    kinds = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    return [name for name, one in _parameters(function).items() if one.kind in kinds and one.default is one.empty]


def is_normalised(seen: Any, space: spaces.Space[Any]) -> bool:
    """`VecNormalize` leaves the space as it is, and takes observations far outside it."""
    if isinstance(space, spaces.Dict) and seen is not None:
        return any(is_normalised(seen[key], part) for key, part in space.items())
    return seen is not None and isinstance(space, spaces.Box) and bool(((seen < space.low) | (seen > space.high)).any())


def _has(thing: object, method: str) -> bool:
    return callable(getattr(thing, method, None))


def _parameters(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(function).parameters)
    except ValueError:  # some built-in functions have no signature
        return {}


def _sizes(observations: spaces.Space[Any], actions: spaces.Space[Any]) -> str:
    parts = observations.items() if isinstance(observations, spaces.Dict) else [("observations", observations)]
    shapes = ", ".join(f"{key} of shape {part.shape}" for key, part in parts)
    return f"{shapes} and {f'{actions.n} actions' if isinstance(actions, spaces.Discrete) else actions}"
