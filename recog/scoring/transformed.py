"""Diagonal Gaussians that each see the features through their class's affine transform."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recog.scoring.blocks import TILE, gather_block, kernel_inputs, log_sum, put_state
from recog.scoring.correlated import three_rows
from recog.scoring.diagonal import DiagonalMixtures, score_gaussian
from recog.scoring.lanes import LANES, aligned_rows, broadcast, store
from recog.support.arrays import Floats, Ints, offsets_of, ranges
from recog.support.kernels import kernel


@dataclass(frozen=True, eq=False)
class TransformedMixtures:
    """p(y | m) = |det A| N(A y + b; μm, Σm), with the A and b of class `classes[m]`."""

    mixtures: DiagonalMixtures
    classes: Ints
    matrices: Floats
    """(classes, dimension, dimension)."""
    biases: Floats

    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        dimension, offsets = self.biases.shape[1], self.mixtures.offsets
        features, states = kernel_inputs(features, dimension, states, self.mixtures.state_count)
        sizes = np.diff(offsets)[states]
        gaussians = ranges(offsets[states], sizes)
        order = np.argsort(self.classes[gaussians], kind="stable")
        bounds = offsets_of(np.bincount(self.classes[gaussians], minlength=len(self.biases)))
        scores = np.empty((len(features), len(states)), np.float32)
        scratch = (aligned_rows(rows) for rows in (dimension, dimension + 2, len(gaussians), TILE))
        _score(features, offsets_of(sizes), self._ranks[gaussians], order, bounds, *self._parameters, *scratch, scores)
        return scores

    @cached_property
    def _ranks(self) -> Ints:
        """Each Gaussian's place when they are sorted by class, which is the order that the kernel reads them in."""
        return np.argsort(np.argsort(self.classes, kind="stable"))

    @cached_property
    def _parameters(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """The transforms, padded to a multiple of three rows, and the Gaussians with the determinants."""
        scales, shifts, peaks = self.mixtures.whitening
        peaks = (peaks + np.linalg.slogdet(self.matrices)[1][self.classes] / np.log(2)).astype(np.float32)
        padding = (0, -self.biases.shape[1] % 3)
        matrices = np.pad(self.matrices.astype(np.float32), ((0, 0), padding, (0, 0)))
        biases, order = np.pad(self.biases.astype(np.float32), ((0, 0), padding)), np.argsort(self._ranks)
        return matrices, biases, scales[order], shifts[order], peaks[order]


@kernel
def _score(
    features: Floats,
    offsets: Ints,
    chosen: Ints,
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
                gaussian = np.uint64(chosen[order[place]])
                store(gaussians, order[place], score_gaussian(moved, scales, shifts, peaks, gaussian))
        for state in range(len(offsets) - 1):
            put_state(log_sum(gaussians, offsets[state], offsets[state + 1]), tile, scores, start, count, state)
