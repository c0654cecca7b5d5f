"""The `star-gym` command. `compare` and `train` are also Python functions: see the docs."""
