"""The basis in which a family of full covariances is nearest to diagonal.

A family is Σm = H diag(σ²m) Hᵀ + B, with counts γm. Its basis A raises Σm γm (log|det A| − ½ log|diag(A Σm Aᵀ)|).
"""

from collections.abc import Sequence

import numpy as np

from recog.adaptation.batched_rows import solve_rows
from recog.support.arrays import Floats

_SWEEPS = 2


def semi_tied_bases(
    counts: Sequence[Floats], variances: Sequence[Floats], slopes: Floats, residuals: Floats, iterations: int
) -> Floats:
    """Return the (families, dimension, dimension) basis A of each of several families.

    counts: for each family, (Gaussians,) γ.
    variances: for each family, (Gaussians, clean dimension) σ².
    slopes: (families, dimension, clean dimension) H.
    residuals: (families, dimension, dimension) B.
    """
    family_count, size, clean_size = slopes.shape
    totals = np.array([gammas.sum() for gammas in counts])
    mean_variances = np.array([gammas @ rows for gammas, rows in zip(counts, variances, strict=True)]) / totals[:, None]
    bases = _first_bases(mean_variances, slopes, residuals).astype(slopes.dtype)

    # Gᵢ = Σm γm Σm / (A Σm Aᵀ)ᵢᵢ is a weighted sum of B and of the outer products of the columns of H.
    terms = np.empty((family_count, clean_size + 1, size, size), slopes.dtype)
    np.multiply(slopes.mT[..., None], slopes.mT[..., None, :], out=terms[:, :clean_size])
    terms[:, clean_size] = residuals
    weights = np.empty((family_count, size, clean_size + 1), slopes.dtype)
    for _ in range(iterations):
        squared_slopes = (bases @ slopes) ** 2
        added_variances = np.vecdot(bases @ residuals, bases)
        for family, (gammas, rows) in enumerate(zip(counts, variances, strict=True)):
            precisions = gammas / (squared_slopes[family] @ rows.T + added_variances[family, :, None])
            weights[family, :, :clean_size] = precisions @ rows
            weights[family, :, clean_size] = precisions.sum(axis=1)
        quadratic = (weights @ terms.reshape(family_count, clean_size + 1, -1)).reshape(-1, size, size, size)
        bases = solve_rows(totals, quadratic, np.zeros_like(bases), bases, _SWEEPS)
    return bases


def _first_bases(mean_variances: Floats, slopes: Floats, residuals: Floats) -> Floats:
    """Return each A that whitens the mean covariance and stays nearest to the clean axes. It is exact where B = 0."""
    typical = slopes * np.sqrt(mean_variances, dtype=np.float64)[:, None]
    whitening = np.linalg.inv(np.linalg.cholesky(typical @ typical.mT + residuals))
    axes = whitening @ typical
    longest_first = np.argsort(-np.linalg.norm(axes, axis=1))
    kept = np.sort(longest_first[:, : axes.shape[1]])  # all, unless H drops dimensions
    left, _, right = np.linalg.svd(np.take_along_axis(axes, kept[:, None], axis=2))
    rotations = (left @ right).mT
    return rotations @ whitening
