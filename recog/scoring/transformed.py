"""Diagonal Gaussians that each see the features through their class's affine transform."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recog.scoring.blocks import TILE, gather_block, kernel_inputs, log_sum, put_state
from recog.scoring.correlated import two_rows
from recog.scoring.diagonal import DiagonalMixtures, score_gaussian
from recog.scoring.lanes import LANES, LINE, aligned_rows, prefetch, store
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
        dimension, every = self.biases.shape[1], states is None
        features, states = kernel_inputs(features, dimension, states, self.mixtures.state_count)
        layout = self._every_state if every else self._layout(states)
        scores = np.empty((len(features), len(states)), np.float32)
        scratch = (aligned_rows(rows) for rows in (dimension, dimension + 1, layout[0][-1], TILE))
        _score(features, *layout, *self._parameters, *scratch, scores)
        return scores

    def _layout(self, states: Ints) -> tuple[Ints, Ints, Ints, Ints]:
        """These states' offsets. Then, sorted by class, their Gaussians' ranks and places; and the classes' offsets."""
        offsets = self.mixtures.offsets
        sizes = offsets[states + 1] - offsets[states]
        gaussians = ranges(offsets[states], sizes)
        order = np.argsort(ranks := self._ranks[gaussians])
        bounds = offsets_of(np.bincount(self.classes[gaussians], minlength=len(self.biases)))
        return offsets_of(sizes), ranks[order], order, bounds

    @cached_property
    def _every_state(self) -> tuple[Ints, Ints, Ints, Ints]:
        return self._layout(np.arange(self.mixtures.state_count))

    @cached_property
    def _ranks(self) -> Ints:
        """Each Gaussian's place when they are sorted by class, which is the order that the kernel reads them in."""
        return np.argsort(np.argsort(self.classes, kind="stable"))

    @cached_property
    def _parameters(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """The transforms, padded to an even number of rows, and the Gaussians with the determinants."""
        scales, shifts, peaks = self.mixtures.whitening
        peaks = (peaks + np.linalg.slogdet(self.matrices)[1][self.classes] / np.log(2)).astype(np.float32)
        padding = (0, -self.biases.shape[1] % 2)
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
            for row in range(0, biases.shape[1], 2):
                a, b = two_rows(matrices[group], biases[group], row, frames, 0, features.shape[1])
                store(moved, row, a)
                store(moved, row + 1, b)
            for place in range(bounds[group], bounds[group + 1]):
                own = np.uint64(order[np.uint64(place)])
                for line in range(0, LANES, LINE):
                    prefetch(gaussians, np.int64(own) * LANES + line)
                store(gaussians, own, score_gaussian(moved, scales, shifts, peaks, np.uint64(chosen[np.uint64(place)])))
        for state in range(len(offsets) - 1):
            put_state(log_sum(gaussians, offsets[state], offsets[state + 1]), tile, scores, start, count, state)
