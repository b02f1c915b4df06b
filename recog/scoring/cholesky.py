"""Whitening matrices for many small covariances. LAPACK's cost for each call would dominate at this size."""

import numpy as np

from recog.support.arrays import Floats
from recog.support.kernels import kernel

_SMALLEST_PIVOT = 1e-6  # of the diagonal entry; repairs a matrix that rounding has left indefinite


def whitening_matrices(covariances: Floats) -> Floats:
    """Return for each of the (..., size, size) covariances Σ the lower-triangular float32 W with W Σ Wᵀ = I."""
    shape = covariances.shape[-2:]
    flat = np.ascontiguousarray(covariances, np.float32).reshape(-1, *shape)
    whitening = np.empty_like(flat)
    lower = np.empty(shape)
    inverse = np.empty(shape)
    _whiten_all(flat, whitening, lower, inverse)
    return whitening.reshape(covariances.shape)


@kernel(fastmath=True)
def whiten(covariance: Floats, lower: Floats, inverse: Floats) -> None:
    """Fill `lower` with the Cholesky factor of `covariance`, and `inverse` with the factor's inverse.

    All three are (size, size). Only the lower triangles of `covariance` and `lower` are used.
    """
    size = len(lower)
    for i in range(size):
        for j in range(size):
            inverse[i, j] = 0.0
        remainder = np.float64(covariance[i, i])
        for j in range(i):
            value = np.float64(covariance[i, j])
            for k in range(j):
                value -= lower[i, k] * lower[j, k]
            value *= inverse[j, j]
            lower[i, j] = value
            remainder -= value * value
            for k in range(j + 1):
                inverse[i, k] -= value * inverse[j, k]
        lower[i, i] = np.sqrt(max(remainder, _SMALLEST_PIVOT * covariance[i, i], 1e-30))
        inverse[i, i] = 1.0
        scale = 1 / lower[i, i]
        for k in range(i + 1):
            inverse[i, k] *= scale


@kernel
def _whiten_all(covariances: Floats, whitening: Floats, lower: Floats, inverse: Floats) -> None:
    """Fill `whitening` from `covariances`, both (n, size, size). The last two are (size, size) scratch space."""
    for matrix in range(len(covariances)):
        whiten(covariances[matrix], lower, inverse)
        for i in range(len(lower)):
            for j in range(len(lower)):
                whitening[matrix, i, j] = inverse[i, j]
