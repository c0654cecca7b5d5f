"""The subcommands' flags. Each imports its work only when it runs, so that `--help` loads no Numba."""
