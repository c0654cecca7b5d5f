"""Drawing missions. Only `viewer` and `window` load pygame."""

from functools import partial

from star_gym.moved import find_moved

__getattr__ = partial(find_moved, __name__)
