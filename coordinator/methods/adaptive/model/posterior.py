"""The posterior of a Bayesian linear regression whose variances are given."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from protocol import Floats

JITTER = 1e-13
"""The share that is added to the diagonal, so that rounding cannot make the matrix indefinite."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """What the rows say of the coefficients."""

    means: Floats
    """The coefficients. Shape (terms, outputs)."""
    standard_errors: Floats
    """Their posterior deviations, which are the same for all outputs. Shape (terms,)."""
    leverages: Floats
    """How far each row decides its own fitted value, from 0 to 1. Shape (rows,)."""
    determined: Floats
    """How far the rows decide each coefficient, and not the prior, from 0 to 1. Shape (terms,)."""


def solve_posterior(
    features: Floats, targets: Floats, row_variances: Floats, prior_variances: Floats
) -> Posterior:
    """Solve y = X w + e, where e ~ N(0, V), w ~ N(0, P), and both V and P are diagonal.

    With A = V^(-1/2) X P^(1/2) and the Cholesky factorisation I + A'A = L L', and R = L^-1:

        mean of w       = P^(1/2) R'R A' V^(-1/2) y
        covariance of w = P^(1/2) R'R P^(1/2)
        leverages       = diag(A R'R A')
        determined      = 1 - diag(R'R)

    The scaling keeps I + A'A well conditioned, though the variances span many orders of magnitude.
    This is where the coordinator spends most of its time, so it calls BLAS and LAPACK directly, on
    one triangle and in place.

    Args:
        features: X. Shape (rows, terms).
        targets: y, for outputs that all have these variances. Shape (rows, outputs).
        row_variances: The diagonal of V.
        prior_variances: The diagonal of P.
    """
    row_scales = 1 / np.sqrt(row_variances)[:, None]
    prior_deviations = np.sqrt(prior_variances)
    scaled = features * row_scales * prior_deviations

    precision = blas.dsyrk(1.0, scaled.T, lower=1)
    np.fill_diagonal(precision, 1 + precision.diagonal() * (1 + JITTER))
    factor, _ = lapack.dpotrf(precision, lower=1, overwrite_a=1)
    inverse_factor, _ = lapack.dtrtri(factor, lower=1, overwrite_c=1)
    whitened = blas.dtrmm(1.0, inverse_factor, scaled.T, lower=1, overwrite_b=1)  # R A'

    scaled_means = inverse_factor.T @ (whitened @ (targets * row_scales))
    variance_left = np.einsum("ij,ij->j", inverse_factor, inverse_factor)
    return Posterior(
        means=scaled_means * prior_deviations[:, None],
        standard_errors=np.sqrt(variance_left) * prior_deviations,
        leverages=np.einsum("ij,ij->j", whitened, whitened),
        determined=1 - variance_left,
    )
