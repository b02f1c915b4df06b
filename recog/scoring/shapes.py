"""Moving between scorers and plain Gaussians of any covariance shape, (Gaussians, blocks, size, size)."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from recog.scoring.correlated import CorrelatedMixtures
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import GaussianScorer, Scorer
from recog.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Gaussians:
    """Mixtures in the space of the features. State s owns Gaussians offsets[s] to offsets[s + 1] − 1."""

    offsets: Ints
    weights: Floats
    means: Floats
    covariances: Floats

    @classmethod
    def of(cls, scorer: Scorer) -> "Gaussians":
        """Return the Gaussians that a scorer stands for. Every scheme but a front-end one gives such a scorer."""
        return cls(*cast(GaussianScorer, scorer).in_feature_space())

    def marginals(self) -> DiagonalMixtures:
        """Return the same Gaussians with no correlations."""
        variances = np.diagonal(self.covariances, axis1=2, axis2=3).reshape(self.means.shape)
        return DiagonalMixtures(self.offsets, self.weights, self.means, variances)

    def scorer(self) -> Scorer:
        """Return a scorer whose kernel suits the covariances' shape."""
        if self.covariances.shape[-1] == 1:
            return self.marginals()
        return CorrelatedMixtures(self.offsets, self.weights, self.means, self.covariances)

    def shrunk(self, shrinkage: float) -> "Gaussians":
        """Return Gaussians with the same variances, and each correlation less this share of it."""
        off_diagonal = 1 - np.eye(self.covariances.shape[-1], dtype=np.float32)
        return replace(self, covariances=self.covariances * (1 - np.float32(shrinkage) * off_diagonal))

    def widened(self, scales: Floats, biases: Floats) -> "Gaussians":
        """Return Gaussians with each variance times its scale, plus its bias. Both are (Gaussians, dimension)."""
        shape = self.covariances.shape[:3]
        factors = np.sqrt(scales, dtype=np.float32).reshape(shape)
        covariances = self.covariances * factors[..., None] * factors[..., None, :]
        diagonal = np.arange(shape[2])
        covariances[..., diagonal, diagonal] += biases.reshape(shape)
        return replace(self, covariances=covariances)
