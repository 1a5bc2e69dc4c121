"""How the variables are divided into blocks, which are probed and modelled one at a time.

The model has no terms that mix variables of different blocks. That keeps the cost of a fit in
check when there are hundreds of variables.
"""

import math

import numpy as np

MAX_BLOCK_SIZE = 32
"""The most variables modelled together. The number of their mixed terms grows with its square."""
MAX_TERMS = 600
"""The most terms of a model that has one block. A fit costs the cube of this."""
ROWS_PER_TERM = 2
"""A block's regression reads at most this many rows for each term that it may have."""


def blocks_of(dimension: int) -> list[slice]:
    """Divide `dimension` variables into the fewest blocks, of nearly equal sizes."""
    block_count = math.ceil(dimension / MAX_BLOCK_SIZE)
    parts = np.array_split(np.arange(dimension), block_count)
    return [slice(part[0], part[-1] + 1) for part in parts]


def max_terms_per_block(block_count: int) -> int:
    """The most terms of each block. It falls as the blocks grow many, since each needs a fit."""
    return int(MAX_TERMS / block_count**0.5)


def max_rows_per_block(block_count: int) -> int:
    """The most rows that the regression of each block reads."""
    return ROWS_PER_TERM * max_terms_per_block(block_count)
