"""The sufficient statistics of full-covariance Gaussians."""

from dataclasses import dataclass

import numpy as np

from recog.scoring.scorer import Posteriors
from recog.support.arrays import Floats, Ints, members_of


@dataclass(frozen=True, eq=False)
class FullMoments:
    """Σ γ, Σ γ x and Σ γ x xᵀ for each Gaussian, in float64."""

    counts: Floats
    sums: Floats
    squares: Floats

    @classmethod
    def zeros(cls, gaussians: int, dimension: int) -> "FullMoments":
        return cls(np.zeros(gaussians), np.zeros((gaussians, dimension)), np.zeros((gaussians, dimension, dimension)))

    def add(self, features: Floats, posteriors: Posteriors) -> None:
        for gaussian, own in enumerate(members_of(posteriors.gaussians)):
            if len(own):
                roots = np.sqrt(posteriors.weights[own], dtype=np.float64)
                weighted = features[posteriors.frames[own]] * roots[:, None]
                self.counts[gaussian] += roots @ roots
                self.sums[gaussian] += roots @ weighted
                self.squares[gaussian] += weighted.T @ weighted

    def pooled(self, groups: Ints) -> "FullMoments":
        members = members_of(groups)
        return FullMoments(*(np.array([part[own].sum(axis=0) for own in members]) for part in vars(self).values()))

    @property
    def means(self) -> Floats:
        return self.sums / np.maximum(self.counts, 1e-10)[:, None]

    @property
    def scatter(self) -> Floats:
        """Each covariance times its count."""
        return self.squares - self.sums[:, :, None] * self.means[:, None]

    @property
    def covariances(self) -> Floats:
        return self.scatter / np.maximum(self.counts, 1e-10)[:, None, None]


def in_blocks(matrices: Floats, size: int) -> Floats:
    """The diagonal blocks: (n, dimension, dimension) to (n, blocks, size, size)."""
    blocks = matrices.shape[1] // size
    return np.einsum("nbibj->nbij", matrices.reshape(len(matrices), blocks, size, blocks, size)).copy()


def from_blocks(blocks: Floats) -> Floats:
    """Block-diagonal matrices: (..., blocks, size, size) to (..., dimension, dimension)."""
    size = blocks.shape[-3] * blocks.shape[-2]
    return np.einsum("...bij,bc->...bicj", blocks, np.eye(blocks.shape[-3])).reshape(*blocks.shape[:-3], size, size)
