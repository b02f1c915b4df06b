"""Diagonal Gaussians whose variances grow, frame by frame, by the uncertainty of the features."""

from dataclasses import replace

import numpy as np

from recog.scoring.blocks import LOG2_E, TILE, gather_block, kernel_inputs, log_sum, put_state
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.lanes import LANES, aligned_rows, broadcast, load, log2, multiply_add, store
from recog.support.arrays import Floats, Ints
from recog.support.kernels import kernel

_DECADES = 28  # that a product of variances may span, with room left for the errors


class UncertainMixtures:
    """p(x | m) = N(x; μm, σ²m + b), where each frame has its own b.

    Several dimensions share one division and one logarithm, through the product of their variances.
    """

    def __init__(self, mixtures: DiagonalMixtures) -> None:
        # In these units the variances are near 1, so many can be multiplied.
        self._units = np.exp(np.log(mixtures.variances).mean(axis=0) / 2).astype(np.float32)
        self._scaled = replace(
            mixtures, means=mixtures.means / self._units, variances=mixtures.variances / self._units**2
        ).single_precision()
        self._peaks = (np.log2(mixtures.weights) - np.log2(np.sqrt(2 * np.pi) * self._units).sum()).astype(np.float32)
        self._widest = max(self._scaled.variances.max(), 1 / self._scaled.variances.min())
        self._largest = int(np.diff(mixtures.offsets).max())

    def score(self, features: Floats, biases: Floats, states: Ints | None = None) -> Floats:
        scaled, dimension = self._scaled, len(self._units)
        features, states = kernel_inputs(features, dimension, states, scaled.state_count)
        terms = np.hstack([features / self._units, biases / self._units**2], dtype=np.float32)
        together = max(1, int(_DECADES / np.log10(2 + self._widest + terms[:, dimension:].max(initial=0))))
        scores = np.empty((len(features), len(states)), np.float32)
        scratch = aligned_rows(2 * dimension), aligned_rows(self._largest), aligned_rows(TILE)
        _score(terms, states, scaled.offsets, scaled.means, scaled.variances, self._peaks, together, *scratch, scores)
        return scores


@kernel
def _score(
    terms: Floats,
    states: Ints,
    offsets: Ints,
    means: Floats,
    variances: Floats,
    peaks: Floats,
    together: int,
    block: Floats,
    mixture: Floats,
    tile: Floats,
    scores: Floats,
) -> None:
    size = means.shape[1]
    for start in range(0, len(terms), LANES):
        count = gather_block(terms, start, block)
        for column in range(len(states)):
            first, last = offsets[states[column]], offsets[states[column] + 1]
            for gaussian in range(first, last):
                row, total = np.uint64(gaussian), broadcast(peaks[gaussian])
                for group in range(0, size, together):
                    # Σ error² / variance, over a common denominator.
                    numerator, denominator = broadcast(0.0), broadcast(1.0)
                    for i in range(group, min(group + together, size)):
                        error = load(block, i) - means[row, np.uint64(i)]
                        variance = load(block, size + i) + variances[row, np.uint64(i)]
                        numerator = multiply_add(numerator, variance, error * error * denominator)
                        denominator = denominator * variance
                    total = multiply_add(multiply_add(numerator / denominator, LOG2_E, log2(denominator)), -0.5, total)
                store(mixture, gaussian - first, total)
            put_state(log_sum(mixture, 0, last - first), tile, scores, start, count, column)
