"""Updates of the Gaussians themselves: MLLR of the means and variances, and MAP of the means."""

from dataclasses import replace

import numpy as np

from recog.adaptation.rows import RowStatistics, weighted_squares
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Posteriors
from recog.scoring.statistics import Moments
from recog.support.arrays import Floats

_MAP_FRAMES = 15.0  # τ, the frames that a prior mean is worth
_FAIR_SHARE = 0.2  # of a frame, below which a Gaussian is left out of `error_statistics`
_BIAS_STEPS = 3


def mllr_statistics(counts: Floats, data_means: Floats, means: Floats, variances: Floats) -> RowStatistics:
    """Return MLLR's Gᵢ = Σm γm ξ ξᵀ / σ²mi and kᵢ = Σm γm E[yᵢ] ξ / σ²mi, for ξ = [μm 1].

    counts: (Gaussians,) γ.
    data_means: (Gaussians, dimension) E[y], the mean of each Gaussian's frames.
    means, variances: (Gaussians, dimension) the model's μ and σ².
    """
    weights = (counts[:, None] / variances).T
    extended = np.column_stack([means, np.ones(len(counts))])
    quadratic = weighted_squares(extended, weights)
    return RowStatistics(float(counts.sum()), quadratic, (weights * data_means.T) @ extended)


def solve_mllr(statistics: RowStatistics, block: int) -> Floats:
    """Return the (dimension, dimension + 1) transform [A b] of the means, where A has diagonal blocks of this size.

    There is no determinant, so each row is a least-squares problem. What the means do not span stays put.
    """
    transform = np.eye(*statistics.linear.shape)
    bias_column = len(transform)
    identity = np.eye(block + 1)
    for row, (quadratic, linear) in enumerate(zip(statistics.quadratic, statistics.linear, strict=True)):
        block_start = row // block * block
        free = np.append(block_start + np.arange(block), bias_column)
        regularised = quadratic[np.ix_(free, free)] * (1 + 1e-9 * identity) + 1e-12 * identity
        gradient = linear - quadratic[row]  # at the identity
        transform[row, free] += np.linalg.solve(regularised, gradient[free])
    return transform


def variance_scales(moments: Moments, means: Floats, variances: Floats, prior_frames: float) -> Floats:
    """Return the (dimension,) factors for the variances: the mean squared error in their units, drawn towards 1.

    `means` and `variances` are (Gaussians, dimension), for the Gaussians of `moments`.
    """
    misfit = (moments.variances + (moments.means - means) ** 2) / variances
    return (moments.counts @ misfit + prior_frames) / (moments.counts.sum() + prior_frames)


def variance_bias(moments: Moments, means: Floats, variances: Floats, bias: Floats) -> Floats:
    """Improve the (dimension,) variance bias Σb of noisy CMLLR by Fisher scoring, keeping it from going below zero.

    `means` and `variances` are (Gaussians, dimension), for the Gaussians of `moments`, and lack the bias.
    """
    squared_errors = moments.variances + (moments.means - means) ** 2
    for _ in range(_BIAS_STEPS):
        weights = moments.counts[:, None] / (variances + bias) ** 2
        mean_excess = (weights * (squared_errors - variances)).sum(axis=0) / weights.sum(axis=0)
        bias = np.maximum(mean_excess, 0)
    return bias


def error_statistics(features: Floats, posteriors: Posteriors, mixtures: DiagonalMixtures) -> RowStatistics:
    """Return the statistics of a full variance or a semi-tied transform: Gᵢ = Σ γ e eᵀ / σ²ᵢ, for e = y − μ.

    `features` is the (frames, dimension) y. Only the Gaussians with a fair share of a frame count.
    """
    size = features.shape[1]
    frame_totals = np.bincount(posteriors.frames, posteriors.weights)
    leading = posteriors.selected(posteriors.weights > _FAIR_SHARE * frame_totals[posteriors.frames])
    errors = (features[leading.frames] - mixtures.means[leading.gaussians]).astype(np.float32)
    weights = (leading.weights[:, None] / mixtures.variances[leading.gaussians]).T
    quadratic = weighted_squares(errors, weights)
    return RowStatistics(float(leading.weights.sum()), quadratic, np.zeros((size, size)))


def uncorrelated_errors(variances: Floats, frames: float) -> RowStatistics:
    """Return a prior for `error_statistics`, worth this many frames, which draws the transform towards the identity.

    Its errors have the geometric mean of the (Gaussians, dimension) variances.
    """
    size = variances.shape[1]
    typical = np.exp(np.log(variances).mean(axis=0, dtype=np.float64))
    quadratic = frames * np.diag(typical) / typical[:, None, None]
    return RowStatistics(frames, quadratic, np.zeros((size, size)))


def map_means(prior: DiagonalMixtures, moments: Moments) -> DiagonalMixtures:
    """Return the mixtures with their MAP means, μ = (τ μ₀ + Σ γ y) / (τ + Σ γ), where μ₀ is the prior's."""
    means = (_MAP_FRAMES * prior.means + moments.sums) / (_MAP_FRAMES + moments.counts[:, None])
    return replace(prior, means=means)
