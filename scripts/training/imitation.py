"""Teaching the set network to choose as `beam` does."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from star_gym.agents.planners.beam import Beam
from star_gym.agents.policies.learned import ENCODERS
from star_gym.agents.policies.set_network import FEASIBLE, forward, shapes
from star_gym.core.compiled import Ints, Singles
from star_gym.core.model import CHARGER, way_home
from star_gym.core.state import State
from star_gym.envs.single import StarEnv
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.training.recipe import Generalist
from star_gym.scripts.training.sites import random_site

_MOST_STEPS = 1500  # on one site
_SLOPES = (0.0, 1.0, 3.0, 6.0)  # each attention head's first preference for near vertices
_BATCH = 384  # decisions
_MATRIX = 2  # dimensions


class Samples(NamedTuple):
    """Decisions among one number of tokens."""

    tokens: Singles
    gaps: Singles
    choices: Ints


def lesson(site: Scenario, effort: float) -> list[tuple[State, int]]:
    """`beam`'s mission."""
    teacher = Beam(effort=effort)
    env = StarEnv(site)
    steps = list[tuple[State, int]]()
    over = False
    teacher.reset(site)
    env.reset(seed=0)
    while not over and len(steps) < _MOST_STEPS:
        steps.append((env.state, teacher.act(env.state)))
        over = env.step(steps[-1][1])[3]
    return steps


def demonstrations(recipe: Generalist, index: int) -> Samples:
    """For one of the recipe's sizes. A real choice counts, if the network could have made it."""
    rows = []
    for number in range(recipe.demonstrations):
        site = random_site(random := np.random.default_rng([recipe.seed, index, number]), recipe.sizes[index])
        encoder = ENCODERS[recipe.algorithm](site)
        robot = site.problem.robot
        steps = lesson(site, recipe.teacher_effort)
        if robot.travel_drain > 0.1 * robot.charge_rate and not site.settings.dock_step:
            steps += _overdue_charges(site, steps, random)
        for state, action in steps:
            tokens, gaps, vertices = encoder.view(state)
            if action in vertices and tokens[:, FEASIBLE].sum() > 1:
                rows.append((tokens, gaps, (vertices == action).argmax()))
    return Samples(*map(np.array, zip(*rows, strict=True)))


def _overdue_charges(
    site: Scenario, steps: list[tuple[State, int]], random: np.random.Generator
) -> list[tuple[State, int]]:
    """Where charging is slow, `beam` never lets the battery run low. Wherever it docks, it would have with less."""
    problem = site.problem
    made = []
    for state in [state for state, action in steps if action == CHARGER] * 4:
        least = problem.robot.reserve + way_home(problem, state.location)
        battery = problem.robot.capacity - (problem.robot.capacity - state.battery) * 10 ** random.random()
        if battery > least:
            made.append((replace(state, battery=battery), CHARGER))
    return made


def imitate(recipe: Generalist) -> dict[str, Singles]:
    groups = [demonstrations(recipe, index) for index in range(len(recipe.sizes))]
    torch.manual_seed(recipe.seed)
    weights = {f"{layer}.slopes": torch.tensor(_SLOPES) for layer in range(recipe.layers)}
    for name, (inputs, outputs) in shapes(ENCODERS[recipe.algorithm].features, recipe.width, recipe.layers).items():
        weights[f"{name}.weight"] = torch.randn(inputs, outputs) * 0.7 / math.sqrt(inputs)
        weights[f"{name}.bias"] = torch.zeros(outputs)
    optimisers = _optimisers(weights)
    random = np.random.default_rng(recipe.seed)
    total = recipe.imitation_epochs * sum(len(group.choices) for group in groups)
    done = 0
    for _ in range(recipe.imitation_epochs):
        for tokens, gaps, choices in _batches(groups, random):
            done += len(choices)
            loss = torch.nn.functional.cross_entropy(forward(weights, tokens, gaps, _softmax), choices)
            loss.backward()  # type: ignore[no-untyped-call]
            torch.nn.utils.clip_grad_norm_(weights.values(), 1.0)
            for optimiser in optimisers:
                optimiser.param_groups[0]["lr"] = recipe.imitation_rate * min(30 * done / total, 1.01 - done / total)
                optimiser.step()
                optimiser.zero_grad()
    return {name: weight.detach().numpy() for name, weight in weights.items()}


def _optimisers(weights: Mapping[str, Tensor]) -> list[torch.optim.Optimizer]:
    """Muon for the matrices, which it trains faster than Adam does."""
    matrices = [one.requires_grad_() for one in weights.values() if one.ndim == _MATRIX and min(one.shape) > 1]
    others = [one.requires_grad_() for one in weights.values() if not one.requires_grad]
    return [torch.optim.Muon(matrices, weight_decay=0.02, adjust_lr_fn="match_rms_adamw"), torch.optim.Adam(others)]


def _softmax(values: Tensor) -> Tensor:
    """Over so few tokens, torch's own is slower."""
    powers = (values - values.detach().amax(-1, keepdim=True)).exp()
    return powers / powers.sum(-1, keepdim=True)


def _batches(groups: Sequence[Samples], random: np.random.Generator) -> Iterator[list[Tensor]]:
    """One epoch, in random order. A batch holds one number of tokens, from all the sizes that have it."""
    for_count: dict[int, list[Samples]] = {}
    for group in groups:
        for_count.setdefault(group.tokens.shape[1], []).append(group)
    joined = [[np.concatenate(column) for column in zip(*alike, strict=True)] for alike in for_count.values()]
    picks = [
        (columns, rows)
        for columns in joined
        for rows in np.array_split(random.permutation(len(columns[0])), math.ceil(len(columns[0]) / _BATCH))
    ]
    for index in random.permutation(len(picks)):
        columns, rows = picks[index]
        yield [torch.from_numpy(column[rows]) for column in columns]
