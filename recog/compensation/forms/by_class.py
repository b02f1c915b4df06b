"""Passing every Gaussian through its base class's affine map, with a Gaussian in each lane."""

import numpy as np

from recog.scoring.blocks import TILE, put_state
from recog.scoring.diagonal import DiagonalMixtures
from recog.support.arrays import Floats, Ints, offsets_of
from recog.support.kernels import kernel
from recog.support.lanes import LANES, LINE, aligned_rows, broadcast, copy_line, load, multiply_add, store


class GaussiansByClass:
    """Keeps a model's clean Gaussians sorted by class and transposed, which is the same for any noise."""

    def __init__(self, clean: DiagonalMixtures, classes: Ints) -> None:
        """Sort mixtures whose Gaussians have these (Gaussians,) classes."""
        self._clean = clean
        self._rows = np.argsort(classes, kind="stable")
        self._class_offsets = offsets_of(np.bincount(classes))
        parameters = np.hstack([clean.means, clean.variances])[self._rows].astype(np.float32)
        # The last vector of the last class reads beyond the Gaussians.
        self._columns = np.ascontiguousarray(np.pad(parameters, ((0, LANES), (0, 0))).T)

    def mapped(self, slopes: Floats, intercepts: Floats, added_variances: Floats) -> DiagonalMixtures:
        """Return the mixtures with the means H μ + c and the variances diag(H Σ Hᵀ) + v.

        slopes: (classes, blocks, size, size) each class's H.
        intercepts, added_variances: (classes, dimension) its c and its v.
        """
        dimension = intercepts.shape[1]
        width = -(-2 * dimension // LINE) * LINE
        outputs = np.empty((len(self._rows), width), np.float32)
        terms = [np.ascontiguousarray(part, np.float32) for part in (slopes, intercepts, added_variances)]
        scratch = aligned_rows(2 * dimension), aligned_rows(width), aligned_rows(TILE)
        staged = np.empty((LANES, width), np.float32)
        _map(self._columns, self._rows, self._class_offsets, *terms, *scratch, staged, outputs)
        clean = self._clean
        return DiagonalMixtures(
            clean.offsets, clean.weights, outputs[:, :dimension], outputs[:, dimension : 2 * dimension]
        )


@kernel
def _map(
    columns: Floats,
    rows: Ints,
    class_offsets: Ints,
    slopes: Floats,
    intercepts: Floats,
    added_variances: Floats,
    block: Floats,
    results: Floats,
    tile: Floats,
    staged: Floats,
    outputs: Floats,
) -> None:
    """Fill each Gaussian's row of `outputs` with its new mean, and then its new variances.

    columns: (2 × dimension, Gaussians + LANES) the clean means and variances, sorted by class.
    rows: (Gaussians,) the number that each of those has in the model.
    block, results, tile, staged: scratch space for the inputs, the outputs, their transposing, and their rows.
    """
    _, blocks, size, _ = slopes.shape
    dimension = blocks * size
    width = outputs.shape[1]
    for column in range(2 * dimension, width):
        store(results, column, broadcast(0.0))
    for group in range(len(slopes)):
        for start in range(class_offsets[group], class_offsets[group + 1], LANES):
            for column in range(2 * dimension):
                store(block, column, load(columns[column, start:], 0))
            for i in range(dimension):
                first = i // size * size
                row = slopes[group, i // size, i % size]
                mean = broadcast(intercepts[group, i])
                variance = broadcast(added_variances[group, i])
                for j in range(size):
                    mean = multiply_add(load(block, first + j), row[j], mean)
                    variance = multiply_add(load(block, dimension + first + j), row[j] * row[j], variance)
                store(results, i, mean)
                store(results, dimension + i, variance)

            count = min(LANES, class_offsets[group + 1] - start)
            for column in range(width):
                put_state(load(results, column), tile, staged, 0, count, column)
            for lane in range(count):
                for line in range(0, width, LINE):
                    copy_line(staged, lane * width + line, outputs, rows[start + lane] * width + line)
