"""The options of `StarStage-v1`. docs/ros.md describes them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from star_gym.core.parameters import Count, Duration, NonNegative, Positive, Section

RosName = Annotated[str, Field(pattern=r"^/?([A-Za-z]\w*(/[A-Za-z_]\w*)*/?)?$")]

GROUND_TRUTH = {1: "base_pose_ground_truth", 2: "ground_truth"}  # Stage's topic, by the version of ROS


class Topics(Section):
    pose: RosName | None = None
    odom: RosName = "odom"
    cmd_vel: RosName = "cmd_vel"
    move_base: RosName = "move_base"
    nav2: RosName = "navigate_to_pose"
    battery_state: RosName | None = None
    measurements: RosName | None = None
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
    topics: Topics = Topics()
    services: Services = Services()
    frame: str = "map"
    base_frame: str = "base_link"
    driver: Literal["follower", "move_base", "nav2"] = "follower"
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
            raise ValueError("master and driver 'move_base' belong to ROS 1, and driver 'nav2' to ROS 2")
        wanted = self.topics.battery_state or self.topics.measurements or any(dict(self.services).values())
        if wanted and not self.attached:
            raise ValueError("services, battery_state and measurements need a running system: give attach or master")
        return self

    @property
    def attached(self) -> bool:
        return bool(self.attach or self.master or self.driver == "nav2")

    @property
    def versions(self) -> list[int]:
        """The versions of ROS that the options allow."""
        barred = {1: self.driver == "nav2", 2: self.master or self.driver == "move_base"}
        return [version for version in (1, 2) if not barred[version] and self.ros_version in (None, version)]

    def resolve(self, name: str) -> str:
        return name if name.startswith("/") else "/" + "/".join(filter(None, [self.namespace.strip("/"), name]))

    @property
    def names(self) -> dict[str, str]:
        pose = self.topics.pose or ("tf" if self.driver == "nav2" else GROUND_TRUTH[self.versions[0]])
        return {key: self.resolve(name) for key, name in (dict(self.topics) | {"pose": pose}).items() if name}

    @property
    def service_names(self) -> dict[str, str]:
        return {key: self.resolve(name) for key, name in self.services if name}
