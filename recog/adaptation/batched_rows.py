"""The row-by-row solver of `rows.py` for many transforms at once, with one in each lane.

Predictive schemes solve a small problem for every base class in every noise. In single precision, and side by side,
those take a tenth of the time. The statistics must be about the data's own mean, or that precision is not enough.
"""

from typing import Any

import numpy as np

from recog.support.arrays import Floats
from recog.support.kernels import helper, kernel
from recog.support.lanes import LANES, aligned_rows, broadcast, exp2, load, log2, maximum, multiply_add, store

_SMALLEST_PIVOT = 1e-6  # of its diagonal element; less than that is rounding


def best_diagonal(counts: Floats, quadratic: Floats, linear: Floats) -> Floats:
    """Return the (transforms, rows, rows + 1) best [A b] whose A is diagonal. The arguments are as for `solve_rows`.

    With the bias eliminated, each row maximises β log|a| − ½ α a² + κ a.
    """
    rows = np.arange(linear.shape[1])
    squares = quadratic[:, rows, rows, rows].astype(np.float64)
    sums = quadratic[:, rows, rows, -1].astype(np.float64)
    weights = quadratic[:, :, -1, -1].astype(np.float64)
    alpha = squares - sums**2 / weights
    kappa = linear[:, rows, rows] - sums * linear[:, :, -1] / weights
    root = np.sqrt(kappa**2 + 4 * alpha * counts[:, None])
    scales = (kappa + np.where(kappa >= -1e-5 * root, root, -root)) / (2 * alpha)  # a tie does not mirror
    transforms = np.zeros(linear.shape)
    transforms[:, rows, rows] = scales
    transforms[:, :, -1] = (linear[:, :, -1] - scales * sums) / weights
    return transforms


def solve_rows(counts: Floats, quadratic: Floats, linear: Floats, start: Floats, sweeps: int) -> Floats:
    """Return better transforms than `start`, by updating each row `sweeps` times.

    counts: (transforms,) β.
    quadratic: (transforms, rows, columns, columns) each row's Gᵢ. A column beyond the square is the bias.
    linear: (transforms, rows, columns) each row's kᵢ.
    start: (transforms, rows, columns) [A b].
    """
    count, rows, columns = start.shape
    transforms = np.array(start, np.float32, order="C")
    cofactors = np.ascontiguousarray(np.linalg.inv(start[:, :, :rows]).mT, np.float32)
    triangle = columns * (columns + 1) // 2
    scratch = [aligned_rows(size) for size in (rows * triangle, rows * columns, rows * columns, rows * rows)]
    _solve(
        np.ascontiguousarray(counts, np.float32).reshape(count, 1),
        np.ascontiguousarray(quadratic, np.float32),
        np.ascontiguousarray(linear, np.float32).reshape(count, -1),
        cofactors.reshape(count, -1),
        transforms.reshape(count, -1),
        sweeps,
        *scratch,
        aligned_rows(3 * columns + 1),
    )
    return transforms


@helper
def _into_lanes(values: Floats, first: int, target: Floats) -> None:
    """Put rows of `values` from `first` into the lanes of `target`. The last row fills any spare lanes."""
    for lane in range(LANES):
        row = np.uint64(min(first + lane, len(values) - 1))
        for column in range(values.shape[1]):
            target[np.uint64(column * LANES + lane)] = values[row, column]


@helper
def _triangle_into_lanes(quadratic: Floats, first: int, row: int, target: Floats) -> None:
    """Put the lower triangle of one row's G into lanes, line after line."""
    for lane in range(LANES):
        matrix = quadratic[np.uint64(min(first + lane, len(quadratic) - 1)), row]
        place = lane
        for i in range(len(matrix)):
            for j in range(i + 1):
                target[np.uint64(place)] = matrix[i, j]
                place += LANES


@helper
def _factorise(factor: Floats, size: int, scaled: Floats) -> None:
    """Turn the packed lower triangle of G = L D Lᵀ into L, with 1 / D in place of its diagonal of ones."""
    for i in range(size):
        line = i * (i + 1) // 2
        diagonal = load(factor, line + i)
        pivot = diagonal
        for j in range(i):
            other = j * (j + 1) // 2
            total = broadcast(0.0)
            for k in range(j):
                total = multiply_add(load(scaled, k), load(factor, other + k), total)
            product = load(factor, line + j) - total  # L[i, j] D[j]
            element = product * load(factor, other + j)
            store(scaled, j, product)
            store(factor, line + j, element)
            pivot = pivot - product * element
        store(factor, line + i, 1.0 / maximum(pivot, diagonal * _SMALLEST_PIVOT))


@helper
def _forward(factor: Floats, size: int, vector: Floats) -> None:
    """Replace a vector v by L⁻¹ v."""
    for i in range(size):
        total = broadcast(0.0)
        for k in range(i):
            total = multiply_add(load(factor, i * (i + 1) // 2 + k), load(vector, k), total)
        store(vector, i, load(vector, i) - total)


@helper
def _backward(factor: Floats, size: int, vector: Floats) -> None:
    """Replace a vector v by L⁻ᵀ v."""
    for i in range(size - 1, 0, -1):
        negated = 0.0 - load(vector, i)
        for k in range(i):
            store(vector, k, multiply_add(load(factor, i * (i + 1) // 2 + k), negated, load(vector, k)))


@helper
def _best_row(factor: Floats, target: Floats, count: Any, size: int, vector: Floats) -> Any:
    """Replace a row's cofactors c by its best value, G⁻¹ (s c + k), and return s. `target` is L⁻¹ k."""
    _forward(factor, size, vector)
    square = broadcast(0.0)
    cross = broadcast(0.0)
    for i in range(size):
        weighted = load(vector, i) * load(factor, i * (i + 3) // 2)
        square = multiply_add(weighted, load(vector, i), square)
        cross = multiply_add(weighted, load(target, i), cross)
    root = exp2(log2(cross * cross + square * count * 4.0) * 0.5)
    # The better of the two scales has the sign of `cross`, except that a tie does not mirror the row.
    leaning = (cross / root + 1e-5) * 1e12
    sign = 0.0 - maximum(0.0 - maximum(leaning, -1.0), -1.0)
    scale = count * 2.0 / (cross + sign * root)
    for i in range(size):
        store(vector, i, multiply_add(scale, load(vector, i), load(target, i)) * load(factor, i * (i + 3) // 2))
    _backward(factor, size, vector)
    return scale


@helper
def _update_cofactors(cofactors: Floats, rows: int, old_row: Floats, change: Floats, shrink: Any) -> None:
    """Bring A⁻ᵀ up to date by the Sherman-Morrison formula. `shrink` is the old determinant over the new."""
    for other in range(rows):
        total = broadcast(0.0)
        for j in range(rows):
            total = multiply_add(load(cofactors, other * rows + j), load(change, j), total)
        weight = 0.0 - total * shrink
        for j in range(rows):
            store(
                cofactors, other * rows + j, multiply_add(weight, load(old_row, j), load(cofactors, other * rows + j))
            )


@kernel
def _solve(
    counts: Floats,
    quadratic: Floats,
    linear: Floats,
    all_cofactors: Floats,
    all_transforms: Floats,
    sweeps: int,
    factors: Floats,
    targets: Floats,
    transform: Floats,
    cofactors: Floats,
    work: Floats,
) -> None:
    """Improve `all_transforms` in place. They, `linear` and `all_cofactors` have a flat row for each transform.

    factors, targets, transform, cofactors: scratch lanes for each row's packed L, its L⁻¹ k, [A b] and A⁻ᵀ.
    work: scratch lanes for three vectors and the counts.
    """
    _, rows, columns, _ = quadratic.shape
    triangle = columns * (columns + 1) // 2 * LANES
    width = columns * LANES
    vector = work[:width]
    old_cofactors = work[width : 2 * width]
    change = work[2 * width : 3 * width]
    for first in range(0, len(quadratic), LANES):
        _into_lanes(counts, first, work[3 * width :])
        count = load(work, 3 * columns)
        _into_lanes(linear, first, targets)
        _into_lanes(all_transforms, first, transform)
        _into_lanes(all_cofactors, first, cofactors)
        for row in range(rows):
            _triangle_into_lanes(quadratic, first, row, factors[row * triangle :])
            _factorise(factors[row * triangle :], columns, vector)
            _forward(factors[row * triangle :], columns, targets[row * width :])

        for step in range(sweeps * rows):
            row = step % rows
            store(vector, columns - 1, broadcast(0.0))  # a bias has no cofactor
            for j in range(rows):
                store(vector, j, load(cofactors, row * rows + j))
                store(old_cofactors, j, load(vector, j))
            scale = _best_row(factors[row * triangle :], targets[row * width :], count, columns, vector)
            for j in range(columns):
                store(change, j, load(vector, j) - load(transform, row * columns + j))
                store(transform, row * columns + j, load(vector, j))
            _update_cofactors(cofactors, rows, old_cofactors, change, scale / count)

        for lane in range(min(LANES, len(quadratic) - first)):
            for place in range(rows * columns):
                all_transforms[np.uint64(first + lane), place] = transform[np.uint64(place * LANES + lane)]
