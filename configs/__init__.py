"""Built-in maps, scenarios, experiments and training recipes."""
