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
    """The statistics for a (rows, columns) transform, where a last column beyond the square is the bias.

    count: β, the number of frames.
    quadratic: (rows, columns, columns) each row's Gᵢ.
    linear: (rows, columns) each row's kᵢ.
    """

    count: float
    quadratic: Floats
    linear: Floats

    def __add__(self, other: "RowStatistics") -> "RowStatistics":
        return RowStatistics(self.count + other.count, self.quadratic + other.quadratic, self.linear + other.linear)

    def objective(self, transform: Floats) -> float:
        """Return β log|det A| − ½ Σᵢ wᵢ Gᵢ wᵢᵀ + Σᵢ wᵢ kᵢᵀ for this transform."""
        square = 0.5 * np.sum(transform * np.matvec(self.quadratic, transform))
        log_determinant = np.linalg.slogdet(transform[:, : len(transform)]).logabsdet
        return float(self.count * log_determinant - square + np.sum(transform * self.linear))

    def scaled(self, factor: float) -> "RowStatistics":
        """Return the statistics with every frame counted `factor` times."""
        return RowStatistics(factor * self.count, factor * self.quadratic, factor * self.linear)

    def gradient(self, transform: Floats) -> Floats:
        """Return the objective's (rows, columns) gradient at this transform."""
        gradient = self.linear - np.matvec(self.quadratic, transform)
        gradient[:, : len(transform)] += self.count * np.linalg.inv(transform[:, : len(transform)]).T
        return gradient

    def solve(self, start: Floats, sweeps: int, block: int | None = None) -> Floats:
        """Return a better transform than `start`, by updating each row `sweeps` times.

        A is block-diagonal, with blocks of size `block` or else just one, and `start` must be so too.
        """
        transform = np.array(start, np.float64, order="C")
        rows, columns = transform.shape
        block = block or rows
        cofactors = np.ascontiguousarray(np.linalg.inv(transform[:, :rows]).T)
        quadratic = np.ascontiguousarray(self.quadratic, np.float64)
        linear = np.ascontiguousarray(self.linear, np.float64)
        free = _free_columns(rows, columns, block)
        size = free.shape[1]
        whitening = np.empty((rows + 2, size, size))
        targets = np.zeros((rows + 4, size))
        _sweep(float(self.count), quadratic, linear, transform, cofactors, free, block, sweeps, whitening, targets)
        return transform


def _free_columns(rows: int, columns: int, block: int) -> Ints:
    """Return the columns that each row of a transform may use: those of its block, and then any bias."""
    places = np.arange(block + columns - rows)
    block_starts = np.arange(rows)[:, None] // block * block
    bias_column = rows
    return np.where(places < block, block_starts + places, bias_column).astype(np.uint64)


def weighted_squares(points: Floats, weights: Floats) -> Floats:
    """Return Σ w x xᵀ over the rows x of `points`, for each row w of `weights`.

    `points` is (n, size), `weights` is (sums, n), and the result is (sums, size, size).
    The upper triangles of all the sums share one matrix product.
    """
    size = points.shape[1]
    upper = np.triu_indices(size)
    total = np.zeros((len(weights), len(upper[0])))
    for start in range(0, len(points), _POINTS_AT_ONCE):
        columns = np.ascontiguousarray(points[start : start + _POINTS_AT_ONCE].T)
        products = np.empty((len(upper[0]), columns.shape[1]), points.dtype)
        first = 0
        for i in range(size):
            np.multiply(columns[i], columns[i:], out=products[first : first + size - i])
            first += size - i
        total += weights[:, start : start + _POINTS_AT_ONCE].astype(points.dtype) @ products.T
    squares = np.empty((len(weights), size, size))
    squares[:, *upper] = total
    squares[:, *upper[::-1]] = total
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
    transform: (rows, columns) [A b].
    cofactors: (rows, rows) A⁻ᵀ, which a rank-one update keeps current.
    free: (rows, size) the columns that each row may use: the `block` of its own, and any bias.
    whitening, targets: scratch space of (rows + 2, size, size), and zeros of (rows + 4, size).
    """
    rows, size = free.shape
    free_quadratic = whitening[rows]
    lower = whitening[rows + 1]
    direction = targets[rows]
    updated = targets[rows + 1]
    change = targets[rows + 2]
    cofactor = targets[rows + 3]

    # Find each row's W, with W G Wᵀ = I over its free columns, and its target W k.
    for row in range(rows):
        for i in range(size):
            for j in range(i + 1):
                free_quadratic[i, j] = quadratic[row, free[row, i], free[row, j]]
        whiten(free_quadratic, lower, whitening[row])
        for i in range(size):
            for j in range(i + 1):
                targets[row, i] += whitening[row, i, j] * linear[row, free[row, j]]

    for _ in range(sweeps):
        for row in range(rows):
            first = np.uint64(row // block * block)
            for j in range(block):
                cofactor[j] = cofactors[row, first + np.uint64(j)]
            # For cofactors c, the best row is (s W c + W k)ᵀ W, where the scale s solves a quadratic.
            square = 0.0
            cross = 0.0
            for i in range(size):
                value = 0.0
                for j in range(size):
                    value += whitening[row, i, j] * cofactor[j]
                direction[i] = value
                updated[i] = 0.0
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
            # Bring A⁻ᵀ up to date, by the Sherman-Morrison formula.
            ratio = count / scale  # of the new determinant to the old
            for other in range(first, first + np.uint64(block)):
                value = 0.0
                for j in range(block):
                    value += cofactors[other, first + np.uint64(j)] * change[j]
                value /= ratio
                for j in range(block):
                    cofactors[other, first + np.uint64(j)] -= value * cofactor[j]
