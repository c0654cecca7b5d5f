"""The options of `StarStage-v0`. docs/ros.md describes them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from star_gym.core.parameters import NonNegative, Positive, Section

RosName = Annotated[str, Field(pattern=r"^/?([A-Za-z]\w*(/[A-Za-z_]\w*)*/?)?$")]


class Topics(Section):
    pose: RosName = "base_pose_ground_truth"
    odom: RosName = "odom"
    cmd_vel: RosName = "cmd_vel"
    move_base: RosName = "move_base"
    battery: RosName = "star/battery"
    levels: RosName = "star/levels"
    goal: RosName = "star/goal"


class StageOptions(Section):
    master: Annotated[str, Field(pattern=r"^http://[^\s/]+:\d+/?$")] | None = None
    namespace: RosName = ""
    topics: Topics = Topics()
    frame: str = "map"
    driver: Literal["follower", "move_base"] = "follower"
    speedup: Positive = 10.0
    reserve: NonNegative | None = None
    timeout: Positive = 15.0
    stageros: str = "stageros"
    ros_python: str | None = None

    @model_validator(mode="after")
    def _move_base_needs_a_running_system(self) -> Self:
        if self.driver == "move_base" and not self.master:
            raise ValueError("driver 'move_base' needs master, the address of a ROS system that runs it")
        return self

    def resolve(self, name: str) -> str:
        return name if name.startswith("/") else "/" + "/".join(filter(None, [self.namespace.strip("/"), name]))

    @property
    def names(self) -> dict[str, str]:
        return {key: self.resolve(name) for key, name in self.topics}
