"""Whole buildings: floors, lifts, lanes, and robots with docks of their own. docs/buildings.md describes them."""
