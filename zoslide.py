"""Minimise a slow, noisy simulator's expected cost in few parallel rounds.

Begin with `help(zoslide.minimize)`. This is the import name: the code is in `coordinator`.
"""

from coordinator import *  # noqa: F403
from coordinator import __all__ as __all__
