"""Missions as training data for the set network: `beam`'s for imitation, and the policy's own for PPO."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from star_gym.agents.planners.beam import Beam
from star_gym.agents.policies.learned import ENCODERS
from star_gym.agents.policies.prices import potential
from star_gym.agents.policies.set_network import FEASIBLE
from star_gym.agents.policies.shortlist import Shortlist
from star_gym.core.compiled import Floats, Ints, Singles
from star_gym.core.times import DAY
from star_gym.envs.single import StarEnv
from star_gym.scripts.training.sites import random_site

_LEAST_STEPS, _MOST_STEPS = 200, 1500  # on one site
_MEMORY = 1.3  # periods over which rewards are discounted
_LONGEST_MEMORY = 50  # visits
_TRACE = 0.88  # GAE's λ
_VALUE_UNIT = 3.0  # mean prizes

# From tokens and gaps: the chosen tokens, their log-probabilities, and the states' values.
Actor = Callable[[Singles, Singles], tuple[Ints, Floats, Floats]]


class Samples(NamedTuple):
    """Decisions among one number of tokens."""

    tokens: Singles
    gaps: Singles
    actions: Ints
    log_probabilities: Singles
    advantages: Singles
    returns: Singles


class Trainee:
    """Missions on one random site.

    A reward is the loss, shaped by the site's `potential` and in units of its mean prize. A visit then earns at once
    about what it is worth, which on a large site would otherwise drown in the other areas' loss.
    """

    def __init__(self, random: np.random.Generator, areas: int, inputs: str) -> None:
        self.site = site = random_site(random, areas)
        shortlist, self._env = Shortlist(site), StarEnv(site, reward="accrued_loss")
        self._encoder = shortlist if inputs == "shortlist" else ENCODERS[inputs](site)
        self._prices = prices = shortlist.prices
        memory = min(_MEMORY * prices.period, _LONGEST_MEMORY * prices.visit)
        self.memory = max(memory, 4 * prices.visit, DAY / 3 * bool(len(site.problem.windows)))
        self.steps, self.earned, self.seconds, self.over = 0, 0.0, 0.0, False
        self._env.reset(seed=0)
        self._look()

    def _look(self) -> None:
        self.state = state = self._env.state
        self.view = self._encoder.view(state)
        self._potential = potential(self.site.problem, self._prices, state.time, state.battery, state.elapsed)

    def step(self, action: int) -> tuple[float, float, bool]:
        """The reward, the seconds that count, and whether the mission ended. The next then begins at once."""
        began, before = self.state.time, self._potential
        _, _, self.over, _, info = self._env.step(action)
        if self.over:
            self._env.reset()
        self._look()
        reward = (before - info["accrued_loss"] - self._potential * (not self.over)) / self._prices.due
        seconds = min(info["duration"], self.site.duration - began)
        self.steps, self.earned, self.seconds = self.steps + 1, self.earned + reward, self.seconds + seconds
        return reward, seconds, self.over

    @property
    def is_done(self) -> bool:
        return self.steps >= (_LEAST_STEPS if self.over else _MOST_STEPS)


def demonstrations(random: np.random.Generator, areas: int, missions: int, effort: float, inputs: str) -> Samples:
    """A real choice counts, if the network could have made it. Slow charging is hard to plan, and gets more effort."""
    rows = []
    for _ in range(missions):
        trainee = Trainee(random, areas, inputs)
        robot = trainee.site.problem.robot
        hard = robot.travel_drain > 0.1 * robot.charge_rate and not trainee.site.settings.dock_step
        teacher = Beam(effort=min(effort * (4 if hard else 1), 100))
        teacher.reset(trainee.site)
        while not trainee.over and trainee.steps < _MOST_STEPS:
            (tokens, gaps, vertices), action = trainee.view, teacher.act(trainee.state)
            if action in vertices and tokens[:, FEASIBLE].sum() > 1:
                rows.append((tokens, gaps, (vertices == action).argmax()))
            trainee.step(action)
    tokens, gaps, actions = map(np.array, zip(*rows, strict=True))
    return Samples(tokens, gaps, actions, *np.zeros((3, len(rows)), np.float32))


def experience(random: np.random.Generator, trainees: list[Trainee], steps: int, actor: Actor, inputs: str) -> Samples:
    """Play on with trainees that have one number of tokens, and replace those that are done."""
    seen, choices, outcomes, players = [], [], [], []
    for _ in range(steps):
        seen.append(_stacked(trainees))
        choices.append(actor(*seen[-1]))
        outcomes.append([one.step(int(one.view.vertices[t])) for one, t in zip(trainees, choices[-1][0], strict=True)])
        players.append(trainees[:])
        trainees[:] = [Trainee(random, t.site.n_areas, inputs) if t.over and t.is_done else t for t in trainees]
    actions, log_probabilities, values = np.array(choices).transpose(1, 0, 2)
    rewards, seconds, over = np.array(outcomes).transpose(2, 0, 1)
    rates, memories = np.array([[(t.earned / t.seconds, t.memory) for t in row] for row in players]).transpose(2, 0, 1)
    # GAE, discounted by time and not by visit, so that neither long nor short hops dodge the cost.
    discounts, last = np.exp(-seconds / memories) * (1 - over), actor(*_stacked(trainees))[2]
    rewards = ((rewards - rates * seconds) / _VALUE_UNIT).clip(-20, 20)
    advantages = rewards + discounts * np.vstack([values[1:], last]) - values
    for step in range(steps - 2, -1, -1):
        advantages[step] += _TRACE * discounts[step] * advantages[step + 1]
    trainees[:] = [Trainee(random, t.site.n_areas, inputs) if t.is_done else t for t in trainees]
    # Each site counts alike, however much its rewards vary.
    evened = (advantages - advantages.mean(axis=0)) / (advantages.std(axis=0) + 0.05)
    tokens, gaps = (np.concatenate(column) for column in zip(*seen, strict=True))
    return Samples(
        tokens,
        gaps,
        actions.ravel().astype(np.int64),
        *np.array([log_probabilities, evened, advantages + values], np.float32).reshape(3, -1),
    )


def _stacked(trainees: Sequence[Trainee]) -> tuple[Singles, Singles]:
    return np.array([one.view.tokens for one in trainees]), np.array([one.view.gaps for one in trainees])
