"""Agents that decide for every robot of a fleet, one robot at a time."""
