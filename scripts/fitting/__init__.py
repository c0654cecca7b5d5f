"""From sensor logs to a scenario's decay rates and limits."""
