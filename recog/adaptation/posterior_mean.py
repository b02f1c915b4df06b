"""Maximum a posteriori adaptation: each mean moves towards its own data, as far as there is any."""

from dataclasses import replace

from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.statistics import Moments

_PRIOR_FRAMES = 15.0


def map_means(prior: DiagonalMixtures, moments: Moments) -> DiagonalMixtures:
    """μ = (τ μ₀ + Σ γ y) / (τ + Σ γ)."""
    return replace(
        prior, means=(_PRIOR_FRAMES * prior.means + moments.sums) / (_PRIOR_FRAMES + moments.counts[:, None])
    )
