"""A file for each subcommand. Each imports its work only when it runs, so that `--help` loads no Numba."""

NAMES = (
    "run",
    "plan",
    "size",
    "compare",
    "report",
    "reproduce",
    "tune",
    "train",
    "bench",
    "init",
    "check",
    "export_stage",
    "calibrate",
    "fit",
)
