"""Planners and policies. `make_agent` makes any of them by name; subclass `Agent` to write your own."""

from star_gym.agents.base import Agent
from star_gym.agents.registry import make_agent

__all__ = ["Agent", "make_agent"]
