"""A fleet's PettingZoo envs on ROS and Stage. docs/ros-fleets.md describes them."""

from typing import Any

from star_gym.envs.stage.fleet import ParallelStageFleetEnv, StageFleetEnv
from star_gym.scenarios.loading import Source

__all__ = ["env", "parallel_env"]


def env(scenario: Source = "office-9", placement: int | None = None, **options: Any) -> StageFleetEnv:
    """Make the AEC env of a fleet that really drives. ROS starts at each reset. It needs the extra `fleet`.

    Args:
        scenario: One scenario, with a map and one floor.
        placement: As in `Star-v1`.
        **options: Those of the model's fleet and of `StarStage-v1`, and `namespaces`, with one for each robot.

    Returns:
        The env. Its `failures` say why robots were left out, and `go_home()` docks the others after a mission.

    Examples:
        >>> from star_gym.envs.stage import fleet_v1 as on_ros
        >>> on_ros.env("office-9", robots=3, patience="10min").possible_agents
        ['robot_0', 'robot_1', 'robot_2']
    """
    return StageFleetEnv(scenario, placement, **options)


def parallel_env(scenario: Source = "office-9", placement: int | None = None, **options: Any) -> ParallelStageFleetEnv:
    """Make the parallel env of a fleet that really drives. ROS starts at each reset. It needs the extra `fleet`.

    Args:
        scenario: One scenario, with a map and one floor.
        placement: As in `Star-v1`.
        **options: As for `env`.

    Returns:
        The env. It ignores the actions of robots that are busy or have failed.

    Examples:
        >>> from star_gym.envs.stage import fleet_v1 as on_ros
        >>> on_ros.parallel_env("office-4", robots=2, attach=True, namespaces=["ada", "bea"]).action_space("robot_1")
        Discrete(6)
    """
    return ParallelStageFleetEnv(scenario, placement, **options)
