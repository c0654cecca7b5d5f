"""The three rewards, and how a mission ends under each. docs/env.md says why they are paired so."""

from star_gym.core.compiled import inlined
from star_gym.core.model import Rules
from star_gym.errors import ScenarioError, unknown

NAMES = ("opportunity_cost", "accrued_loss", "time_below")
OPPORTUNITY_COST, ACCRUED_LOSS, TIME_BELOW = range(len(NAMES))

SECONDS_PER_UNIT = 100.0  # keeps a step's reward near 1, where learners' default settings work


def reward_kind(name: str) -> int:
    if name not in NAMES:
        raise ScenarioError(unknown("reward", name, NAMES))
    return NAMES.index(name)


@inlined
def reward(kind: int, rules: Rules, opportunity_cost: float, accrued_loss: float, time_below: float) -> float:
    if kind == OPPORTUNITY_COST:
        return -opportunity_cost / rules.loss_scale
    if kind == ACCRUED_LOSS:
        return -accrued_loss / (rules.loss_scale * SECONDS_PER_UNIT)
    return -time_below / SECONDS_PER_UNIT


@inlined
def end_terminates(kind: int) -> bool:
    """Whether the mission's end is terminal, or else a truncation."""
    return kind != OPPORTUNITY_COST
