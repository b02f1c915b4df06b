"""Mixtures of Gaussians with block-diagonal or full covariances."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from recog.scoring.blocks import LOG2_E, TILE, gather_block, kernel_inputs, log_sum, put_state
from recog.scoring.cholesky import whitening_matrices
from recog.support.arrays import Floats, Ints
from recog.support.kernels import helper, kernel
from recog.support.lanes import LANES, aligned_rows, broadcast, load, multiply_add, store
from recog.support.lazy import cached_property

_BLOCKS_AT_ONCE = 8  # a Gaussian's matrix is read from memory once for this many blocks of frames


@dataclass(frozen=True, eq=False)
class CorrelatedMixtures:
    """A mixture of correlated Gaussians for each state, stored flat.

    offsets: (states + 1,). State s owns Gaussians offsets[s] to offsets[s + 1] − 1.
    weights: (Gaussians,) each Gaussian's weight within its state.
    means: (Gaussians, dimension).
    covariances: (Gaussians, blocks, size, size) the diagonal blocks. A full covariance is one block.
    """

    offsets: Ints
    weights: Floats
    means: Floats
    covariances: Floats

    @cached_property
    def whitened(self) -> "Whitened":
        """These mixtures in the kernel's form."""
        matrices = whitening_matrices(self.covariances)
        diagonals = np.diagonal(matrices, axis1=2, axis2=3)
        log_determinants = np.log2(diagonals).sum(axis=(1, 2), dtype=np.float64)
        peaks = np.log2(self.weights) + log_determinants - 0.5 * self.means.shape[1] * np.log2(2 * np.pi)
        matrices *= np.float32(np.sqrt(0.5 * LOG2_E))
        means_by_block = self.means.astype(np.float32).reshape(matrices.shape[:3])
        shifts = -np.matvec(matrices, means_by_block)
        return Whitened(self.offsets, matrices, shifts, peaks.astype(np.float32))

    def in_feature_space(self) -> tuple[Ints, Floats, Floats, Floats]:
        """Return the states' offsets, and the Gaussians' weights, means and (blocks, size, size) covariances."""
        return self.offsets, self.weights, self.means, self.covariances

    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        """Return the (frames, states) log-likelihoods of (frames, dimension) features, for all states or a few."""
        return self.whitened.score(features, states)


@dataclass(frozen=True, eq=False)
class Whitened:
    """Correlated mixtures in the kernel's form, log₂ w N(x) = peak − ‖W x + shift‖², in float32.

    offsets: (states + 1,) where each state's Gaussians start.
    matrices: (Gaussians, blocks, size, size) the diagonal blocks of W, which are lower-triangular.
    shifts: (Gaussians, blocks, size).
    peaks: (Gaussians,).
    """

    offsets: Ints
    matrices: Floats
    shifts: Floats
    peaks: Floats

    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        """Return the (frames, states) log-likelihoods of (frames, dimension) features, for all states or a few."""
        dimension = self.shifts[0].size
        features, states = kernel_inputs(features, dimension, states, len(self.offsets) - 1)
        scores = np.empty((len(features), len(states)), np.float32)
        frames = _rows_for_each_block(dimension)
        mixture = _rows_for_each_block(int(np.diff(self.offsets).max()))
        tiles = _rows_for_each_block(TILE)
        _score(features, states, self.offsets, self.matrices, self.shifts, self.peaks, frames, mixture, tiles, scores)
        return scores


def _rows_for_each_block(rows: int) -> Floats:
    """Return this many scratch rows for each of the blocks of frames that are scored together."""
    return aligned_rows(_BLOCKS_AT_ONCE * rows).reshape(_BLOCKS_AT_ONCE, -1)


@helper
def two_rows(matrix: Floats, shift: Floats, row: int, frames: Floats, first: int, columns: int) -> tuple[Any, Any]:
    """Return elements `row` and `row + 1` of matrix × x + shift, in each lane.

    x is the `columns` rows of `frames` that start at `first`. With three elements, AVX2 runs out of registers.
    """
    upper = np.uint64(row)
    lower = np.uint64(row + 1)
    a = broadcast(shift[upper])
    b = broadcast(shift[lower])
    for column in range(columns):
        x = load(frames, first + column)
        a = multiply_add(x, matrix[upper, np.uint64(column)], a)
        b = multiply_add(x, matrix[lower, np.uint64(column)], b)
    return a, b


@helper
def _distance(matrix: Floats, shift: Floats, frames: Floats, first: int, total: Any) -> Any:
    """Return total + ‖matrix × x + shift‖² in each lane, where x is the rows of `frames` that start at `first`.

    The matrix is lower-triangular. Its rows are taken in pairs, after the first if their number is odd.
    """
    size = len(shift)
    if size % 2:
        a = multiply_add(load(frames, first), matrix[0, 0], shift[0])
        total = multiply_add(a, a, total)
    for row in range(size % 2, size, 2):
        a, b = two_rows(matrix, shift, row, frames, first, row + 1)
        b = multiply_add(load(frames, first + row + 1), matrix[np.uint64(row + 1), np.uint64(row + 1)], b)
        total = multiply_add(b, b, multiply_add(a, a, total))
    return total


@kernel
def _score(
    features: Floats,
    states: Ints,
    offsets: Ints,
    matrices: Floats,
    shifts: Floats,
    peaks: Floats,
    frames: Floats,
    mixture: Floats,
    tiles: Floats,
    scores: Floats,
) -> None:
    """Fill the (frames, states) `scores`, several blocks of frames at a time.

    features: (frames, dimension).
    states: (states,) the state for each column of the scores.
    offsets, matrices, shifts, peaks: the arrays of a `Whitened`.
    frames, mixture, tiles: each block's scratch rows, one for each dimension, one for each Gaussian of a state,
        and `TILE`.
    """
    for start in range(0, len(features), _BLOCKS_AT_ONCE * LANES):
        blocks = min(_BLOCKS_AT_ONCE, (len(features) - start + LANES - 1) // LANES)
        for block in range(blocks):
            gather_block(features, start + block * LANES, frames[block])
        for column in range(len(states)):
            first, last = offsets[states[column]], offsets[states[column] + 1]
            for block in range(blocks):
                for gaussian in range(first, last):
                    distance = broadcast(0.0)
                    for part in range(shifts.shape[1]):
                        matrix = matrices[np.uint64(gaussian), part]
                        shift = shifts[np.uint64(gaussian), part]
                        distance = _distance(matrix, shift, frames[block], part * len(shift), distance)
                    store(mixture[block], gaussian - first, peaks[gaussian] - distance)
                begin = start + block * LANES
                value = log_sum(mixture[block], 0, last - first)
                put_state(value, tiles[block], scores, begin, min(LANES, len(features) - begin), column)
