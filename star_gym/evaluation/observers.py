"""Policies that act on the env's observation, where planners act on its state."""

import copy
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, Self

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

    def seed(self, seed: int | None) -> None:  # noqa: B027
        """Called before each mission, with the seed for its own random choices."""

    @abstractmethod
    def choose(self, observation: Any, mask: Mask) -> Any: ...


def generator(seed: int | None) -> np.random.Generator:
    """Return an agent's random numbers, which differ from those of an env with the same seed."""
    return np.random.default_rng(None if seed is None else [seed, 1])


class Chancy(ABC):
    """A policy that may give each action a chance. It takes the likeliest, unless it `samples` as in training."""

    samples = False

    @property
    @abstractmethod
    def has_chances(self) -> bool:
        """A network of Q-values has none."""

    def sampling(self) -> Self:
        """Return the same policy, drawing its actions if it can."""
        twin = copy.copy(self)
        twin.samples = self.has_chances
        return twin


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


class ModelPolicy(Observer, Chancy):
    """A Stable-Baselines3 network. `last_seen` is an observation from its training."""

    def __init__(self, name: str, network: Any, normaliser: Any = None, last_seen: Any = None) -> None:
        self.name = name
        self._network = network
        self._normaliser = normaliser
        self.seed(None)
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
        if getattr(self._network, "takes_any_site", False):
            if not isinstance(observations, spaces.Dict):
                raise ScenarioError(f'the model {self.name} needs an env with observation="graph"')
        elif own != given:
            raise ScenarioError(f"the model {self.name} takes {own}, but {site} has {given}")
        self._memory = None  # of a recurrent network

    @property
    def has_chances(self) -> bool:
        return not hasattr(self._network, "q_net")

    def seed(self, seed: int | None) -> None:
        self._random = generator(seed)

    def choose(self, observation: Any, mask: Mask) -> int:
        seen = self._normaliser.normalize_obs(observation) if self._normaliser else observation
        masks = {"action_masks": mask.astype(np.bool_)} if self._takes_mask else {}
        with _torch_seeded(int(self._random.integers(2**63))) if self.samples else nullcontext():
            action, self._memory = self._network.predict(
                seen, state=self._memory, deterministic=not self.samples, **masks
            )
        return int(action)

    def arrays(self) -> Iterator[Any]:
        """All the numbers that its decisions depend on."""
        yield from (tensor.cpu().numpy() for tensor in self._network.state_dict().values())
        if self._normaliser and self._normaliser.norm_obs:
            kept = self._normaliser.obs_rms
            for moments in kept.values() if isinstance(kept, dict) else [kept]:
                yield np.append([moments.mean, moments.var], self._normaliser.clip_obs)


@contextmanager
def _torch_seeded(seed: int) -> Iterator[None]:
    """Seed torch for a while. A training that is under way keeps its own random numbers."""
    import torch

    with torch.random.fork_rng():
        torch.default_generator.manual_seed(seed)
        if torch.cuda.is_available():
            torch.cuda.manual_seed_all(seed)
        yield


def as_player(agent: Any, label: str | None = None, sample: bool = False) -> Any:
    """An agent as it is, or a model or a function as an `Observer`. With `sample`, a policy draws its actions."""
    player = _as_player(agent, label)
    return player.sampling() if sample and isinstance(player, Chancy) else player


def _as_player(agent: Any, label: str | None) -> Any:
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
