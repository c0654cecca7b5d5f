"""From users' files to a checked `Scenario`."""
