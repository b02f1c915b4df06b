"""Diagonal Gaussians that each see the features through their class's affine transform."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numba import njit

from recog.scoring.blocks import TILE, gather_block, kernel_inputs, log_sum, put_state
from recog.scoring.correlated import three_rows
from recog.scoring.diagonal import DiagonalMixtures, score_gaussian
from recog.scoring.lanes import LANES, aligned_rows, broadcast, store
from recog.support.arrays import Floats, Ints, offsets_of, ranges


@dataclass(frozen=True, eq=False)
class TransformedMixtures:
    """p(y | m) = |det A| N(A y + b; μm, Σm), with the A and b of class `classes[m]`."""

    mixtures: DiagonalMixtures
    classes: Ints
    matrices: Floats
    """(classes, dimension, dimension)."""
    biases: Floats

    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        dimension = self.biases.shape[1]
        features, chosen = kernel_inputs(features, dimension, states, self.mixtures.state_count)
        if states is not None:
            offsets = self.mixtures.offsets
            classes = self.classes[ranges(offsets[chosen], np.diff(offsets)[chosen])]
            return replace(self, mixtures=self.mixtures.subset(chosen), classes=classes).score(features)
        scores = np.empty((len(features), len(chosen)), np.float32)
        scratch = (aligned_rows(rows) for rows in (dimension, dimension + 2, len(self.classes), TILE))
        _score(features, self.mixtures.offsets, *self._by_class, *scratch, scores)
        return scores

    @cached_property
    def log_determinants(self) -> Floats:
        return np.linalg.slogdet(self.matrices)[1]

    @cached_property
    def _by_class(self) -> tuple[Ints, Ints, Floats, Floats, Floats, Floats, Floats]:
        """The Gaussians sorted by class, and the transforms padded to a multiple of three rows."""
        order = np.argsort(self.classes, kind="stable")
        scales, shifts, peaks = self.mixtures.whitening
        peaks = (peaks + self.log_determinants[self.classes] / np.log(2)).astype(np.float32)
        padding = (0, -self.biases.shape[1] % 3)
        matrices = np.pad(self.matrices.astype(np.float32), ((0, 0), padding, (0, 0)))
        biases = np.pad(self.biases.astype(np.float32), ((0, 0), padding))
        bounds = offsets_of(np.bincount(self.classes, minlength=len(biases)))
        return order, bounds, matrices, biases, scales[order], shifts[order], peaks[order]


@njit(cache=True, nogil=True, _nrt=False)
def _score(
    features: Floats,
    offsets: Ints,
    order: Ints,
    bounds: Ints,
    matrices: Floats,
    biases: Floats,
    scales: Floats,
    shifts: Floats,
    peaks: Floats,
    frames: Floats,
    moved: Floats,
    gaussians: Floats,
    tile: Floats,
    scores: Floats,
) -> None:
    for start in range(0, len(features), LANES):
        count = gather_block(features, start, frames)
        for group in range(len(biases)):
            if bounds[group] == bounds[group + 1]:
                continue
            bias = biases[group]
            for row in range(0, len(bias), 3):
                a, b, c = broadcast(bias[row]), broadcast(bias[row + 1]), broadcast(bias[row + 2])
                a, b, c = three_rows(matrices[group], row, a, b, c, frames, 0, features.shape[1])
                store(moved, row, a)
                store(moved, row + 1, b)
                store(moved, row + 2, c)
            for place in range(bounds[group], bounds[group + 1]):
                store(gaussians, order[place], score_gaussian(moved, scales, shifts, peaks, np.uint64(place)))
        for state in range(len(offsets) - 1):
            put_state(
                log_sum(gaussians, offsets[state], offsets[state + 1]), tile, scores, start, count, state
            )
