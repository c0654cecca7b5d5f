"""Playing a mission, and scoring it."""
