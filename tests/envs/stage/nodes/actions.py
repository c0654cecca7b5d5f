"""An action server of ROS 2, for the test nodes beside it."""

import threading

import node
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import GoalEvent


def serve(name, kind, execute, accepts=lambda goal: True):
    def run(handle):
        """rclpy would run the goal on its executor's thread, where it would block the pose and the cancelling."""
        handle.executing() if hasattr(handle, "executing") else handle._update_state(GoalEvent.EXECUTE)
        next(server._execute_goal(execute, handle).__await__(), None)

    server = ActionServer(
        node.node,
        kind,
        name,
        execute,
        goal_callback=lambda goal: GoalResponse.ACCEPT if accepts(goal) else GoalResponse.REJECT,
        cancel_callback=lambda _: CancelResponse.ACCEPT,
        handle_accepted_callback=lambda handle: threading.Thread(target=run, args=[handle]).start(),
        result_timeout=2,  # each status lists all results that are kept, which would slow thousands of goals
    )
