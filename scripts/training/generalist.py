"""Training the set network: imitate `beam`, then improve on whole missions' scores."""

from collections.abc import Callable
from itertools import cycle
from pathlib import Path

import numpy as np
import torch

from star_gym.agents.policies.policy_file import Header, Policy
from star_gym.agents.policies.shortlist import Shortlist
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.training.evolution import evolve
from star_gym.scripts.training.imitation import imitate
from star_gym.scripts.training.recipe import Generalist
from star_gym.scripts.training.session import Session
from star_gym.scripts.training.sites import random_site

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


def train_generalist(recipe: Generalist, folder: Path, progress: Callable[[int], None]) -> Session:
    session = Session(folder, recipe, trial_sites(recipe), progress)
    saved = session.saved
    steps = session.steps
    random = np.random.default_rng([recipe.seed, session.steps, 2**32])
    weights = {name: weight.detach().numpy() for name, weight in saved["weights"].items()} if saved else imitate(recipe)
    policy = Policy(_header(recipe), weights)
    sizes = cycle(recipe.sizes)

    def save() -> None:
        session.checkpoint(steps, policy, {"weights": {name: torch.tensor(array) for name, array in weights.items()}})

    if not saved or session.lacks_policy:
        save()
    while steps < recipe.steps:
        rate = recipe.learning_rate * (1 - steps / recipe.steps)
        steps += evolve(policy, random_site(random, next(sizes)), random, rate)
        session.progress(steps)
        if steps >= min(session.steps + recipe.checkpoint_every, recipe.steps):
            save()
    return session
