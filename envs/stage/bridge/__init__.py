"""The ROS node, which runs as a child process and speaks JSON lines with the env.

rospy allows one node and one master for the life of a process, and both it and rclpy take over logging and signals.
In a process of its own they can do none of that to users, and can run on the Python that they were built for.
So this package uses only ROS and the standard library of Python 3.8. Only `ros1` and `ros2` know which ROS it is.
"""
