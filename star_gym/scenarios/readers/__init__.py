"""Readers for users' files. Each gives plain data, or a `ScenarioError` that names the file and the cause."""
