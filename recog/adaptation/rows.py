"""The row-by-row solver that CMLLR, predictive CMLLR and semi-tied transforms share.

It maximises β log|det A| − ½ Σᵢ wᵢ Gᵢ wᵢᵀ + Σᵢ wᵢ kᵢᵀ, where wᵢ is row i of [A b]. With the other
rows fixed, a row has a closed-form optimum, so no sweep lowers the objective.
"""

from dataclasses import dataclass

import numpy as np

from recog.scoring.cholesky import whiten
from recog.support.arrays import Floats, Ints
from recog.support.kernels import kernel

_POINTS_AT_ONCE = 256  # their products stay in the processor's cache


@dataclass(frozen=True)
class RowStatistics:
    """For a transform of (rows, columns), where a last column beyond the square is the bias."""

    count: float
    """β."""
    quadratic: Floats
    """G, (rows, columns, columns)."""
    linear: Floats
    """k, (rows, columns)."""

    def __add__(self, other: "RowStatistics") -> "RowStatistics":
        return RowStatistics(self.count + other.count, self.quadratic + other.quadratic, self.linear + other.linear)

    def objective(self, transform: Floats) -> float:
        square = 0.5 * np.sum(transform * np.matvec(self.quadratic, transform))
        log_determinant = np.linalg.slogdet(transform[:, : len(transform)])[1]
        return float(self.count * log_determinant - square + np.sum(transform * self.linear))

    def scaled(self, factor: float) -> "RowStatistics":
        return RowStatistics(factor * self.count, factor * self.quadratic, factor * self.linear)

    def gradient(self, transform: Floats) -> Floats:
        gradient = self.linear - np.matvec(self.quadratic, transform)
        gradient[:, : len(transform)] += self.count * np.linalg.inv(transform[:, : len(transform)]).T
        return gradient

    def solve(self, start: Floats, sweeps: int, block: int | None = None) -> Floats:
        """Improve on `start`. A is block-diagonal with blocks of that size, and `start` must be too."""
        transform = np.array(start, np.float64, order="C")
        inverse = np.ascontiguousarray(np.linalg.inv(transform[:, : len(transform)]).T)
        statistics = (np.ascontiguousarray(part, np.float64) for part in (self.quadratic, self.linear))
        rows, block = len(transform), block or len(transform)
        size = block + transform.shape[1] - rows
        free = np.where(np.arange(size) < block, np.arange(rows)[:, None] // block * block + np.arange(size), rows)
        scratch = np.empty((rows + 2, size, size)), np.zeros((rows + 4, size))
        _sweep(float(self.count), *statistics, transform, inverse, free.astype(np.uint64), block, sweeps, *scratch)
        return transform


def weighted_squares(points: Floats, weights: Floats) -> Floats:
    """Σ w x xᵀ over the rows x of `points`, for each row of `weights`. The triangles share one matrix product."""
    size = points.shape[1]
    upper = np.triu_indices(size)
    total = np.zeros((len(weights), len(upper[0])))
    for start in range(0, len(points), _POINTS_AT_ONCE):
        columns = np.ascontiguousarray(points[start : start + _POINTS_AT_ONCE].T)
        products, first = np.empty((len(upper[0]), columns.shape[1]), points.dtype), 0
        for i in range(size):
            np.multiply(columns[i], columns[i:], out=products[first : first + size - i])
            first += size - i
        total += weights[:, start : start + _POINTS_AT_ONCE].astype(points.dtype) @ products.T
    squares = np.empty((len(weights), size, size))
    squares[:, *upper] = squares[:, *upper[::-1]] = total
    return squares


@kernel(fastmath=True)
def _sweep(
    count: float,
    quadratic: Floats,
    linear: Floats,
    transform: Floats,
    cofactors: Floats,
    free: Ints,
    block: int,
    sweeps: int,
    whitening: Floats,
    targets: Floats,
) -> None:
    """Update each row of `transform` in turn, `sweeps` times.

    count, quadratic, linear: β, G and k.
    cofactors: A⁻ᵀ, which a rank-one update keeps current.
    free: (rows, size) the columns that each row may use: the `block` of its own, and any bias.
    whitening, targets: scratch space of (rows + 2, size, size), and zeros of (rows + 4, size).
    """
    rows, size = free.shape
    own, lower = whitening[rows], whitening[rows + 1]
    direction, updated, change, cofactor = targets[rows], targets[rows + 1], targets[rows + 2], targets[rows + 3]
    for row in range(rows):
        for i in range(size):
            for j in range(i + 1):
                own[i, j] = quadratic[row, free[row, i], free[row, j]]
        whiten(own, lower, whitening[row])
        for i in range(size):
            for j in range(i + 1):
                targets[row, i] += whitening[row, i, j] * linear[row, free[row, j]]

    for _ in range(sweeps):
        for row in range(rows):
            first = np.uint64(row // block * block)
            for j in range(block):
                cofactor[j] = cofactors[row, first + np.uint64(j)]
            # With W G Wᵀ = I, the best row is (s W c + W k)ᵀ W, where s solves a quadratic.
            square, cross = 0.0, 0.0
            for i in range(size):
                value = 0.0
                for j in range(size):
                    value += whitening[row, i, j] * cofactor[j]
                direction[i], updated[i] = value, 0.0
                square += value * value
                cross += value * targets[row, i]
            root = np.sqrt(cross * cross + 4 * square * count)
            scale = 2 * count / (cross + (root if cross >= -1e-5 * root else -root))  # a tie does not mirror
            for i in range(size):
                value = scale * direction[i] + targets[row, i]
                for j in range(size):
                    updated[j] += value * whitening[row, i, j]
            for j in range(block):
                change[j] = updated[j] - transform[row, first + np.uint64(j)]
            for j in range(size):
                transform[row, free[row, j]] = updated[j]
            ratio = count / scale  # of the new determinant to the old
            for other in range(first, first + np.uint64(block)):
                value = 0.0
                for j in range(block):
                    value += cofactors[other, first + np.uint64(j)] * change[j]
                value /= ratio
                for j in range(block):
                    cofactors[other, first + np.uint64(j)] -= value * cofactor[j]
