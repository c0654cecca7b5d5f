"""Starting rosmaster and stageros on loopback."""

import os
import select
import shutil
import socket
import subprocess
import time

from star_gym.envs.stage.processes import Processes
from star_gym.envs.stage.settings import StageOptions
from star_gym.envs.stage.world import WATCHDOG, write_world
from star_gym.errors import StageError
from star_gym.scenarios.scenario import Scenario

_LOOPBACK = "127.0.0.1"


def start_simulator(processes: Processes, scenario: Scenario, options: StageOptions) -> dict[str, str]:
    """Returns the environment variables with which a node joins it."""
    stageros = _program(options.stageros, "install ros-noetic-stage-ros and put its lib/stage_ros on the PATH")
    rosmaster = _program("rosmaster", "install python3-rosmaster, or source your ROS setup file")
    world = write_world(
        scenario, processes.folder, options.speedup, laser=False, watched=bool(os.environ.get("DISPLAY"))
    )
    with socket.create_server((_LOOPBACK, 0)) as probe:
        port = probe.getsockname()[1]
    env = {key: value for key, value in os.environ.items() if key != "ROS_NAMESPACE"}
    env |= {"ROS_MASTER_URI": f"http://{_LOOPBACK}:{port}", "ROS_IP": _LOOPBACK, "ROS_HOSTNAME": _LOOPBACK}
    env |= dict.fromkeys(("ROS_HOME", "ROS_LOG_DIR"), str(processes.folder))
    processes.start("rosmaster", [rosmaster, "--core", "-p", str(port)], env)
    if not env.get("DISPLAY"):  # headless Stage ignores `speedup`, so it always gets a window
        env |= {"DISPLAY": _start_display(processes, env, options.timeout), "LP_NUM_THREADS": "0"}
    _await_port(processes, port, options.timeout)
    renamed = {"cmd_vel": options.names["cmd_vel"], "base_pose_ground_truth": options.names["pose"]}
    renamed |= {"odom": options.names["odom"]} if options.names["odom"] != options.names["pose"] else {}
    remaps = [f"{old}:={new}" for old, new in renamed.items()]
    processes.start("stageros", [stageros, *remaps, f"_base_watchdog_timeout:={WATCHDOG}", str(world)], env)
    return env


def _program(name: str, advice: str) -> str:
    installed = f"/opt/ros/{os.environ.get('ROS_DISTRO', 'noetic')}/lib/stage_ros"
    if not (found := shutil.which(name) or shutil.which(name, path=installed)):
        raise StageError(f"{name} is not on the PATH; {advice}")
    return os.path.abspath(found)  # noqa: PTH100


def _start_display(processes: Processes, env: dict[str, str], timeout: float) -> str:
    xvfb = _program("Xvfb", "there is no display, so install xvfb and libgl1-mesa-dri")
    command = [xvfb, "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "800x600x24"]
    answer = processes.start("Xvfb", command, env, stdout=subprocess.PIPE).stdout
    assert answer
    number = answer.readline().strip() if select.select([answer], [], [], timeout)[0] else b""
    if not number:
        processes.check()
        raise StageError(f"Xvfb gave no display within {timeout:g} s")
    return f":{number.decode()}"


def _await_port(processes: Processes, port: int, timeout: float) -> None:
    deadline = time.monotonic() + timeout
    while time.monotonic() < deadline:
        processes.check()
        with socket.socket() as client:
            if client.connect_ex((_LOOPBACK, port)) == 0:
                return
        time.sleep(0.05)
    raise StageError(f"rosmaster did not start within {timeout:g} s")
