"""Improving the set network on whole missions' scores, by an evolution strategy.

A step's reward says little about a route, and PPO made the imitated policy worse. Here a few weights are moved in
opposite directions at random, and the pair's missions on one site show which way is better.
"""

import copy
import warnings

import numpy as np

from star_gym.agents.policies.learned import Learned
from star_gym.agents.policies.policy_file import Policy
from star_gym.agents.policies.set_network import forward, softmax
from star_gym.core.compiled import Floats, Singles
from star_gym.envs.single import StarEnv
from star_gym.errors import ScenarioWarning
from star_gym.scenarios.scenario import Scenario

_MOVED = ("logit.weight", "embed.in.bias")
_PAIRS = 6
_SPREAD = 0.1
_USUAL_GAP = 0.05  # between the logarithms of a pair's losses
_WIDEST_GAP = 0.15


def evolve(policy: Policy, site: Scenario, random: np.random.Generator, rate: float) -> int:
    """Change the policy's weights by what one site shows, and return the steps that took."""
    weights = policy.weights
    varied = dict(policy.weights)
    moves = {name: random.standard_normal((_PAIRS, *np.atleast_2d(weights[name]).shape), np.float32) for name in _MOVED}
    varied |= {name: weights[name] + _SPREAD * np.concatenate([move, -move]) for name, move in moves.items()}
    losses, steps = _race(policy, varied, site)
    gaps = np.clip(np.log(losses[_PAIRS:] / losses[:_PAIRS]), -_WIDEST_GAP, _WIDEST_GAP) / _USUAL_GAP
    for name, move in moves.items():
        weights[name] += rate * np.tensordot(gaps, move, 1).reshape(weights[name].shape) / _PAIRS
    return steps


def _race(policy: Policy, varied: dict[str, Singles], site: Scenario) -> tuple[Floats, int]:
    """Each variant's total loss, with all of them in one batch of the network."""
    with warnings.catch_warnings(action="ignore", category=ScenarioWarning):  # a site just outside the surveyed range
        (first := Learned(policy)).reset(site)
    players = [(copy.copy(first), StarEnv(site)) for _ in range(2 * _PAIRS)]
    losses = np.full(len(players), 1e-300)
    going = list(range(len(players)))
    steps = 0
    for _, env in players:
        env.reset(seed=0)
    while going:
        states = [players[one][1].state for one in going]
        views = list(map(first.encoder.view, states))
        theirs = varied | {name: varied[name][going] for name in _MOVED}
        logits = forward(
            theirs, np.array([view.tokens for view in views]), np.array([view.gaps for view in views]), softmax
        )
        for one, state, view, row in zip(going[:], states, views, logits, strict=True):
            agent, env = players[one]
            *_, over, info = env.step(agent.choose(state, view, row))
            losses[one] = losses[one] + info["accrued_loss"]
            steps = steps + 1
            if over:
                going.remove(one)
    return losses, steps
