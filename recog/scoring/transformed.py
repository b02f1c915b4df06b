"""Diagonal Gaussians that each see the features through their class's affine transform."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from recog.scoring.blocks import TILE, gather_block, kernel_inputs, log_sum, put_state
from recog.scoring.correlated import two_rows
from recog.scoring.diagonal import DiagonalMixtures, score_gaussian
from recog.support.arrays import Floats, Ints, members_of, offsets_of, ranges
from recog.support.kernels import kernel
from recog.support.lanes import LANES, LINE, aligned_rows, prefetch, store
from recog.support.lazy import cached_property


class _Layout(NamedTuple):
    """The Gaussians of some states, as the kernel visits them: class by class.

    state_offsets: (states + 1,) where each state's Gaussians start, when they are listed state by state.
    ranks: (Gaussians,) for each one visited, its place when all are sorted by class.
    places: (Gaussians,) for each one visited, its place in the list by state.
    class_offsets: (classes + 1,) where each class starts in `ranks` and `places`.
    """

    state_offsets: Ints
    ranks: Ints
    places: Ints
    class_offsets: Ints


@dataclass(frozen=True, eq=False)
class ClassLayout:
    """The order in which the kernel visits a model's Gaussians. It is the same in any noise, so scorers share it.

    offsets: (states + 1,) where each state's Gaussians start.
    classes: (Gaussians,) the class of each Gaussian.
    """

    offsets: Ints
    classes: Ints

    @cached_property
    def by_class(self) -> Ints:
        """The Gaussians, sorted by class."""
        return np.argsort(self.classes, kind="stable")

    @cached_property
    def every_state(self) -> _Layout:
        """The layout for all the states."""
        return self.of_states(np.arange(len(self.offsets) - 1))

    def of_states(self, states: Ints) -> _Layout:
        """Return the layout for these states."""
        sizes = self.offsets[states + 1] - self.offsets[states]
        gaussians = ranges(self.offsets[states], sizes)
        ranks = self._ranks[gaussians]
        places = np.argsort(ranks)
        class_sizes = np.bincount(self.classes[gaussians], minlength=self._class_count)
        return _Layout(offsets_of(sizes), ranks[places], places, offsets_of(class_sizes))

    @cached_property
    def _ranks(self) -> Ints:
        return np.argsort(self.by_class)

    @cached_property
    def _class_count(self) -> int:
        return int(self.classes.max()) + 1


@dataclass(frozen=True, eq=False)
class ClassedMixtures:
    """Mixtures whose Gaussians each have a class. Scorers that differ only in their transforms share one."""

    mixtures: DiagonalMixtures
    layout: ClassLayout

    @classmethod
    def of(cls, mixtures: DiagonalMixtures, classes: Ints) -> "ClassedMixtures":
        """Give the Gaussians these (Gaussians,) classes."""
        return cls(mixtures, ClassLayout(mixtures.offsets, classes))

    @cached_property
    def whitening(self) -> list[Floats]:
        """The mixtures' own `whitening`, sorted by class."""
        return [part.take(self.layout.by_class, axis=0) for part in self.mixtures.whitening]


@dataclass(frozen=True, eq=False)
class TransformedMixtures:
    """Mixtures with p(y | m) = |det A| N(A y + b; μm, Σm), for the A and b of Gaussian m's class.

    matrices: (classes, dimension, dimension) A.
    biases: (classes, dimension) b.
    """

    gaussians: ClassedMixtures
    matrices: Floats
    biases: Floats

    @classmethod
    def of(cls, mixtures: DiagonalMixtures, classes: Ints, matrices: Floats, biases: Floats) -> "TransformedMixtures":
        """Make a scorer that shares nothing, for mixtures whose Gaussians have these (Gaussians,) classes."""
        return cls(ClassedMixtures.of(mixtures, classes), matrices, biases)

    @property
    def mixtures(self) -> DiagonalMixtures:
        """The Gaussians of the transformed features."""
        return self.gaussians.mixtures

    @property
    def classes(self) -> Ints:
        """The (Gaussians,) class of each Gaussian."""
        return self.gaussians.layout.classes

    def in_feature_space(self) -> tuple[Ints, Floats, Floats, Floats]:
        """Return the states' offsets, and the Gaussians' weights, means and (blocks, size, size) covariances."""
        inner = self.mixtures
        inverses = np.linalg.inv(self.matrices)
        means = np.empty(inner.means.shape)
        covariances = np.empty((len(inner.means), 1, *inverses.shape[1:]), np.float32)
        for rows, inverse, bias in zip(members_of(self.classes), inverses, self.biases, strict=False):
            means[rows] = (inner.means[rows] - bias) @ inverse.T
            covariances[rows, 0] = inverse * inner.variances[rows, None] @ inverse.T
        return inner.offsets, inner.weights, means, covariances

    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        """Return the (frames, states) log-likelihoods of (frames, dimension) features, for all states or a few."""
        dimension = self.biases.shape[1]
        wants_every_state = states is None
        features, states = kernel_inputs(features, dimension, states, self.mixtures.state_count)
        layout = self.gaussians.layout.every_state if wants_every_state else self.gaussians.layout.of_states(states)
        scores = np.empty((len(features), len(states)), np.float32)
        block = aligned_rows(dimension)
        transformed = aligned_rows(dimension + 1)
        gaussian_scores = aligned_rows(len(layout.ranks))
        tile = aligned_rows(TILE)
        parameters = *self._transforms, *self.gaussians.whitening
        _score(features, *layout, *parameters, block, transformed, gaussian_scores, tile, scores)
        return scores

    @cached_property
    def _transforms(self) -> tuple[Floats, Floats, Floats]:
        """Each class's A and b, padded to an even number of rows, and its log₂|det A|. All are float32."""
        padding = (0, -self.biases.shape[1] % 2)
        matrices = np.pad(self.matrices.astype(np.float32), ((0, 0), padding, (0, 0)))
        biases = np.pad(self.biases.astype(np.float32), ((0, 0), padding))
        log_determinants = np.linalg.slogdet(self.matrices).logabsdet / np.log(2)
        return matrices, biases, log_determinants.astype(np.float32)


@kernel
def _score(
    features: Floats,
    state_offsets: Ints,
    ranks: Ints,
    places: Ints,
    class_offsets: Ints,
    matrices: Floats,
    biases: Floats,
    log_determinants: Floats,
    scales: Floats,
    shifts: Floats,
    peaks: Floats,
    block: Floats,
    transformed: Floats,
    gaussian_scores: Floats,
    tile: Floats,
    scores: Floats,
) -> None:
    """Fill the (frames, states) `scores`, transforming each block of frames once for each class.

    features: (frames, dimension).
    state_offsets, ranks, places, class_offsets: a `_Layout`.
    matrices, biases, log_determinants: the classes' transforms.
    scales, shifts, peaks: the Gaussians' whitening, sorted by class.
    block, transformed, gaussian_scores, tile: scratch rows; dimension, dimension + 1, Gaussians and `TILE` of them.
    """
    for start in range(0, len(features), LANES):
        count = gather_block(features, start, block)
        for group in range(len(class_offsets) - 1):
            if class_offsets[group] == class_offsets[group + 1]:
                continue
            for row in range(0, biases.shape[1], 2):
                upper, lower = two_rows(matrices[group], biases[group], row, block, 0, features.shape[1])
                store(transformed, row, upper)
                store(transformed, row + 1, lower)
            for visit in range(class_offsets[group], class_offsets[group + 1]):
                place = np.uint64(places[np.uint64(visit)])
                for line in range(0, LANES, LINE):
                    prefetch(gaussian_scores, np.int64(place) * LANES + line)
                rank = np.uint64(ranks[np.uint64(visit)])
                score = score_gaussian(transformed, scales, shifts, peaks, rank)
                store(gaussian_scores, place, score + log_determinants[group])
        for state in range(len(state_offsets) - 1):
            state_score = log_sum(gaussian_scores, state_offsets[state], state_offsets[state + 1])
            put_state(state_score, tile, scores, start, count, state)
