"""The basis in which a family of full covariances is nearest to diagonal."""

import numpy as np

from recog.adaptation.rows import RowStatistics
from recog.support.arrays import Floats

_SWEEPS = 2


def semi_tied(
    counts: Floats, variances: Floats, slopes: Floats, residual: Floats, iterations: int
) -> tuple[Floats, Floats]:
    """For covariances Σm = H diag(σ²m) Hᵀ + B, the A that raises Σm γm (log|det A| − ½ log|diag(A Σm Aᵀ)|).

    Return A, and each Gaussian's diag(A Σm Aᵀ).
    """
    slopes, residual = slopes.astype(np.float64), residual.astype(np.float64)

    def diagonals(matrix: Floats) -> Floats:
        return variances @ ((matrix @ slopes) ** 2).T + np.vecdot(matrix @ residual, matrix)

    # Whiten the mean covariance, rotated to stay nearest to the clean axes. This is exact where B = 0.
    typical = slopes * np.sqrt(counts @ variances / counts.sum())
    whitening = np.linalg.inv(np.linalg.cholesky(typical @ typical.T + residual))
    axes = whitening @ typical
    best_kept = np.sort(np.argsort(-np.linalg.norm(axes, axis=0))[: len(axes)])  # all, unless H drops dimensions
    left, _, right = np.linalg.svd(axes[:, best_kept])
    matrix = (left @ right).T @ whitening
    outer_products = np.einsum("ik,jk->kij", slopes, slopes).reshape(slopes.shape[1], -1)
    for _ in range(iterations):
        weights = (counts[:, None] / diagonals(matrix)).T
        quadratic = (weights @ variances @ outer_products).reshape(-1, *residual.shape)
        quadratic += weights.sum(axis=1)[:, None, None] * residual
        matrix = RowStatistics(counts.sum(), quadratic, np.zeros_like(matrix)).solve(matrix, _SWEEPS)
    return matrix, diagonals(matrix)
