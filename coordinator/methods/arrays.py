"""Small operations on arrays that the methods share."""

from typing import Any

import numpy as np
from scipy import sparse

from protocol import Floats


def ratio(top: Any, bottom: Any, otherwise: float = 0.0) -> Floats:
    """top / bottom where the bottom is positive."""
    positive = np.greater(bottom, 0)
    with np.errstate(over="ignore"):
        return np.where(positive, top / np.where(positive, bottom, 1.0), otherwise)


def compact(matrix: Floats) -> sparse.csr_array:
    """SciPy's own conversion is several times slower."""
    places = np.divmod(np.flatnonzero(matrix != 0), matrix.shape[1])
    return sparse.csr_array((matrix[places], places), shape=matrix.shape)


def dense(matrix: Any) -> Floats:
    return matrix.toarray() if sparse.issparse(matrix) else matrix
