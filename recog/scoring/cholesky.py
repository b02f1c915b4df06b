"""Whitening matrices for many small covariances. LAPACK's cost for each call would dominate at this size."""

import numpy as np

from recog.support.arrays import Floats
from recog.support.kernels import kernel

_SMALLEST_PIVOT = 1e-6  # of the diagonal entry; repairs a matrix that rounding has left indefinite


def whitening_matrices(covariances: Floats) -> Floats:
    """For each (n, n) covariance Σ, the lower-triangular float32 W with W Σ Wᵀ = I."""
    flat = np.ascontiguousarray(covariances, np.float32).reshape(-1, *covariances.shape[-2:])
    whitening = np.empty_like(flat)
    _whiten_all(flat, whitening, np.empty(flat.shape[1:]), np.empty(flat.shape[1:]))
    return whitening.reshape(covariances.shape)


@kernel(fastmath=True)
def whiten(covariance: Floats, lower: Floats, inverse: Floats) -> None:
    """Fill `lower` with the Cholesky factor, and `inverse` with its inverse."""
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
    for matrix in range(len(covariances)):
        whiten(covariances[matrix], lower, inverse)
        for i in range(len(lower)):
            for j in range(len(lower)):
                whitening[matrix, i, j] = inverse[i, j]
