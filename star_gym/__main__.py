"""`python -m star_gym` is the `star-gym` command."""

from star_gym.scripts.cli import main

main()
