"""Policies for Stable-Baselines3 that score every vertex with shared weights, and so take any number of areas."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from star_gym.agents.policies import vertex_network
from star_gym.agents.policies.vertex_features import SITE_FEATURES, Inputs, inputs_of
from star_gym.errors import ScenarioError, require

require("sb3_contrib", "train")

import torch  # noqa: E402
from sb3_contrib.common.maskable.distributions import MaskableCategoricalDistribution  # noqa: E402
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy  # noqa: E402
from stable_baselines3.common.policies import BaseModel  # noqa: E402
from stable_baselines3.common.torch_layers import CombinedExtractor  # noqa: E402
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork  # noqa: E402
from torch import Tensor, nn  # noqa: E402

__all__ = ["VertexPolicy", "VertexQPolicy"]

_WIDTH = 32
_NEVER = -1e8  # the logit of an infeasible action
_FIRST_SCORES = 0.05  # times the usual size of weights, so that a new policy is nearly uniform
_SITE_SPEED = 0.1  # at which a site's usual rate is learned, beside the other weights
_LEVEL_SPEED = 0.5  # the same, for what all sites share


class _Network(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.weights = nn.ParameterDict()
        for name, shape in vertex_network.shapes(width).items():
            size = 0.0 if name.endswith("bias") else _FIRST_SCORES if name.endswith("score") else 1.0
            self.weights[name] = nn.Parameter(torch.randn(shape) * size / math.sqrt(shape[0]))

    def forward(self, inputs: Any) -> vertex_network.Scores:
        return vertex_network.scores(self.weights, inputs.features, inputs.neighbours, torch.relu)  # type: ignore[arg-type]

    def of_actions(self, inputs: Any, mask: Tensor) -> Tensor:
        """Return a score for each action, which is `_NEVER` for an infeasible one."""
        scores = self(inputs)
        with_waiting = torch.cat([scores.vertices, scores.waiting], dim=1)
        return with_waiting[:, : mask.shape[1]].masked_fill(mask == 0, _NEVER)


class _Value(nn.Module):
    """Minus the loss to come: the site's usual rate for the time that is left, and what this state adds to that.

    Both are learned as multiples of the fluid model's. A plain network would spend itself on the first part,
    which is far larger and which no action changes. That part learns slowly, since its jitter would drown the other.
    """

    duration: Tensor  # of a mission. The observation has only shares of it, so it is the longest that was seen.

    def __init__(self, width: int) -> None:
        super().__init__()
        self.state = _Network(width)
        self.site = nn.Sequential(nn.Linear(SITE_FEATURES, width), nn.Tanh(), nn.Linear(width, 1))
        self.level = nn.Parameter(torch.zeros(1))
        self.register_buffer("duration", torch.zeros(()))

    def forward(self, inputs: Any) -> Tensor:
        self.duration = torch.maximum(self.duration, inputs.least_duration.max())
        log_factor = _SITE_SPEED * self.site(inputs.site) + _LEVEL_SPEED * self.level
        usual = inputs.time_left * self.duration * log_factor.exp()
        extra = inputs.period * self.state(inputs).vertices.mean(1, keepdim=True)
        value: Tensor = -inputs.loss_rate * (usual + extra)
        return value


class _AnySize(BaseModel):
    """What both policies share."""

    takes_any_site = True

    def obs_to_tensor(self, observation: Any) -> tuple[Any, bool]:
        _check_graph(observation)
        is_batch = np.ndim(observation["action_mask"]) > 1
        arrays = {key: np.array(part if is_batch else part[None]) for key, part in observation.items()}
        return {key: torch.as_tensor(array, device=self.device) for key, array in arrays.items()}, is_batch


def _check_graph(graph: object) -> None:
    if not isinstance(graph, dict | spaces.Dict) or "travel_times" not in graph.keys():  # noqa: SIM118
        raise ScenarioError('this policy takes the observation as a graph: make the env with observation="graph"')


def _inputs(observation: Any) -> Inputs:
    """Return the inputs as tensors. No gradient flows through them."""
    arrays = inputs_of({key: part.detach().cpu().numpy() for key, part in observation.items()})
    device = observation["vertices"].device
    return Inputs._make(torch.as_tensor(array, dtype=torch.float32, device=device) for array in arrays)


def _width_of(net_arch: Any) -> int:
    if not (isinstance(net_arch, list) and len(net_arch) == 1 and isinstance(net_arch[0], int)):
        raise ScenarioError(f"net_arch should be one width, such as [64] (got {net_arch!r})")
    return net_arch[0]


class VertexPolicy(_AnySize, MaskableActorCriticPolicy):
    """A policy for `MaskablePPO` or `PPO`. One model plays any number of areas and robots, with or without hours.

    It needs `observation="graph"`, as the env gives it: do not normalise that. Train it on `accrued_loss` with a
    `gamma` of 1. `policy_kwargs={"net_arch": [64]}` sets its width, which is 32 by default.

    Examples:
        >>> from sb3_contrib import MaskablePPO
        >>> from star_gym.agents.sb3 import VertexPolicy
        >>> from star_gym.envs.sb3 import StarVecEnv
        >>> envs = StarVecEnv(8, scenario="paper-4", reward="accrued_loss", observation="graph")
        >>> model = MaskablePPO(VertexPolicy, envs, gamma=1, n_steps=8).learn(64)
        >>> star_gym.rollout(gym.make("Star-v1", scenario="office-9", observation="graph"), model).total_loss > 0
        True
    """

    def __init__(self, observation_space: Any, action_space: Any, lr_schedule: Any, **settings: Any) -> None:
        _check_graph(observation_space)
        settings.pop("use_sde", None)  # `PPO` passes it, and it means nothing for discrete actions
        usual = {"net_arch": [_WIDTH], "features_extractor_class": CombinedExtractor, "optimizer_kwargs": {}}
        super().__init__(observation_space, action_space, lr_schedule, **usual | settings)  # type: ignore[arg-type]

    def _build(self, lr_schedule: Any) -> None:
        self.actor = _Network(_width_of(self.net_arch))
        self.critic = _Value(_width_of(self.net_arch))
        self.optimizer = self.optimizer_class(self.parameters(), **{"lr": lr_schedule(1)} | self.optimizer_kwargs)

    def _choices(self, inputs: Inputs, observation: Any, action_masks: Any) -> torch.distributions.Categorical:
        mask = observation["action_mask"]
        if action_masks is not None:
            mask = mask * torch.as_tensor(action_masks, device=mask.device).reshape(mask.shape)
        return torch.distributions.Categorical(logits=self.actor.of_actions(inputs, mask), validate_args=False)

    def forward(self, obs: Any, deterministic: bool = False, action_masks: Any = None) -> tuple[Tensor, Tensor, Tensor]:
        inputs = _inputs(obs)
        choices: Any = self._choices(inputs, obs, action_masks)
        actions = choices.mode if deterministic else choices.sample()
        return actions, self.critic(inputs), choices.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor, action_masks: Any = None) -> tuple[Tensor, Tensor, Tensor]:
        inputs = _inputs(obs)
        choices: Any = self._choices(inputs, obs, action_masks)
        return self.critic(inputs), choices.log_prob(actions), choices.entropy()

    def get_distribution(self, obs: Any, action_masks: Any = None) -> MaskableCategoricalDistribution:
        logits = self._choices(_inputs(obs), obs, action_masks).logits
        return MaskableCategoricalDistribution(logits.shape[1]).proba_distribution(logits)

    def predict_values(self, obs: Any) -> Tensor:
        value: Tensor = self.critic(_inputs(obs))
        return value


class _DuelingNetwork(QNetwork):
    """Q is the state's value, less what an action costs beside the best one."""

    def __init__(self, observation_space: Any, action_space: Any, width: int) -> None:
        BaseModel.__init__(self, observation_space, action_space)
        self.actor = _Network(width)
        self.critic = _Value(width)

    def forward(self, obs: Any) -> Tensor:
        inputs: Any = _inputs(obs)
        is_infeasible = obs["action_mask"] == 0
        scores = self.actor.of_actions(inputs, obs["action_mask"])
        advantages = (scores - scores.max(dim=1, keepdim=True).values).masked_fill(is_infeasible, 0.0)
        areas = inputs.features.shape[1] - 1
        values: Tensor = self.critic(inputs) + inputs.loss_rate * inputs.period / areas * advantages
        # Exploring takes infeasible actions too. Those rank last, and teach nothing.
        return torch.where(is_infeasible, values.detach().min(dim=1, keepdim=True).values - 1.0, values)

    def _predict(self, observation: Any, deterministic: bool = True) -> Tensor:
        return self.actor.of_actions(_inputs(observation), observation["action_mask"]).argmax(dim=1)


class VertexQPolicy(_AnySize, DQNPolicy):
    """The same for `DQN`. It takes the mask from the observation, so its greedy action is always feasible.

    Examples:
        >>> from stable_baselines3 import DQN
        >>> from star_gym.agents.sb3 import VertexQPolicy
        >>> from star_gym.envs.sb3 import StarVecEnv
        >>> envs = StarVecEnv(8, scenario="paper-4", reward="accrued_loss", observation="graph")
        >>> model = DQN(VertexQPolicy, envs, gamma=1, buffer_size=1000).learn(200)
        >>> star_gym.rollout(gym.make("Star-v1", scenario="office-9", observation="graph"), model).total_loss > 0
        True
    """

    def __init__(self, observation_space: Any, action_space: Any, lr_schedule: Any, **settings: Any) -> None:
        _check_graph(observation_space)
        settings.setdefault("net_arch", [_WIDTH])
        super().__init__(observation_space, action_space, lr_schedule, **settings)

    def make_q_net(self) -> QNetwork:
        return _DuelingNetwork(self.observation_space, self.action_space, _width_of(self.net_arch)).to(self.device)
