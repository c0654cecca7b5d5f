"""Missions as training data for the set network: `beam`'s for imitation, and the policy's own for PPO."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from star_gym.agents.planners.beam import Beam
from star_gym.agents.policies.set_network import Encoder
from star_gym.core.compiled import Floats, Ints, Singles
from star_gym.envs.single import StarEnv
from star_gym.scripts.training.sites import random_site

_SIBLINGS = 4  # missions on each site; their mean loss rate is taken off the reward
_MEMORY = 1.5  # laps over which rewards are discounted
_TRACE = 0.85  # GAE's λ

# From tokens and gaps: actions, their log-probabilities, and the states' values.
Actor = Callable[[Singles, Singles], tuple[Ints, Floats, Floats]]


class Samples(NamedTuple):
    """Decisions on sites of one size."""

    tokens: Singles
    gaps: Singles
    actions: Ints
    log_probabilities: Singles
    advantages: Singles
    returns: Singles


def demonstrations(random: np.random.Generator, areas: int, missions: int, effort: float) -> Samples:
    rows = []
    for _ in range(missions):
        scenario, teacher = random_site(random, areas), Beam(effort=effort)
        env, encoder = StarEnv(scenario, reward="accrued_loss"), Encoder(scenario)
        teacher.reset(scenario)
        state, over = env.reset(seed=0)[1]["state"], False
        while not over:
            action = teacher.act(state)
            rows.append((encoder.tokens(state), encoder.gaps, action))
            _, _, over, _, info = env.step(action)
            state = info["state"]
    tokens, gaps, actions = map(np.array, zip(*rows, strict=True))
    return Samples(tokens, gaps, actions, *np.zeros((3, len(rows)), np.float32))


def episodes(random: np.random.Generator, areas: int, sites: int, actor: Actor) -> Samples:
    encoders = [one for _ in range(sites) for one in [Encoder(random_site(random, areas))] * _SIBLINGS]
    envs = [StarEnv(encoder.scenario, reward="accrued_loss") for encoder in encoders]
    states = {index: env.reset(seed=0)[1]["state"] for index, env in enumerate(envs)}
    seen: list[list[Singles]] = [[] for _ in envs]
    steps: list[list[tuple[float, ...]]] = [[] for _ in envs]
    while states:
        running = list(states)
        tokens = np.array([encoders[index].tokens(states[index]) for index in running])
        choices = actor(tokens, np.array([encoders[index].gaps for index in running]))
        for index, token, action, log_probability, value in zip(running, tokens, *choices, strict=True):
            began = states.pop(index).time
            _, _, over, _, info = envs[index].step(action)
            seconds = min(info["duration"], encoders[index].scenario.duration - began)
            seen[index].append(token)
            steps[index].append((action, log_probability, value, info["accrued_loss"], seconds))
            if not over:
                states[index] = info["state"]
    tables = [np.array(mission) for mission in steps]
    loss_rates = np.array([table[:, 3].sum() / table[:, 4].sum() for table in tables])
    usual = loss_rates.reshape(sites, _SIBLINGS).mean(axis=1).repeat(_SIBLINGS)
    advantages = np.concatenate(
        [_advantages(t, rate, e.lap) for t, rate, e in zip(tables, usual, encoders, strict=True)]
    )
    actions, log_probabilities, values = np.concatenate(tables).T[:3]
    return Samples(
        np.concatenate(seen),
        np.array([encoder.gaps for encoder in encoders]).repeat([len(table) for table in tables], axis=0),
        actions.astype(np.int64),
        *np.array([log_probabilities, advantages, advantages + values], np.float32),
    )


def _advantages(table: Floats, usual_rate: float, lap: float) -> Floats:
    """GAE, discounted by time and not by visit, so that neither long nor short hops dodge the cost."""
    values, losses, seconds = table.T[2:]
    rewards, discounts = 4 * (seconds - losses / usual_rate) / lap, np.exp(-seconds / (_MEMORY * lap))
    advantages = rewards + discounts * np.append(values[1:], 0.0) - values
    for step in range(len(table) - 2, -1, -1):
        advantages[step] += _TRACE * discounts[step] * advantages[step + 1]
    return np.asarray(advantages)
