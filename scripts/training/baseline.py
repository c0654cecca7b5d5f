"""Training Stable-Baselines3 algorithms on one scenario, or on a family of the benchmark."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecMonitor

from star_gym.agents.policies.policy_file import Header, Policy
from star_gym.agents.sb3 import VertexPolicy, VertexQPolicy
from star_gym.benchmark.stock import is_family, stock_of
from star_gym.core.parameters import guess
from star_gym.envs.engine.sites import load_placed
from star_gym.envs.sb3 import StarVecEnv
from star_gym.errors import ScenarioError
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.training.recipe import Baseline
from star_gym.scripts.training.session import Session

_ALGORITHMS: dict[str, Any] = {"maskable-ppo": MaskablePPO, "ppo": PPO, "dqn": DQN}
# Checkpoints are judged on these placements. On a family they are lucks, and small sites get more.
_TRIALS = range(1000, 1010)
_TRIAL_AREAS = 300
_USUAL_LEARNING_RATE = 3e-4


class _Scaled(VecEnvWrapper):
    """A fleet's steps are shorter than one robot's. This keeps their rewards near 1 too."""

    def __init__(self, env: VecEnv, robots: int) -> None:
        super().__init__(env)
        self._robots = robots

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        observations, rewards, over, infos = self.venv.step_wait()
        return observations, rewards * self._robots, over, infos


class _Checkpoints(BaseCallback):
    def __init__(self, recipe: Baseline, session: Session, scenario: Scenario) -> None:
        super().__init__()
        self._recipe = recipe
        self._session = session
        self._scenario = scenario

    def _on_step(self) -> bool:
        self._session.progress(self.num_timesteps)
        return bool(self.num_timesteps < self._recipe.steps + self._recipe.envs)  # never finish an overlong rollout

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps >= self._session.steps + self._recipe.checkpoint_every:
            self._on_training_end()

    def _on_training_end(self) -> None:
        _checkpoint(self.model, self._session, self._scenario)


def _checkpoint(model: Any, session: Session, scenario: Scenario) -> None:
    is_scorer = isinstance(model.policy, VertexPolicy | VertexQPolicy)
    policy = _scorer_of(model) if is_scorer else _perceptron_of(model, scenario)
    session.checkpoint(model.num_timesteps, policy, model.get_parameters())


def _scorer_of(model: Any) -> Policy:
    dqn = isinstance(model, DQN)
    actor: Any = (model.policy.q_net if dqn else model.policy).actor
    weights = {name: weight.detach().numpy() for name, weight in actor.weights.items()}
    return Policy(Header(format=3, network="vertices-q" if dqn else "vertices"), weights)


def _perceptron_of(model: Any, scenario: Scenario) -> Policy:
    network: Any = model.policy
    dqn = isinstance(model, DQN)
    modules = network.q_net.q_net if dqn else [*network.mlp_extractor.policy_net, network.action_net]
    layers = [module for module in modules if isinstance(module, torch.nn.Linear)]
    weights = {
        f"{n}.{key}": value.numpy() for n, layer in enumerate(layers) for key, value in layer.state_dict().items()
    }
    header = Header(network="relu" if dqn else "tanh", areas=scenario.n_areas, robots=scenario.n_robots)
    return Policy(header, weights)


def train_baseline(recipe: Baseline, folder: Path, progress: Callable[[int], None]) -> Session:
    source, trials = _sites(recipe)
    scenario = trials[0]
    model = _new_model(recipe, _new_env(recipe, source))
    session = Session(folder, recipe, trials, progress)
    if session.saved:
        model.set_parameters(session.saved)
        model.num_timesteps = session.steps
        model.set_random_seed((recipe.seed + session.steps) % 2**32)
        if session.lacks_policy:
            _checkpoint(model, session, scenario)
        if isinstance(model, DQN):  # the replay buffer is not saved, and must fill again first
            model.learning_starts += session.steps
    if session.steps < recipe.steps:
        model.set_logger(configure(str(folder / "tensorboard"), ["tensorboard"]))
        model.learn(recipe.steps - session.steps, _Checkpoints(recipe, session, scenario), reset_num_timesteps=False)
        model.logger.close()
    return session


def _sites(recipe: Baseline) -> tuple[Scenario | str, list[Scenario]]:
    """Return what to train on, and the sites on which to judge checkpoints."""
    if is_family(recipe.scenario):
        stock = stock_of(recipe.scenario, recipe.overrides)
        count = max(len(_TRIALS), _TRIAL_AREAS // stock.areas)
        return recipe.scenario, [stock.site(_TRIALS.start + number) for number in range(count)]
    scenario = load_placed(recipe.scenario, recipe.placement, recipe.overrides)
    return scenario, [load_scenario(scenario, n) for n in _TRIALS] if recipe.placement == "random" else [scenario]


def _new_env(recipe: Baseline, source: Scenario | str) -> VecEnv:
    arguments: dict[str, Any] = {"scenario": source, "placement": recipe.placement, "reward": recipe.reward}
    if isinstance(source, str):
        arguments["placement"] = recipe.placement or None
        arguments |= recipe.overrides
    if recipe.network == "vertices":  # its value has the scale of the rewards as they are
        return VecMonitor(StarVecEnv(recipe.envs, observation="graph", **arguments))
    env = StarVecEnv(recipe.envs, **arguments)
    return VecMonitor(_Scaled(env, env.env.scenario_of(0).n_robots))


def _new_model(recipe: Baseline, env: VecEnv) -> Any:
    # The paper's objective has no end, so it must be discounted. The others add up to the score as they are.
    settings: dict[str, Any] = {"gamma": 0.95 if recipe.reward == "opportunity_cost" else 1.0}
    settings |= {key: guess(value) if isinstance(value, str) else value for key, value in recipe.settings.items()}
    network = {"net_arch": list(recipe.hidden_layers)}
    scorer = VertexQPolicy if recipe.algorithm == "dqn" else VertexPolicy
    policy = scorer if recipe.network == "vertices" else "MlpPolicy"
    try:
        if recipe.anneal:
            first_rate = float(settings.get("learning_rate", _USUAL_LEARNING_RATE))
            settings["learning_rate"] = LinearSchedule(start=first_rate, end=0.0, end_fraction=1.0)
        algorithm = _ALGORITHMS[recipe.algorithm]
        return algorithm(policy, env, policy_kwargs=network, seed=recipe.seed, device="cpu", **settings)
    except (TypeError, ValueError, AssertionError) as error:
        raise ScenarioError(f"recipe: settings: {error}") from None
