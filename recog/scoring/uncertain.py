"""Diagonal Gaussians whose variances grow, frame by frame, by the uncertainty of the features."""

from dataclasses import replace

import numpy as np

from recog.scoring.blocks import LOG2_E, TILE, gather_block, kernel_inputs, log_sum, put_state
from recog.scoring.diagonal import DiagonalMixtures
from recog.support.arrays import Floats, Ints
from recog.support.kernels import kernel
from recog.support.lanes import LANES, aligned_rows, broadcast, load, log2, multiply_add, store

_DECADES = 28  # that a product of variances may span, with room left for the errors


class UncertainMixtures:
    """Mixtures with p(x | m) = N(x; μm, σ²m + b), where each frame has its own variance bias b.

    Several dimensions share one division and one logarithm, through the product of their variances.
    """

    def __init__(self, mixtures: DiagonalMixtures) -> None:
        # In these units the variances are near 1, so many can be multiplied.
        self._units = np.exp(np.log(mixtures.variances).mean(axis=0) / 2).astype(np.float32)
        means = mixtures.means / self._units
        variances = mixtures.variances / self._units**2
        self._scaled = replace(mixtures, means=means, variances=variances).single_precision()
        log_normaliser = np.log2(np.sqrt(2 * np.pi) * self._units).sum()
        self._peaks = (np.log2(mixtures.weights) - log_normaliser).astype(np.float32)
        self._extreme_variance = max(self._scaled.variances.max(), 1 / self._scaled.variances.min())
        self._largest_mixture = int(np.diff(mixtures.offsets).max())

    def score(self, features: Floats, biases: Floats, states: Ints | None = None) -> Floats:
        """Return the (frames, states) log-likelihoods. The features and their biases are (frames, dimension)."""
        scaled = self._scaled
        dimension = len(self._units)
        features, states = kernel_inputs(features, dimension, states, scaled.state_count)
        inputs = np.hstack([features / self._units, biases / self._units**2], dtype=np.float32)
        largest_bias = inputs[:, dimension:].max(initial=0)
        decades_per_dimension = np.log10(2 + self._extreme_variance + largest_bias)
        group_size = max(1, int(_DECADES / decades_per_dimension))
        scores = np.empty((len(features), len(states)), np.float32)
        scratch = aligned_rows(2 * dimension), aligned_rows(self._largest_mixture), aligned_rows(TILE)
        _score(
            inputs, states, scaled.offsets, scaled.means, scaled.variances, self._peaks, group_size, *scratch, scores
        )
        return scores


@kernel
def _score(
    inputs: Floats,
    states: Ints,
    offsets: Ints,
    means: Floats,
    variances: Floats,
    peaks: Floats,
    group_size: int,
    block: Floats,
    mixture: Floats,
    tile: Floats,
    scores: Floats,
) -> None:
    """Fill the (frames, states) `scores`, a block of frames at a time.

    inputs: (frames, 2 × dimension) each frame's features, followed by its variance biases.
    states: (states,) the state for each column of the scores.
    offsets, means, variances: the mixtures, in the same units as the inputs.
    peaks: (Gaussians,) the terms of log₂ w N(x) that depend on neither the frame nor the variances.
    group_size: how many dimensions share a division and a logarithm.
    block, mixture, tile: scratch rows, one for each input, one for each Gaussian of a state, and `TILE`.
    """
    size = means.shape[1]
    for start in range(0, len(inputs), LANES):
        count = gather_block(inputs, start, block)
        for column in range(len(states)):
            first, last = offsets[states[column]], offsets[states[column] + 1]
            for gaussian in range(first, last):
                row = np.uint64(gaussian)
                total = broadcast(peaks[gaussian])
                for group in range(0, size, group_size):
                    # Σ error² / variance, over a common denominator.
                    numerator = broadcast(0.0)
                    denominator = broadcast(1.0)
                    for i in range(group, min(group + group_size, size)):
                        error = load(block, i) - means[row, np.uint64(i)]
                        variance = load(block, size + i) + variances[row, np.uint64(i)]
                        numerator = multiply_add(numerator, variance, error * error * denominator)
                        denominator = denominator * variance
                    penalty = multiply_add(numerator / denominator, LOG2_E, log2(denominator))
                    total = multiply_add(penalty, -0.5, total)
                store(mixture, gaussian - first, total)
            put_state(log_sum(mixture, 0, last - first), tile, scores, start, count, column)
