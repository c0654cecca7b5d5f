"""Starting Stage in a ROS system of its own, on loopback."""

import contextlib
import os
import random
import select
import socket
import subprocess
import time

from star_gym.envs.stage.installed import find_program
from star_gym.envs.stage.processes import Processes
from star_gym.envs.stage.settings import GROUND_TRUTH, StageOptions
from star_gym.envs.stage.world import WATCHDOG, namespaces_of, write_world
from star_gym.errors import StageError
from star_gym.scenarios.scenario import Scenario

_LOOPBACK = "127.0.0.1"
_PROGRAMS = {
    1: ("stageros", "install ros-noetic-stage-ros and put its lib/stage_ros on the PATH"),
    2: ("stage_ros2", "build tuw-robotics/stage_ros2 and source its workspace, or attach to a running system"),
}
_USERS_NETWORK = ("ROS_NAMESPACE", "ROS_DISCOVERY_SERVER", "ROS_STATIC_PEERS")
_DOMAIN_LOCKS = 22119  # the TCP ports by which ROS's own domain_coordinator claims a domain


def start_simulator(processes: Processes, scenario: Scenario, options: StageOptions) -> dict[str, str]:
    """Returns the environment variables with which a node joins it."""
    version = options.versions[0]
    stage = find_program(options.stageros or _PROGRAMS[version][0], _PROGRAMS[version][1])
    world = write_world(
        scenario, processes.folder, options.speedup, laser=False, watched=bool(os.environ.get("DISPLAY"))
    )
    env = {key: value for key, value in os.environ.items() if key not in _USERS_NETWORK}
    env |= dict.fromkeys(("ROS_HOME", "ROS_LOG_DIR"), str(processes.folder))
    if not env.get("DISPLAY"):  # headless Stage ignores `speedup`, so it always gets a window
        env |= {"DISPLAY": _start_display(processes, env, options.timeout), "LP_NUM_THREADS": "0"}
    remaps = _remaps(scenario, options)
    if version == 1:
        env |= _start_master(processes, env, options.timeout)
        arguments = [*remaps, f"_base_watchdog_timeout:={WATCHDOG}", str(world)]
    else:
        env |= _own_domain(processes)
        settings = [f"base_watchdog_timeout:={WATCHDOG}", f"world_file:={world}"]
        arguments = ["--ros-args", *(word for remap in remaps for word in ("-r", remap))]
        arguments += [word for setting in settings for word in ("-p", setting)]
    processes.start(_PROGRAMS[version][0], [stage, *arguments], env)
    return env


def _remaps(scenario: Scenario, options: StageOptions) -> list[str]:
    """Return the rules that give Stage's topics the names in the options."""
    remaps = []
    for robot, namespace in enumerate(namespaces_of(scenario)):
        prefix = namespace and f"/{namespace}/"
        names = (options.for_robot(robot) if namespace else options).names
        renamed = {"cmd_vel": names["cmd_vel"], GROUND_TRUTH[options.versions[0]]: names["pose"]}
        renamed |= {"odom": names["odom"]} if names["odom"] != names["pose"] else {}
        remaps += [f"{prefix}{old}:={new}" for old, new in renamed.items()]
    return remaps


def _start_master(processes: Processes, env: dict[str, str], timeout: float) -> dict[str, str]:
    rosmaster = find_program("rosmaster", "install python3-rosmaster, or source your ROS setup file")
    with socket.create_server((_LOOPBACK, 0)) as probe:
        port = probe.getsockname()[1]
    network = {"ROS_MASTER_URI": f"http://{_LOOPBACK}:{port}", "ROS_IP": _LOOPBACK, "ROS_HOSTNAME": _LOOPBACK}
    processes.start("rosmaster", [rosmaster, "--core", "-p", str(port)], env | network)
    _await_port(processes, port, timeout)
    return network


def _own_domain(processes: Processes) -> dict[str, str]:
    """A ROS 2 domain that nothing on this machine uses, so that no real robot hears the simulator's commands."""
    for domain in random.SystemRandom().sample(range(1, 102), 101):
        with contextlib.suppress(OSError), contextlib.ExitStack() as probes:
            for offset in (0, *range(10, 40)):  # DDS's ports: for discovery, and of the first participants
                probe = probes.enter_context(socket.socket(type=socket.SOCK_DGRAM))
                probe.bind((_LOOPBACK, 7400 + 250 * domain + offset))
            if str(domain) != os.environ.get("ROS_DOMAIN_ID"):
                processes.held.enter_context(socket.create_server((_LOOPBACK, _DOMAIN_LOCKS + domain)))
                local = {"ROS_LOCALHOST_ONLY": "1", "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
                return {"ROS_DOMAIN_ID": str(domain)} | local
    raise StageError("every ROS 2 domain on this machine is in use")


def _start_display(processes: Processes, env: dict[str, str], timeout: float) -> str:
    xvfb = find_program("Xvfb", "there is no display, so install xvfb and libgl1-mesa-dri")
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
