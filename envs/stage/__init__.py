"""`StarStage-v1`: a robot that really drives, on ROS and Stage."""
