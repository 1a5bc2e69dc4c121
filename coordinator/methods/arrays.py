"""Small operations on arrays that the methods share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from protocol import Floats

Bools = NDArray[np.bool_]


def ratio(top: Any, bottom: Any, otherwise: float = 0.0) -> Floats:
    """`top / bottom` where the bottom is positive, and `otherwise` elsewhere.

    >>> ratio([1, 2], [2, 0], otherwise=9)
    array([0.5, 9. ])
    """
    positive = np.greater(bottom, 0)
    safe_bottom = np.where(positive, bottom, 1.0)
    with np.errstate(over="ignore"):
        return np.where(positive, top / safe_bottom, otherwise)


def compact(matrix: Floats) -> sparse.csr_array:
    """A dense matrix as a sparse one. SciPy's own conversion is several times slower."""
    nonzero = np.flatnonzero(matrix != 0)
    rows, columns = np.divmod(nonzero, matrix.shape[1])
    return sparse.csr_array((matrix[rows, columns], (rows, columns)), shape=matrix.shape)


def dense(matrix: Any) -> Floats:
    """A matrix as a NumPy array, whether it was sparse or not."""
    return matrix.toarray() if sparse.issparse(matrix) else matrix
