"""Constrained MLLR: the affine map of features that best fits them to given diagonal Gaussians."""

import numpy as np

from recog.adaptation.rows import RowStatistics, weighted_squares
from recog.scoring.scorer import Posteriors
from recog.support.arrays import Floats, sum_by


def cmllr_statistics(
    counts: Floats, data_means: Floats, data_covariances: Floats, means: Floats, variances: Floats
) -> RowStatistics:
    """Gᵢ = Σm γm E[ζ ζᵀ] / σ²mi and kᵢ = Σm γm μmi E[ζ] / σ²mi, for ζ = [y 1].

    The moments of each Gaussian's data may be observed or predicted, and its covariance full or diagonal.
    """
    size = means.shape[1]
    weights = (counts[:, None] / variances).T
    extended = np.column_stack([data_means, np.ones(len(counts))])
    quadratic = weighted_squares(extended, weights)
    spread = weights.astype(data_covariances.dtype) @ data_covariances.reshape(len(counts), -1)
    if data_covariances.ndim == 2:
        quadratic[:, range(size), range(size)] += spread
    else:
        quadratic[:, :size, :size] += spread.reshape(size, size, size)
    return RowStatistics(float(counts.sum()), quadratic, (weights * means.T) @ extended)


def frame_statistics(features: Floats, posteriors: Posteriors, means: Floats, variances: Floats) -> RowStatistics:
    """The same from frames, which is quicker than a covariance for each Gaussian."""
    frames, rows = np.unique(posteriors.frames, return_inverse=True)
    shares = posteriors.weights[:, None] / variances[posteriors.gaussians]
    weights, targets = (sum_by(rows, part, len(frames)) for part in (shares, shares * means[posteriors.gaussians]))
    extended = np.column_stack([features[frames], np.ones(len(frames))])
    return RowStatistics(float(posteriors.weights.sum()), weighted_squares(extended, weights.T), targets.T @ extended)


def solve_cmllr(
    statistics: RowStatistics, sweeps: int, block: int | None = None, start: Floats | None = None
) -> Floats:
    """[A b], from `start` or else from the best diagonal transform."""
    if start is None:
        start = statistics.solve(np.eye(*statistics.linear.shape), 1, block=1)
    return statistics.solve(start, sweeps, block)
