"""What Nav2's error codes mean. The numbers are those of nav2_msgs in Jazzy and Kilted; Humble has none."""

MEANINGS = {
    # FollowPath.
    100: "the controller failed",
    101: "no such controller",
    102: "no transform",
    103: "the path is invalid",
    104: "the controller's patience ran out",
    105: "no progress",
    106: "no valid control",
    107: "the controller timed out",
    # ComputePathToPose.
    200: "the planner failed",
    201: "no such planner",
    202: "no transform",
    203: "the robot is off the map",
    204: "the goal is off the map",
    205: "the robot's place is occupied",
    206: "the goal is occupied",
    207: "the planner timed out",
    208: "no path",
    # DockRobot and UndockRobot.
    901: "no dock has this id",
    902: "the dock's type is not valid",
    903: "the staging pose was not reached",
    904: "the dock was not detected",
    905: "the approach failed",
    906: "charging did not start",
    907: "docking timed out",
    999: "the docking server failed",
    # NavigateToPose, from Kilted on.
    9000: "the navigator failed",
    9001: "the behavior tree did not load",
    9002: "no transform",
    9003: "the navigator timed out",
}
