"""The basis in which a family of full covariances is nearest to diagonal."""

import numpy as np

from recog.adaptation.rows import RowStatistics
from recog.support.arrays import Floats

_SWEEPS = 2


def semi_tied(
    counts: Floats, variances: Floats, slopes: Floats, residual: Floats, iterations: int
) -> tuple[Floats, Floats]:
    """Find the A that raises Σm γm (log|det A| − ½ log|diag(A Σm Aᵀ)|), for covariances Σm = H diag(σ²m) Hᵀ + B.

    counts: (Gaussians,) γ.
    variances: (Gaussians, clean dimension) σ².
    slopes: (dimension, clean dimension) H.
    residual: (dimension, dimension) B.

    Return A, which is (dimension, dimension), and each Gaussian's diag(A Σm Aᵀ), which is (Gaussians, dimension).
    """
    slopes = slopes.astype(np.float64)
    residual = residual.astype(np.float64)

    def diagonals(matrix: Floats) -> Floats:
        return variances @ ((matrix @ slopes) ** 2).T + np.vecdot(matrix @ residual, matrix)

    matrix = _first_basis(counts @ variances / counts.sum(), slopes, residual)
    outer_products = np.einsum("ik,jk->kij", slopes, slopes).reshape(slopes.shape[1], -1)
    for _ in range(iterations):
        # Gᵢ = Σm γm Σm / (A Σm Aᵀ)ᵢᵢ
        weights = (counts[:, None] / diagonals(matrix)).T
        quadratic = (weights @ variances @ outer_products).reshape(-1, *residual.shape)
        quadratic += weights.sum(axis=1)[:, None, None] * residual
        statistics = RowStatistics(counts.sum(), quadratic, np.zeros_like(matrix))
        matrix = statistics.solve(matrix, _SWEEPS)
    return matrix, diagonals(matrix)


def _first_basis(mean_variances: Floats, slopes: Floats, residual: Floats) -> Floats:
    """Return the A that whitens the mean covariance and stays nearest to the clean axes. It is exact where B = 0."""
    typical = slopes * np.sqrt(mean_variances)
    mean_covariance = typical @ typical.T + residual
    whitening = np.linalg.inv(np.linalg.cholesky(mean_covariance))
    axes = whitening @ typical
    longest_first = np.argsort(-np.linalg.norm(axes, axis=0))
    kept = np.sort(longest_first[: len(axes)])  # all, unless H drops dimensions
    left, _, right = np.linalg.svd(axes[:, kept])
    rotation = (left @ right).T
    return rotation @ whitening
