"""The sufficient statistics of diagonal Gaussians."""

from dataclasses import dataclass

import numpy as np

from recog.scoring.scorer import Posteriors
from recog.support.arrays import Floats, Ints, sum_by
from recog.support.kernels import kernel

_SMALLEST_COUNT = 1e-10  # keeps an unseen Gaussian from dividing by zero


@dataclass(frozen=True)
class Moments:
    """The sums over frames x that estimate each diagonal Gaussian, in float64.

    counts: (Gaussians,) Σ γ, where γ is the Gaussian's posterior in a frame.
    sums: (Gaussians, dimension) Σ γ x.
    squares: (Gaussians, dimension) Σ γ x².
    """

    counts: Floats
    sums: Floats
    squares: Floats

    @classmethod
    def zeros(cls, gaussians: int, dimension: int) -> "Moments":
        """Return the moments of no frames."""
        return cls(np.zeros(gaussians), np.zeros((gaussians, dimension)), np.zeros((gaussians, dimension)))

    @classmethod
    def gather(cls, features: Floats, posteriors: Posteriors, gaussians: int) -> "Moments":
        """Return the moments of (frames, dimension) features, for this many Gaussians."""
        moments = cls.zeros(gaussians, features.shape[1])
        moments.add(features, posteriors)
        return moments

    @classmethod
    def of_gaussians(cls, counts: Floats, means: Floats, variances: Floats) -> "Moments":
        """Return the moments of `counts` frames that have exactly these means and variances."""
        means = means.astype(np.float64)
        return cls(counts, counts[:, None] * means, counts[:, None] * (variances + means**2))

    def add(self, features: Floats, posteriors: Posteriors) -> None:
        """Add (frames, dimension) features to these moments, in place."""
        features = np.ascontiguousarray(features, np.float32)
        _accumulate(
            features, posteriors.frames, posteriors.gaussians, posteriors.weights, self.counts, self.sums, self.squares
        )

    def add_about(self, rows: Ints, centres: Floats, moments: "Moments") -> None:
        """Add to these rows, in place, frames x of which `moments` holds the moments of x − centre.

        `centres` is (rows, dimension), and `moments` has one Gaussian for each of the rows.
        """
        centres = np.ascontiguousarray(centres, np.float32)
        centred_sums = np.ascontiguousarray(moments.sums, np.float32)
        centred_squares = np.ascontiguousarray(moments.squares, np.float32)
        _add_about(rows, moments.counts, centres, centred_sums, centred_squares, self.counts, self.sums, self.squares)

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.counts + other.counts, self.sums + other.sums, self.squares + other.squares)

    def __getitem__(self, rows: Ints | slice) -> "Moments":
        return Moments(self.counts[rows], self.sums[rows], self.squares[rows])

    def columns(self, dimensions: slice) -> "Moments":
        """Return the moments of these dimensions alone."""
        return Moments(self.counts, self.sums[:, dimensions], self.squares[:, dimensions])

    def scaled(self, factor: float) -> "Moments":
        """Return the moments with every frame counted `factor` times."""
        return Moments(factor * self.counts, factor * self.sums, factor * self.squares)

    def pooled(self, groups: Ints, count: int) -> "Moments":
        """Return the moments of each of `count` groups, where Gaussian m belongs to `groups[m]`."""
        counts = sum_by(groups, self.counts, count)
        sums = sum_by(groups, self.sums, count)
        squares = sum_by(groups, self.squares, count)
        return Moments(counts, sums, squares)

    @property
    def means(self) -> Floats:
        """The mean of each Gaussian's frames, (Gaussians, dimension)."""
        return self.sums / np.maximum(self.counts, _SMALLEST_COUNT)[:, None]

    @property
    def variances(self) -> Floats:
        """The variance of each Gaussian's frames, (Gaussians, dimension)."""
        mean_squares = self.squares / np.maximum(self.counts, _SMALLEST_COUNT)[:, None]
        return np.maximum(mean_squares - self.means**2, 0)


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
    """Add the features to a `Moments`.

    features: (frames, dimension).
    frames, gaussians, weights: the arrays of a `Posteriors`.
    counts, sums, squares: the arrays of the `Moments`.
    """
    for i in range(len(frames)):
        frame = np.uint64(frames[i])
        gaussian = np.uint64(gaussians[i])
        weight = np.float64(weights[i])
        counts[gaussian] += weight
        for dimension in range(features.shape[1]):
            value = np.float64(features[frame, dimension])
            sums[gaussian, dimension] += weight * value
            squares[gaussian, dimension] += weight * value * value


@kernel
def _add_about(
    rows: Ints,
    new_counts: Floats,
    centres: Floats,
    centred_sums: Floats,
    centred_squares: Floats,
    counts: Floats,
    sums: Floats,
    squares: Floats,
) -> None:
    """Add moments that were taken about other centres to some rows of a `Moments`.

    rows, new_counts: (rows,) the Gaussians to add to, and their Σ γ.
    centres, centred_sums, centred_squares: (rows, dimension) c, Σ γ (x − c) and Σ γ (x − c)².
    counts, sums, squares: the arrays of the `Moments`.
    """
    for i in range(len(rows)):
        row = np.uint64(rows[i])
        counts[row] += new_counts[i]
        for dimension in range(centres.shape[1]):
            centre = np.float64(centres[i, dimension])
            centred_sum = centred_sums[i, dimension]
            sums[row, dimension] += new_counts[i] * centre + centred_sum
            squares[row, dimension] += (new_counts[i] * centre + 2 * centred_sum) * centre + centred_squares[
                i, dimension
            ]
