"""Moving between scorers and plain Gaussians of any covariance shape, (Gaussians, blocks, size, size)."""

from dataclasses import dataclass, replace

import numpy as np

from recog.scoring.correlated import CorrelatedMixtures
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Scorer
from recog.scoring.transformed import TransformedMixtures
from recog.support.arrays import Floats, Ints, members_of


@dataclass(frozen=True, eq=False)
class Gaussians:
    """Mixtures in the space of the features. State s owns Gaussians offsets[s] to offsets[s + 1] − 1."""

    offsets: Ints
    weights: Floats
    means: Floats
    covariances: Floats

    @classmethod
    def of(cls, scorer: Scorer) -> "Gaussians":
        if isinstance(scorer, DiagonalMixtures):
            return cls(scorer.offsets, scorer.weights, scorer.means, scorer.variances[..., None, None])
        if isinstance(scorer, CorrelatedMixtures):
            return cls(scorer.offsets, scorer.weights, scorer.means, scorer.covariances)
        assert isinstance(scorer, TransformedMixtures)
        inner, inverses = scorer.mixtures, np.linalg.inv(scorer.matrices)
        means, covariances = (
            np.empty(inner.means.shape),
            np.empty((len(inner.means), 1, *inverses.shape[1:]), np.float32),
        )
        for rows, inverse, bias in zip(members_of(scorer.classes), inverses, scorer.biases, strict=False):
            means[rows] = (inner.means[rows] - bias) @ inverse.T
            covariances[rows, 0] = inverse * inner.variances[rows, None] @ inverse.T
        return cls(inner.offsets, inner.weights, means, covariances)

    def marginals(self) -> DiagonalMixtures:
        variances = np.diagonal(self.covariances, axis1=2, axis2=3).reshape(self.means.shape)
        return DiagonalMixtures(self.offsets, self.weights, self.means, variances)

    def scorer(self) -> Scorer:
        """The kernel that suits the covariances' shape."""
        if self.covariances.shape[-1] == 1:
            return self.marginals()
        return CorrelatedMixtures(self.offsets, self.weights, self.means, self.covariances)

    def shrunk(self, shrinkage: float) -> "Gaussians":
        """With the same variances, and each correlation less this share of it."""
        kept = 1 - np.float32(shrinkage) * (1 - np.eye(self.covariances.shape[-1], dtype=np.float32))
        return replace(self, covariances=self.covariances * kept)

    def widened(self, scales: Floats, biases: Floats) -> "Gaussians":
        """Each variance times its scale plus its bias. Both are (Gaussians, dimension)."""
        shape = self.covariances.shape[:3]
        factors = np.sqrt(scales, dtype=np.float32).reshape(shape)
        covariances = self.covariances * factors[..., None] * factors[..., None, :]
        diagonal = np.arange(shape[2])
        covariances[..., diagonal, diagonal] += biases.reshape(shape)
        return replace(self, covariances=covariances)
