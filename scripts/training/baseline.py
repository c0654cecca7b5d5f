"""Training Stable-Baselines3 algorithms on one scenario."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecMonitor

from star_gym.agents.policies.policy_file import Header, Policy
from star_gym.core.parameters import guess
from star_gym.envs.engine.sites import load_placed
from star_gym.envs.sb3 import StarVecEnv
from star_gym.errors import ScenarioError
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.training.recipe import Baseline
from star_gym.scripts.training.session import Session

_ALGORITHMS: dict[str, Any] = {"maskable-ppo": MaskablePPO, "ppo": PPO, "dqn": DQN}
_TRIAL_PLACEMENTS = range(1000, 1010)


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
    network: Any = model.policy
    dqn = isinstance(model, DQN)
    modules = network.q_net.q_net if dqn else [*network.mlp_extractor.policy_net, network.action_net]
    layers = [module for module in modules if isinstance(module, torch.nn.Linear)]
    weights = {
        f"{n}.{key}": value.numpy() for n, layer in enumerate(layers) for key, value in layer.state_dict().items()
    }
    header = Header(network="relu" if dqn else "tanh", areas=scenario.n_areas, robots=scenario.n_robots)
    session.checkpoint(model.num_timesteps, Policy(header, weights), model.get_parameters())


def train_baseline(recipe: Baseline, folder: Path, progress: Callable[[int], None]) -> Session:
    scenario = load_placed(recipe.scenario, recipe.placement, {"robots": recipe.robots} if recipe.robots else {})
    model = _new_model(recipe, _new_env(recipe, scenario))
    trials = [load_scenario(scenario, n) for n in _TRIAL_PLACEMENTS] if recipe.placement == "random" else [scenario]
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


def _new_env(recipe: Baseline, scenario: Scenario) -> VecEnv:
    env = StarVecEnv(recipe.envs, scenario=scenario, placement=recipe.placement, reward=recipe.reward)
    return VecMonitor(_Scaled(env, scenario.n_robots))


def _new_model(recipe: Baseline, env: VecEnv) -> Any:
    # The paper's objective has no end, so it must be discounted. The others add up to the score as they are.
    settings: dict[str, Any] = {"gamma": 0.95 if recipe.reward == "opportunity_cost" else 1.0}
    settings |= {key: guess(value) if isinstance(value, str) else value for key, value in recipe.settings.items()}
    network = {"net_arch": list(recipe.hidden_layers)}
    try:
        return _ALGORITHMS[recipe.algorithm](
            "MlpPolicy", env, policy_kwargs=network, seed=recipe.seed, device="cpu", **settings
        )
    except (TypeError, ValueError, AssertionError) as error:
        raise ScenarioError(f"recipe: settings: {error}") from None
