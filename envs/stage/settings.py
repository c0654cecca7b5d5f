"""The options of `StarStage-v1`. docs/ros.md describes them."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from star_gym.core.parameters import Count, Duration, Name, NonNegative, Positive, Seconds, Section, Share, parse
from star_gym.envs.stage.bridge.console import ORDERS

RosName = Annotated[str, Field(pattern=r"^/?([A-Za-z]\w*(/[A-Za-z_]\w*)*/?)?$")]

GROUND_TRUTH = {1: "base_pose_ground_truth", 2: "ground_truth"}  # Stage's topic, by the version of ROS
_DOCKING_ACTIONS = {
    "nav2": {"dock": "dock_robot", "undock": "undock_robot"},
    "create3": {"dock": "dock", "undock": "undock"},
}
_ATTEMPTS = 3  # at a goal or at docking, in a row
_TURTLEBOT_CUTOFF = 0.12  # off its dock, a TurtleBot 4 switches itself off a minute after it reads this


def stage_name(robot: int) -> str:
    """Return the namespace that Stage gives a robot of a fleet."""
    return f"robot_{robot}"


class Topics(Section):
    pose: RosName | None = None
    odom: RosName = "odom"
    cmd_vel: RosName = "cmd_vel"
    move_base: RosName = "move_base"
    nav2: RosName = "navigate_to_pose"
    battery_state: RosName | None = None
    measurements: RosName | None = None
    docked: RosName | None = None
    stop: RosName | None = None
    battery: RosName = "star/battery"
    levels: RosName = "star/levels"
    goal: RosName = "star/goal"


class Services(Section):
    work: RosName | None = None
    dock: RosName | None = None
    undock: RosName | None = None


class StageOptions(Section):
    ros_version: Annotated[Count, Field(le=2)] | None = None
    master: Annotated[str, Field(pattern=r"^http://[^\s/]+:\d+/?$")] | None = None
    attach: bool = False
    namespace: RosName = ""
    namespaces: tuple[RosName, ...] = ()
    topics: Topics = Topics()
    services: Services = Services()
    frame: str = "map"
    base_frame: str = "base_link"
    driver: Literal["follower", "move_base", "nav2"] = "follower"
    docking: Literal["services", "nav2", "create3"] = "services"
    dock_id: Name | tuple[Name, ...] | None = None
    dock_type: str = ""
    cutoff: Annotated[Share, Field(lt=1)] | None = None
    patience: Seconds = 0.0
    blocked: Literal["raise", "skip"] = "raise"
    blocked_for: Duration = 600.0
    speedup: Positive = 10.0
    reserve: NonNegative | None = None
    timeout: Positive = 15.0
    stageros: str | None = None
    ros_python: str | None = None

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        if self.driver == "move_base" and not self.attached:
            raise ValueError("driver 'move_base' needs master, the address of a ROS system that runs it")
        if not self.versions:
            raise ValueError("master and driver 'move_base' belong to ROS 1, and 'nav2' and 'create3' to ROS 2")
        if (self.docking == "nav2") != bool(self.dock_id):
            raise ValueError("docking 'nav2' and dock_id, the dock's name in the docking server's list, go together")
        reads = any(getattr(self.topics, key) for key in ("battery_state", "measurements", "docked", "stop"))
        if (reads or self.service_names or self.action_names) and not self.attached:
            raise ValueError("services, docking and a robot's own topics need a running system: give attach or master")
        return self

    @property
    def attached(self) -> bool:
        return bool(self.attach or self.master or self.driver == "nav2")

    @property
    def versions(self) -> list[int]:
        """The versions of ROS that the options allow."""
        barred = {1: self.driver == "nav2" or self.docking != "services", 2: self.master or self.driver == "move_base"}
        return [version for version in (1, 2) if not barred[version] and self.ros_version in (None, version)]

    @property
    def cutoff_share(self) -> float:
        """The share of the battery at which the base switches itself off."""
        usual = _TURTLEBOT_CUTOFF if self.docking == "create3" else 0.0
        return usual if self.cutoff is None else self.cutoff

    @property
    def prefix(self) -> str:
        """What a message about this robot begins with."""
        return f"{self.namespace.strip('/')}: " if self.namespace.strip("/") else ""

    def for_robot(self, robot: int) -> Self:
        """Return the options of one robot of a fleet."""
        own = self.resolve(self.namespaces[robot] if self.namespaces else stage_name(robot)).strip("/")
        changes = {
            "namespace": own,
            "dock_id": self.dock_id[robot] if isinstance(self.dock_id, tuple) else self.dock_id,
            "base_frame": self.base_frame.replace("{namespace}", own),
        }
        return self.model_copy(update=changes)

    def resolve(self, name: str) -> str:
        return name if name.startswith("/") else "/" + "/".join(filter(None, [self.namespace.strip("/"), name]))

    @property
    def names(self) -> dict[str, str]:
        pose = self.topics.pose or ("tf" if self.driver == "nav2" else GROUND_TRUTH[self.versions[0]])
        docked = self.topics.docked or ("dock_status" if self.docking == "create3" else None)
        topics = dict(self.topics) | {"pose": pose, "docked": docked}
        return {key: self.resolve(name) for key, name in topics.items() if name}

    @property
    def action_names(self) -> dict[str, str]:
        """Those for docking. `services` may give them other names."""
        usual = _DOCKING_ACTIONS.get(self.docking, {})
        return {key: self.resolve(getattr(self.services, key) or name) for key, name in usual.items()}

    @property
    def service_names(self) -> dict[str, str]:
        return {key: self.resolve(name) for key, name in self.services if name and key not in self.action_names}

    def for_bridge(self) -> dict[str, Any]:
        """Return these options as the bridge takes them."""
        nav2_goals = {"dock": {"dock_id": self.dock_id}, "undock": {"dock_type": self.dock_type}}
        return self.model_dump(include={"driver", "docking", "frame", "base_frame", "timeout"}) | {
            "version": self.ros_version,
            "namespace": self.namespace.strip("/"),
            "topics": self.names,
            "services": self.service_names,
            "actions": self.action_names,
            "goals": nav2_goals if self.docking == "nav2" else {},
            "orders": {order: self.resolve(f"star/{order}") for order in ORDERS},
            "attempts": 1 if self.patience else _ATTEMPTS,  # with patience, the env waits between them
        }


def take_options(keywords: dict[str, Any]) -> StageOptions:
    """Take those for ROS out of an env's keywords."""
    own = {key: keywords.pop(key) for key in list(keywords) if key in StageOptions.model_fields}
    return parse(StageOptions, own, "StarStage")
