"""The sufficient statistics of diagonal Gaussians."""

from dataclasses import dataclass

import numpy as np

from recog.scoring.scorer import Posteriors
from recog.support.arrays import Floats, Ints, sum_by
from recog.support.kernels import kernel


@dataclass(frozen=True)
class Moments:
    """Σ γ, Σ γ x and Σ γ x² for each Gaussian, in float64."""

    counts: Floats
    sums: Floats
    squares: Floats

    @classmethod
    def zeros(cls, gaussians: int, dimension: int) -> "Moments":
        return cls(np.zeros(gaussians), np.zeros((gaussians, dimension)), np.zeros((gaussians, dimension)))

    @classmethod
    def gather(cls, features: Floats, posteriors: Posteriors, gaussians: int) -> "Moments":
        moments = cls.zeros(gaussians, features.shape[1])
        moments.add(features, posteriors)
        return moments

    @classmethod
    def of_gaussians(cls, counts: Floats, means: Floats, variances: Floats) -> "Moments":
        means = means.astype(np.float64)
        return cls(counts, counts[:, None] * means, counts[:, None] * (variances + means**2))

    def add(self, features: Floats, posteriors: Posteriors) -> None:
        shares = posteriors.frames, posteriors.gaussians, posteriors.weights
        _accumulate(np.ascontiguousarray(features, np.float32), *shares, self.counts, self.sums, self.squares)

    def add_about(self, rows: Ints, centres: Floats, moments: "Moments") -> None:
        """Add to these rows the moments of x − centre."""
        parts = (np.ascontiguousarray(part, np.float32) for part in (centres, moments.sums, moments.squares))
        _add_about(rows, moments.counts, *parts, self.counts, self.sums, self.squares)

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.counts + other.counts, self.sums + other.sums, self.squares + other.squares)

    def __getitem__(self, rows: Ints | slice) -> "Moments":
        return Moments(self.counts[rows], self.sums[rows], self.squares[rows])

    def columns(self, dimensions: slice) -> "Moments":
        return Moments(self.counts, self.sums[:, dimensions], self.squares[:, dimensions])

    def scaled(self, factor: float) -> "Moments":
        return Moments(factor * self.counts, factor * self.sums, factor * self.squares)

    def pooled(self, groups: Ints, count: int) -> "Moments":
        return Moments(*(sum_by(groups, part, count) for part in (self.counts, self.sums, self.squares)))

    @property
    def means(self) -> Floats:
        return self.sums / np.maximum(self.counts, 1e-10)[:, None]

    @property
    def variances(self) -> Floats:
        return np.maximum(self.squares / np.maximum(self.counts, 1e-10)[:, None] - self.means**2, 0)


@kernel
def _accumulate(
    features: Floats,
    frames: Ints,
    gaussians: Ints,
    weights: Floats,
    counts: Floats,
    sums: Floats,
    squares: Floats,
) -> None:
    for i in range(len(frames)):
        frame, gaussian, weight = np.uint64(frames[i]), np.uint64(gaussians[i]), np.float64(weights[i])
        counts[gaussian] += weight
        for dimension in range(features.shape[1]):
            value = np.float64(features[frame, dimension])
            sums[gaussian, dimension] += weight * value
            squares[gaussian, dimension] += weight * value * value


@kernel
def _add_about(
    rows: Ints,
    own: Floats,
    centres: Floats,
    shifts: Floats,
    spreads: Floats,
    counts: Floats,
    sums: Floats,
    squares: Floats,
) -> None:
    """`own` is (rows,) counts, and the next three are (rows, dimension). The last three are a `Moments`."""
    for i in range(len(rows)):
        row = np.uint64(rows[i])
        counts[row] += own[i]
        for dimension in range(centres.shape[1]):
            centre, shift = np.float64(centres[i, dimension]), shifts[i, dimension]
            sums[row, dimension] += own[i] * centre + shift
            squares[row, dimension] += (own[i] * centre + 2 * shift) * centre + spreads[i, dimension]
