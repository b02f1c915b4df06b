"""The sufficient statistics of full-covariance Gaussians."""

from dataclasses import dataclass

import numpy as np

from recog.scoring.scorer import Posteriors
from recog.support.arrays import Floats, Ints, members_of

_SMALLEST_COUNT = 1e-10  # keeps an unseen Gaussian from dividing by zero


@dataclass(frozen=True, eq=False)
class FullMoments:
    """The sums over frames x that estimate each full-covariance Gaussian, in float64.

    counts: (Gaussians,) Σ γ, where γ is the Gaussian's posterior in a frame.
    sums: (Gaussians, dimension) Σ γ x.
    squares: (Gaussians, dimension, dimension) Σ γ x xᵀ.
    """

    counts: Floats
    sums: Floats
    squares: Floats

    @classmethod
    def zeros(cls, gaussians: int, dimension: int) -> "FullMoments":
        """Return the moments of no frames."""
        return cls(np.zeros(gaussians), np.zeros((gaussians, dimension)), np.zeros((gaussians, dimension, dimension)))

    def add(self, features: Floats, posteriors: Posteriors) -> None:
        """Add (frames, dimension) features to these moments, in place."""
        for gaussian, entries in enumerate(members_of(posteriors.gaussians)):
            if len(entries):
                roots = np.sqrt(posteriors.weights[entries], dtype=np.float64)
                weighted = features[posteriors.frames[entries]] * roots[:, None]
                self.counts[gaussian] += roots @ roots
                self.sums[gaussian] += roots @ weighted
                self.squares[gaussian] += weighted.T @ weighted

    def pooled(self, groups: Ints) -> "FullMoments":
        """Return the moments of each group, where Gaussian m belongs to `groups[m]`."""
        members = members_of(groups)

        def pool(values: Floats) -> Floats:
            return np.array([values[rows].sum(axis=0) for rows in members])

        return FullMoments(pool(self.counts), pool(self.sums), pool(self.squares))

    @property
    def means(self) -> Floats:
        """The mean of each Gaussian's frames, (Gaussians, dimension)."""
        return self.sums / np.maximum(self.counts, _SMALLEST_COUNT)[:, None]

    @property
    def scatter(self) -> Floats:
        """Each Gaussian's covariance times its count, (Gaussians, dimension, dimension)."""
        return self.squares - self.sums[:, :, None] * self.means[:, None]

    @property
    def covariances(self) -> Floats:
        """The covariance of each Gaussian's frames, (Gaussians, dimension, dimension)."""
        return self.scatter / np.maximum(self.counts, _SMALLEST_COUNT)[:, None, None]


def in_blocks(matrices: Floats, size: int) -> Floats:
    """Return the diagonal blocks of (n, dimension, dimension) matrices, as (n, blocks, size, size)."""
    blocks = matrices.shape[1] // size
    tiled = matrices.reshape(len(matrices), blocks, size, blocks, size)
    return np.einsum("nbibj->nbij", tiled).copy()


def from_blocks(blocks: Floats) -> Floats:
    """Return the (..., dimension, dimension) block-diagonal matrices that have these (..., blocks, size, size)."""
    *leading, count, size, _ = blocks.shape
    dimension = count * size
    tiled = np.einsum("...bij,bc->...bicj", blocks, np.eye(count, dtype=blocks.dtype))
    return tiled.reshape(*leading, dimension, dimension)
