"""The searches that planners share."""
