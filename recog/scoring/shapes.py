"""Moving between scorers and plain Gaussians of any covariance shape, (Gaussians, blocks, size, size)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from recog.scoring.correlated import CorrelatedMixtures
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Scorer
from recog.scoring.transformed import TransformedMixtures
from recog.support.arrays import Floats, Ints, members_of, owners_of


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

    @classmethod
    def mixed(cls, weights: Sequence[float], parts: Sequence["Gaussians"]) -> "Gaussians":
        """Each state gets its Gaussians from every part, at that part's weight."""
        order = np.argsort(np.concatenate([owners_of(part.offsets) for part in parts]), kind="stable")
        return cls(
            np.sum([part.offsets for part in parts], axis=0),
            np.concatenate([weight * part.weights for weight, part in zip(weights, parts, strict=True)])[order],
            np.concatenate([part.means for part in parts])[order],
            np.concatenate([part.covariances for part in parts])[order],
        )

    def marginals(self) -> DiagonalMixtures:
        variances = np.diagonal(self.covariances, axis1=2, axis2=3).reshape(self.means.shape)
        return DiagonalMixtures(self.offsets, self.weights, self.means, variances)

    def scorer(self) -> Scorer:
        """The kernel that suits the covariances' shape."""
        if self.covariances.shape[-1] == 1:
            return self.marginals()
        return CorrelatedMixtures(self.offsets, self.weights, self.means, self.covariances)

    def widened(self, scales: Floats, biases: Floats) -> "Gaussians":
        """Each variance times its scale plus its bias. Both are (Gaussians, dimension)."""
        shape = self.covariances.shape[:3]
        factors = np.sqrt(scales, dtype=np.float32).reshape(shape)
        covariances = self.covariances * factors[..., None] * factors[..., None, :]
        diagonal = np.arange(shape[2])
        covariances[..., diagonal, diagonal] += biases.reshape(shape)
        return replace(self, covariances=covariances)
