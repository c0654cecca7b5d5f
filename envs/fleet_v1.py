"""The fleet's PettingZoo envs, with only numbers and arrays in `info`. docs/fleets.md describes them."""

from typing import Any

from star_gym.envs.fleet import FleetEnv, ParallelFleetEnv

__all__ = ["env", "parallel_env"]


def env(*arguments: Any, **options: Any) -> FleetEnv:
    """Make the fleet's AEC env, in which the next agent is the next robot to come free. It needs the extra `fleet`.

    Args:
        *arguments: Those of `Star-v1`, beginning with `scenario`.
        **options: Likewise. `robots` is a count or a list, and `charger_slots` limits how many charge at once.

    Returns:
        The env. Its `state_of(agent)` gives the `FleetState` that agents take.

    Examples:
        >>> env = fleet_v1.env("office-9", robots=3)
        >>> star_gym.rollout(env, make_agent("split"), seed=0).time_below
        0.0
    """
    return FleetEnv(*arguments, version=1, **options)


def parallel_env(*arguments: Any, **options: Any) -> ParallelFleetEnv:
    """Make the fleet's parallel env, in which a step runs until the next robot comes free. It needs the extra `fleet`.

    Args:
        *arguments: Those of `Star-v1`, beginning with `scenario`.
        **options: Likewise. `robots` is a count or a list, and `charger_slots` limits how many charge at once.

    Returns:
        The env. It ignores the actions of robots that are busy.

    Examples:
        >>> env = fleet_v1.parallel_env("office-9", robots=2)
        >>> observations, infos = env.reset(seed=0)
        >>> observations, rewards, terminations, truncations, infos = env.step({"robot_0": 1, "robot_1": 2})
        >>> sorted(info["busy"] for info in infos.values())
        [False, True]
    """
    return ParallelFleetEnv(*arguments, version=1, **options)
