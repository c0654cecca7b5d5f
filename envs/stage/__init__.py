"""`StarStage-v0`: a robot that really drives, on ROS and Stage."""
