"""The ROS node, which runs as a child process and speaks JSON lines with the env.

rospy allows one node and one master for the life of a process, and takes over logging and signals.
In a process of its own it can do none of that to users, and it can run on the Python that rospy was
built for. So this package uses only rospy and the standard library of Python 3.8.
"""
