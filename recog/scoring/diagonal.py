"""Mixtures of diagonal Gaussians, one mixture for each state."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from recog.scoring.blocks import LOG2_E, TILE, gather_block, kernel_inputs, log_sum, put_state
from recog.scoring.lanes import LANES, aligned_rows, broadcast, load, multiply_add, store
from recog.scoring.scorer import Posteriors
from recog.support.arrays import Floats, Ints, offsets_of, ranges
from recog.support.kernels import helper, kernel

_SMALLEST_POSTERIOR = 1e-3
_PEAK_OF_UNIT_SCALE = -0.5 * np.log2(np.pi * LOG2_E)


@dataclass(frozen=True, eq=False)
class DiagonalMixtures:
    """State s owns Gaussians offsets[s] to offsets[s + 1] − 1. Means and variances are (Gaussians, dimension)."""

    offsets: Ints
    weights: Floats
    means: Floats
    variances: Floats

    @property
    def state_count(self) -> int:
        return len(self.offsets) - 1

    def single_precision(self) -> "DiagonalMixtures":
        if self.means.dtype == self.variances.dtype == np.float32:
            return self
        return replace(self, means=np.asarray(self.means, np.float32), variances=np.asarray(self.variances, np.float32))

    def of_states(self, states: Ints) -> tuple[Ints, "DiagonalMixtures"]:
        """The numbers of these states' Gaussians, and the mixtures of these states alone."""
        sizes = self.offsets[states + 1] - self.offsets[states]
        rows = ranges(self.offsets[states], sizes)
        return rows, DiagonalMixtures(offsets_of(sizes), self.weights[rows], self.means[rows], self.variances[rows])

    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        return self.score_whitened(features, states, self.whitening)

    def score_whitened(self, features: Floats, states: Ints | None, whitening: Sequence[Floats]) -> Floats:
        """The scores of other Gaussians in the same places, which are given in the form of `whitening`."""
        features, states = kernel_inputs(features, self.means.shape[1], states, self.state_count)
        scores = np.empty((len(features), len(states)), np.float32)
        scratch = aligned_rows(features.shape[1]), aligned_rows(self._largest), aligned_rows(TILE)
        _score(features, states, self.offsets, *whitening, *scratch, scores)
        return scores

    def posteriors(self, features: Floats, alignment: Ints) -> Posteriors:
        if len(alignment) != len(features):
            raise ValueError(f"{len(features)} frames have an alignment of {len(alignment)}")
        features, alignment = kernel_inputs(features, self.means.shape[1], alignment, self.state_count)
        room = int(np.diff(self.offsets)[alignment].sum())
        found = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.float32)
        shares = np.empty(self._largest, np.float32)
        kept, log_likelihood = _posteriors(features, alignment, self.offsets, *self.whitening, shares, *found)
        return Posteriors(found[0][:kept], found[1][:kept], found[2][:kept], log_likelihood)

    @cached_property
    def whitening(self) -> tuple[Floats, Floats, Floats]:
        """The kernels' form: log₂ w N(x) = peak − Σ (scale x + shift)².

        This takes the same two multiply-adds as the expanded square, and loses no precision on C0.
        """
        scales = np.sqrt(np.float32(0.5 * LOG2_E) / np.asarray(self.variances, np.float32), order="C")
        shifts = np.multiply(scales, self.means, dtype=np.float32, order="C")
        peaks = np.log2(self.weights) + np.einsum("ij->i", np.log2(scales)) + scales.shape[1] * _PEAK_OF_UNIT_SCALE
        return scales, np.negative(shifts, out=shifts), peaks.astype(np.float32)

    @cached_property
    def _largest(self) -> int:
        return int(np.diff(self.offsets).max(initial=1))


class LazyMixtures:
    """Compensates a state's Gaussians when it is first scored, as a short utterance's lattice needs few of them.

    `predict` gives the means and variances for some rows of `clean`.
    """

    _MOST_PARTS = 12  # each has a fixed cost, so after this many the rest is done at once

    def __init__(self, clean: DiagonalMixtures, predict: Callable[[Ints], tuple[Floats, Floats]]) -> None:
        self._clean, self._predict, self._parts = clean, predict, 0
        self._waiting = np.ones(clean.state_count, bool)
        self._whitening = [*np.empty((2, *clean.means.shape), np.float32), np.empty(len(clean.weights), np.float32)]

    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        wanted = np.arange(len(self._waiting)) if states is None or self._parts >= self._MOST_PARTS else states
        if len(new := wanted[self._waiting[wanted]]):
            rows, own = self._clean.of_states(new)
            means, variances = self._predict(rows)
            for whole, part in zip(
                self._whitening, replace(own, means=means, variances=variances).whitening, strict=True
            ):
                whole[rows] = part
            self._waiting[new], self._parts = False, self._parts + 1
        return self._clean.score_whitened(features, states, self._whitening)


@helper
def score_gaussian(block: Floats, scales: Floats, shifts: Floats, peaks: Floats, gaussian: int) -> Floats:
    distance = broadcast(0.0)
    for dimension in range(scales.shape[1]):
        whitened = multiply_add(load(block, dimension), scales[gaussian, dimension], shifts[gaussian, dimension])
        distance = multiply_add(whitened, whitened, distance)
    return peaks[gaussian] - distance


@kernel
def _score(
    features: Floats,
    states: Ints,
    offsets: Ints,
    scales: Floats,
    shifts: Floats,
    peaks: Floats,
    block: Floats,
    mixture: Floats,
    tile: Floats,
    scores: Floats,
) -> None:
    for start in range(0, len(features), LANES):
        count = gather_block(features, start, block)
        for column in range(len(states)):
            first, last = offsets[states[column]], offsets[states[column] + 1]
            for gaussian in range(first, last):
                store(
                    mixture,
                    gaussian - first,
                    score_gaussian(block, scales, shifts, peaks, np.uint64(gaussian)),
                )
            put_state(log_sum(mixture, 0, last - first), tile, scores, start, count, column)


@kernel(fastmath=True)
def _posteriors(
    features: Floats,
    alignment: Ints,
    offsets: Ints,
    scales: Floats,
    shifts: Floats,
    peaks: Floats,
    shares: Floats,
    frames: Ints,
    gaussians: Ints,
    weights: Floats,
) -> tuple[int, float]:
    kept, log_likelihood = 0, 0.0
    for frame in range(len(features)):
        first, last = offsets[alignment[frame]], offsets[alignment[frame] + 1]
        best = np.float32(-1e30)
        for gaussian in range(first, last):
            row, score = np.uint64(gaussian), peaks[gaussian]
            for dimension in range(features.shape[1]):
                whitened = features[frame, dimension] * scales[row, dimension] + shifts[row, dimension]
                score -= whitened * whitened
            shares[gaussian - first] = score
            best = max(best, score)
        total = 0.0
        for i in range(last - first):
            shares[i] = np.exp2(shares[i] - best) if shares[i] > best - 30 else 0.0
            total += shares[i]
        log_likelihood += best / LOG2_E + np.log(total)
        for i in range(last - first):
            if shares[i] >= _SMALLEST_POSTERIOR:
                frames[kept], gaussians[kept], weights[kept] = frame, first + i, shares[i] / total
                kept += 1
    return kept, log_likelihood
