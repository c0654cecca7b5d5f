"""Finding the ROS that is installed."""

import os
import shutil
import subprocess
import sys

from star_gym.envs.stage.settings import StageOptions
from star_gym.errors import StageError

_LIBRARIES = {1: "rospy", 2: "rclpy"}
_MESSAGES = ["geometry_msgs.msg", "nav_msgs.msg", "rosgraph_msgs.msg", "std_srvs.srv"]
_FURTHER = {1: ["netifaces"], "move_base": ["actionlib", "move_base_msgs.msg"], "nav2": ["nav2_msgs.action"]}
_FURTHER |= {"create3": ["irobot_create_msgs.action"]}


def find_ros(options: StageOptions) -> StageOptions:
    """`options` with `ros_version` and `ros_python` filled in. The system's Python comes first: ROS is built for it."""
    versions = sorted(options.versions, key=lambda version: str(version) != os.environ.get("ROS_VERSION"))
    pythons = [options.ros_python] if options.ros_python else ["/usr/bin/python3", sys.executable]
    causes = []
    for version in versions:
        modules = [_LIBRARIES[version], *_MESSAGES]
        modules += [name for key in (version, options.driver, options.docking) for name in _FURTHER.get(key, ())]
        for python in pythons:
            if (cause := _obstacle(python, modules)) is None:
                found = os.path.abspath(shutil.which(python) or python)  # noqa: PTH100
                return options.model_copy(update={"ros_version": version, "ros_python": found})
            causes.append(f"{python}: {cause}")
    libraries = " or ".join(_LIBRARIES[version] for version in versions)
    raise StageError(f"{libraries} or its messages are missing ({causes[0]}); install them as docs/ros.md says")


def _obstacle(python: str, modules: list[str]) -> str | None:
    try:
        trial = subprocess.run([python, "-c", f"import {', '.join(modules)}"], capture_output=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired) as error:
        return str(error)
    return "".join(trial.stderr.decode(errors="replace").splitlines()[-1:]) if trial.returncode else None


def find_program(name: str, advice: str) -> str:
    """On the PATH, or among the programs of Stage's ROS packages."""
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    folders = [f"/opt/ros/{os.environ.get('ROS_DISTRO', 'noetic')}/lib/stage_ros"]
    folders += [f"{prefix}/lib/stage_ros2" for prefix in prefixes if prefix]
    if not (found := shutil.which(name) or shutil.which(name, path=os.pathsep.join(folders))):
        raise StageError(f"{name} is not on the PATH; {advice}")
    return os.path.abspath(found)  # noqa: PTH100
