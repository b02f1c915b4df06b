"""Constrained MLLR: the affine map of features that best fits them to given diagonal Gaussians."""

import numpy as np

from recog.adaptation.rows import RowStatistics, weighted_squares
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Posteriors
from recog.scoring.statistics import Moments
from recog.support.arrays import Floats, Ints, distinct

_PRIOR_GAUSSIANS = 600


def cmllr_statistics(
    counts: Floats, data_means: Floats, data_covariances: Floats, means: Floats, variances: Floats
) -> RowStatistics:
    """Return CMLLR's Gᵢ = Σm γm E[ζ ζᵀ] / σ²mi and kᵢ = Σm γm μmi E[ζ] / σ²mi, for ζ = [y 1].

    counts: (Gaussians,) γ.
    data_means: (Gaussians, dimension) the mean of each Gaussian's data y, which may be observed or predicted.
    data_covariances: its covariance, (Gaussians, dimension, dimension), or (Gaussians, dimension) if diagonal.
    means, variances: (Gaussians, dimension) the model's μ and σ².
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


def frame_statistics(features: Floats, posteriors: Posteriors, mixtures: DiagonalMixtures) -> RowStatistics:
    """Return the statistics of `cmllr_statistics` from (frames, dimension) features.

    This is quicker than gathering a covariance for each Gaussian.
    """
    frames, rows = distinct(posteriors.frames)
    precisions = 1 / np.asarray(mixtures.variances, np.float32)
    # Summing the Gaussians' rows for each frame is accumulation with the two roles swapped.
    swapped = Posteriors(posteriors.gaussians, rows.astype(np.int32), posteriors.weights, 0.0)
    weights = Moments.gather(precisions, swapped, len(frames)).sums  # Σm γ / σ²
    targets = Moments.gather(precisions * mixtures.means, swapped, len(frames)).sums  # Σm γ μ / σ²

    # Single precision is twice as quick, and is enough about the frames' own mean.
    centre = features[frames].mean(axis=0, dtype=np.float64) if len(frames) else np.zeros(features.shape[1])
    centred = np.column_stack([features[frames] - centre, np.ones(len(frames))])
    shift = np.eye(len(centre) + 1)  # takes a centred ζ back to ζ
    shift[:-1, -1] = centre
    quadratic = shift @ weighted_squares(centred.astype(np.float32), weights.T) @ shift.T
    linear = targets.T @ centred @ shift.T
    return RowStatistics(float(posteriors.weights.sum()), quadratic, linear)


def own_statistics(means: Floats, variances: Floats) -> RowStatistics:
    """Return the statistics of one frame of data that these Gaussians fit exactly.

    As a prior, they draw a transform towards the identity. Both arguments are (Gaussians, dimension).
    """
    counts = np.full(len(means), 1 / len(means))
    return cmllr_statistics(counts, means, variances, means, variances)


def weighted_sample(weights: Floats) -> Ints:
    """Return evenly spaced draws of rows, in proportion to their weights: enough to stand for them all in a prior."""
    totals = np.cumsum(weights)
    draws = (np.arange(_PRIOR_GAUSSIANS) + 0.5) * totals[-1] / _PRIOR_GAUSSIANS
    return np.searchsorted(totals, draws)


def solve_cmllr(
    statistics: RowStatistics, sweeps: int, block: int | None = None, start: Floats | None = None
) -> Floats:
    """Return the (dimension, dimension + 1) transform [A b], where A is full or has blocks of size `block`.

    The sweeps begin from `start`, or else from the best diagonal transform.
    """
    if start is None:
        start = statistics.solve(np.eye(*statistics.linear.shape), 1, block=1)
    return statistics.solve(start, sweeps, block)
