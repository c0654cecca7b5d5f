"""The planners for one robot, one a file."""
