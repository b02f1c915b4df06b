"""Updates of the Gaussians themselves: MLLR of the means and variances, and MAP of the means."""

from dataclasses import replace

import numpy as np

from recog.adaptation.rows import RowStatistics, weighted_squares
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Posteriors
from recog.scoring.statistics import Moments
from recog.support.arrays import Floats

_MAP_FRAMES = 15.0
_FAIR_SHARE = 0.2


def mllr_statistics(counts: Floats, data_means: Floats, means: Floats, variances: Floats) -> RowStatistics:
    """Gᵢ = Σm γm ξ ξᵀ / σ²mi and kᵢ = Σm γm E[yᵢ] ξ / σ²mi, for ξ = [μm 1]."""
    weights = (counts[:, None] / variances).T
    extended = np.column_stack([means, np.ones(len(counts))])
    quadratic = weighted_squares(extended, weights)
    return RowStatistics(float(counts.sum()), quadratic, (weights * data_means.T) @ extended)


def solve_mllr(statistics: RowStatistics, block: int) -> Floats:
    """[A b]. There is no determinant, so each row is a least-squares problem; what the means do not span stays put."""
    transform = np.eye(*statistics.linear.shape)
    for row, (quadratic, linear) in enumerate(zip(statistics.quadratic, statistics.linear, strict=True)):
        free = np.append(np.arange(block) + row // block * block, len(transform))
        own = quadratic[np.ix_(free, free)] * (1 + 1e-9 * np.eye(len(free))) + 1e-12 * np.eye(len(free))
        transform[row, free] += np.linalg.solve(own, (linear - quadratic[row])[free])
    return transform


def variance_scales(moments: Moments, means: Floats, variances: Floats, prior_frames: float) -> Floats:
    """The mean squared error in units of the variances, drawn towards 1."""
    misfit = (moments.variances + (moments.means - means) ** 2) / variances
    return (moments.counts @ misfit + prior_frames) / (moments.counts.sum() + prior_frames)


def variance_bias(moments: Moments, means: Floats, variances: Floats, bias: Floats) -> Floats:
    """Scoring steps on the Σb of noisy CMLLR, which is kept from going below zero."""
    squared_errors = moments.variances + (moments.means - means) ** 2
    for _ in range(3):
        weights = moments.counts[:, None] / (variances + bias) ** 2
        bias = np.maximum((weights * (squared_errors - variances)).sum(axis=0) / weights.sum(axis=0), 0)
    return bias


def error_statistics(features: Floats, posteriors: Posteriors, mixtures: DiagonalMixtures) -> RowStatistics:
    """Gᵢ = Σ γ e eᵀ / σ²ᵢ, for the errors e = y − μ: the statistics of a full variance or a semi-tied transform.

    Only the Gaussians with a fair share of a frame count.
    """
    totals, size = np.bincount(posteriors.frames, posteriors.weights), features.shape[1]
    leading = posteriors.weights > _FAIR_SHARE * totals[posteriors.frames]
    frames, gaussians, weights = posteriors.frames[leading], posteriors.gaussians[leading], posteriors.weights[leading]
    errors = (features[frames] - mixtures.means[gaussians]).astype(np.float32)
    quadratic = weighted_squares(errors, (weights[:, None] / mixtures.variances[gaussians]).T)
    return RowStatistics(float(weights.sum()), quadratic, np.zeros((size, size)))


def uncorrelated_errors(variances: Floats, frames: float) -> RowStatistics:
    """A prior for `error_statistics`, which draws the transform towards the identity."""
    typical = np.exp(np.log(variances).mean(axis=0, dtype=np.float64))
    return RowStatistics(frames, frames * np.diag(typical) / typical[:, None, None], np.zeros((len(typical),) * 2))


def map_means(prior: DiagonalMixtures, moments: Moments) -> DiagonalMixtures:
    """μ = (τ μ₀ + Σ γ y) / (τ + Σ γ)."""
    return replace(prior, means=(_MAP_FRAMES * prior.means + moments.sums) / (_MAP_FRAMES + moments.counts[:, None]))
