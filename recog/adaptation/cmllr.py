"""Constrained MLLR: the affine map of features that best fits them to given diagonal Gaussians."""

import numpy as np

from recog.adaptation.rows import RowStatistics
from recog.support.arrays import Floats


def cmllr_statistics(
    counts: Floats, data_means: Floats, data_covariances: Floats, means: Floats, variances: Floats
) -> RowStatistics:
    """Gᵢ = Σm γm E[ζ ζᵀ] / σ²mi and kᵢ = Σm γm μmi E[ζ] / σ²mi, for ζ = [y 1].

    The moments of each Gaussian's data may be observed or predicted.
    """
    size = means.shape[1]
    weights = (counts[:, None] / variances).T
    extended = np.column_stack([data_means, np.ones(len(counts))])
    quadratic = (weights[:, None] * extended.T) @ extended
    spread = weights.astype(data_covariances.dtype) @ data_covariances.reshape(len(counts), -1)
    quadratic[:, :size, :size] += spread.reshape(size, size, size)
    return RowStatistics(float(counts.sum()), quadratic, (weights * means.T) @ extended)


def solve_cmllr(
    statistics: RowStatistics, sweeps: int, block: int | None = None, start: Floats | None = None
) -> Floats:
    """[A b], from `start` or else from the best diagonal transform."""
    if start is None:
        start = statistics.solve(np.eye(*statistics.linear.shape), 1, block=1)
    return statistics.solve(start, sweeps, block)
