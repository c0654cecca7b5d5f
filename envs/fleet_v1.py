"""The fleet's PettingZoo envs, with only numbers and arrays in `info`. docs/fleets.md describes them."""

from typing import Any

from star_gym.envs.fleet import FleetEnv, ParallelFleetEnv

__all__ = ["env", "parallel_env"]


def env(*arguments: Any, **options: Any) -> FleetEnv:
    return FleetEnv(*arguments, version=1, **options)


def parallel_env(*arguments: Any, **options: Any) -> ParallelFleetEnv:
    return ParallelFleetEnv(*arguments, version=1, **options)
