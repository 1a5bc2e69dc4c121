"""Minimise a slow, noisy simulator's expected cost in few parallel rounds."""

from coordinator import *  # noqa: F403
from coordinator import __all__ as __all__
