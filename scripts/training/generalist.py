"""Training the set network: imitate `beam`, then improve on the mission's score with PPO."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from star_gym.agents.policies.learned import ENCODERS
from star_gym.agents.policies.policy_file import Header, Policy
from star_gym.agents.policies.set_network import forward, shapes
from star_gym.agents.policies.shortlist import Shortlist
from star_gym.core.compiled import Floats, Ints, Singles
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.training.experience import Samples, Trainee, demonstrations, experience
from star_gym.scripts.training.recipe import Generalist
from star_gym.scripts.training.session import Session
from star_gym.scripts.training.sites import random_site

_SLOPES = (0.0, 1.0, 3.0, 6.0)  # each attention head's first preference for near vertices
_BATCH = 640  # decisions
_TRAINEES = 16  # of each size
_ROUND = 64  # steps of each trainee between updates
_PPO_EPOCHS = 2
_CLIP = 0.2
_ENTROPY = 0.004
_SURVEYED = 60  # sites of each size, whose range the policy file records


def trial_sites(recipe: Generalist) -> list[Scenario]:
    """Checkpoints are chosen on these, which training never sees."""
    if recipe.algorithm == "set":
        names = ("office-4", "cluttered-4", "office-9", "cluttered-9", "open-9", "office-12")
        return [load_scenario(name, placement) for name in names for placement in range(1000, 1006)]
    random = np.random.default_rng(2**32)
    return [random_site(random, size) for size in recipe.sizes * 3]


def _header(recipe: Generalist) -> Header:
    if recipe.algorithm == "set":
        return Header(network="set")
    random = np.random.default_rng([recipe.seed, 2**32])
    traits = [Shortlist(random_site(random, size)).traits() for size in recipe.sizes * _SURVEYED]
    ranges = {key: (min(one[key] for one in traits), max(one[key] for one in traits)) for key in traits[0]}
    return Header(format=2, network="shortlist", trained_on=ranges)


def _softmax(values: Tensor) -> Tensor:
    """Over so few tokens, torch's own is slower."""
    powers = (values - values.detach().amax(-1, keepdim=True)).exp()
    return powers / powers.sum(-1, keepdim=True)


class _Learner:
    def __init__(self, recipe: Generalist) -> None:
        self._header = _header(recipe)
        self.weights = {f"{layer}.slopes": torch.tensor(_SLOPES) for layer in range(recipe.layers)}
        for name, (inputs, outputs) in shapes(ENCODERS[recipe.algorithm].features, recipe.width, recipe.layers).items():
            self.weights[f"{name}.weight"] = torch.randn(inputs, outputs) * 0.7 / math.sqrt(inputs)
            self.weights[f"{name}.bias"] = torch.zeros(outputs)
        self.optimiser = torch.optim.Adam([weight.requires_grad_() for weight in self.weights.values()])

    def judge(self, tokens: Tensor, gaps: Tensor) -> tuple[Tensor, Tensor]:
        logits, values = forward(self.weights, tokens, gaps, _softmax)
        return logits.log_softmax(-1), values

    def act(self, tokens: Singles, gaps: Singles) -> tuple[Ints, Floats, Floats]:
        with torch.no_grad():
            logs, values = self.judge(torch.from_numpy(tokens), torch.from_numpy(gaps))
            actions = torch.multinomial(logs.exp(), 1)
        return actions[:, 0].numpy(), logs.gather(1, actions)[:, 0].numpy(), values.numpy()

    def descend(self, loss: Tensor, rate: float) -> None:
        self.optimiser.param_groups[0]["lr"] = rate
        self.optimiser.zero_grad()
        loss.backward()  # type: ignore[no-untyped-call]
        torch.nn.utils.clip_grad_norm_(self.weights.values(), 1.0)
        self.optimiser.step()

    def save(self, session: Session, steps: int) -> None:
        arrays = {name: weight.detach().numpy() for name, weight in self.weights.items()}
        saved = {"weights": self.weights, "optimiser": self.optimiser.state_dict()}
        session.checkpoint(steps, Policy(self._header, arrays), saved)


def train_generalist(recipe: Generalist, folder: Path, progress: Callable[[int], None]) -> Session:
    session = Session(folder, recipe, trial_sites(recipe), progress)
    torch.manual_seed(recipe.seed + session.steps)
    learner, random = _Learner(recipe), np.random.default_rng([recipe.seed, session.steps])
    if session.saved:
        for name, weight in session.saved["weights"].items():
            learner.weights[name].data.copy_(weight)
        learner.optimiser.load_state_dict(session.saved["optimiser"])
        if session.lacks_policy:
            learner.save(session, session.steps)
    else:
        _imitate(recipe, learner, random)
        learner.save(session, 0)
    steps, groups = session.steps, defaultdict[int, list[Trainee]](list)
    for trainee in (Trainee(random, size, recipe.algorithm) for size in recipe.sizes * _TRAINEES):
        groups[len(trainee.view.tokens)].append(trainee)
    while steps < recipe.steps:
        played = [experience(random, group, _ROUND, learner.act, recipe.algorithm) for group in groups.values()]
        _improve(learner, played, random, recipe.learning_rate * min(steps / 2e5 + 0.05, 1 - steps / recipe.steps))
        steps += sum(len(group.actions) for group in played)
        session.progress(steps)
        if steps >= min(session.steps + recipe.checkpoint_every, recipe.steps):
            learner.save(session, steps)
    return session


def _batches(groups: Sequence[Samples], random: np.random.Generator) -> Iterator[list[Tensor]]:
    """One epoch, in random order. A batch holds one number of tokens."""
    picks = [
        (group, rows)
        for group in groups
        for rows in np.array_split(random.permutation(len(group.actions)), math.ceil(len(group.actions) / _BATCH))
    ]
    for index in random.permutation(len(picks)):
        group, rows = picks[index]
        yield [torch.from_numpy(column[rows]) for column in group]


def _imitate(recipe: Generalist, learner: _Learner, random: np.random.Generator) -> None:
    groups = [
        demonstrations(random, size, recipe.demonstrations, recipe.teacher_effort, recipe.algorithm)
        for size in recipe.sizes
    ]
    total, done = recipe.imitation_epochs * sum(len(group.actions) for group in groups), 0
    for _ in range(recipe.imitation_epochs):
        for tokens, gaps, actions, *_ in _batches(groups, random):
            done += len(actions)
            loss = torch.nn.functional.nll_loss(learner.judge(tokens, gaps)[0], actions)
            learner.descend(loss, recipe.imitation_rate * min(30 * done / total, 1.02 - done / total))


def _improve(learner: _Learner, groups: Sequence[Samples], random: np.random.Generator, rate: float) -> None:
    for _ in range(_PPO_EPOCHS):
        for tokens, gaps, actions, before, advantages, returns in _batches(groups, random):
            logs, values = learner.judge(tokens, gaps)
            ratios = (logs.gather(1, actions[:, None])[:, 0] - before).exp()
            gain = torch.minimum(ratios * advantages, ratios.clamp(1 - _CLIP, 1 + _CLIP) * advantages).mean()
            entropy = -(logs.exp() * logs).sum(-1).mean()
            error = torch.nn.functional.smooth_l1_loss(values, returns, beta=0.3)
            learner.descend(error - gain - _ENTROPY * entropy, rate)
