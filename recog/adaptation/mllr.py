"""Updates of the Gaussians themselves: MLLR of the means and variances, and MAP of the means."""

from dataclasses import replace

import numpy as np

from recog.adaptation.rows import RowStatistics, weighted_squares
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.statistics import Moments
from recog.support.arrays import Floats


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


_PRIOR_FRAMES = 15.0


def map_means(prior: DiagonalMixtures, moments: Moments) -> DiagonalMixtures:
    """μ = (τ μ₀ + Σ γ y) / (τ + Σ γ)."""
    return replace(
        prior, means=(_PRIOR_FRAMES * prior.means + moments.sums) / (_PRIOR_FRAMES + moments.counts[:, None])
    )
