"""Predictive CMLLR from JUD's statistics, at a cost that does not depend on the number of Gaussians.

Take x and y about their class's means, so that y | x ~ N(H x, B). With ξ = [x 1] and T = diag(H, 1), row i has

    Gᵢ = T Sᵢ Tᵀ + nᵢ B        kᵢ = T sᵢ

where Sᵢ = Σm γm E[ξ ξᵀ] / σ²mi, sᵢ = Σm γm μmi E[ξ] / σ²mi and nᵢ = Σm γm / σ²mi. Those three are the statistics that
clean speech would give, so they are the same in any noise, and are summed only once.
"""

from dataclasses import dataclass

import numpy as np

from recog.adaptation.batched_rows import best_diagonal, solve_rows
from recog.adaptation.cmllr import cmllr_statistics
from recog.compensation.forms.regression import ClassPrediction, Regression, times_blocks
from recog.compensation.predictors.predictor import batches
from recog.scoring.covariances import from_blocks
from recog.support.arrays import Floats
from recog.support.lanes import LANES

SWEEPS = 8
_MOST_KEPT_BYTES = 100_000_000  # beyond this the classes are so small that summing them again costs little


@dataclass(frozen=True)
class _CleanSums:
    """The sums of a batch of classes. A span is a run of dimensions that neither H nor the transform joins to others.

    counts: (classes,) Σm γm.
    centres: (classes, dimension) the mean of each class.
    quadratic: (classes, spans, span, span + 1, span + 1) each row's Sᵢ, whose last element is nᵢ.
    linear: (classes, spans, span, span + 1) each row's sᵢ.
    """

    counts: Floats
    centres: Floats
    quadratic: Floats
    linear: Floats


class TransformsFromSums:
    """Solves for each class's transform, whose blocks have the size `block`, given any regression of the classes."""

    def __init__(self, classes: ClassPrediction, occupancy: Floats, block: int) -> None:
        self._classes = classes
        self._occupancy = occupancy
        self._block = block
        self._span = max(block, classes.size)
        self._batches = list(batches(len(classes.members), LANES))
        size = 4 * len(classes.members) * classes.clean.means.shape[1] * (self._span + 1) ** 2
        self._kept = [self._sums(batch) for batch in self._batches] if size <= _MOST_KEPT_BYTES else None

    def solve(self, regression: Regression) -> tuple[Floats, Floats]:
        """Return the (classes, dimension, dimension) matrices A and the (classes, dimension) biases b."""
        matrices = []
        biases = []
        for batch, sums in zip(self._batches, self._kept or map(self._sums, self._batches), strict=True):
            blocks, centred_biases = self._solve_centred(sums, regression.slopes[batch], regression.residuals[batch])
            noisy_centres = times_blocks(regression.slopes[batch], sums.centres) + regression.intercepts[batch]
            matrices.append(from_blocks(blocks))
            biases.append(centred_biases + sums.centres - times_blocks(blocks, noisy_centres))
        return np.concatenate(matrices), np.concatenate(biases)

    def _solve_centred(self, sums: _CleanSums, slopes: Floats, residuals: Floats) -> tuple[Floats, Floats]:
        """Return a batch's A as (classes, blocks, block, block), and its b about the means. Each block stands alone."""
        block = self._block
        span = self._span
        if slopes.shape[-1] < span:
            slopes = from_blocks(slopes)[:, None]
            residuals = from_blocks(residuals)[:, None]
        class_count = len(slopes)
        block_count = slopes.size // (block * span)

        # Each block of the transform takes its own rows of T, and its own square of B.
        maps = np.zeros((block_count, block + 1, span + 1), np.float32)
        maps[:, :block, :span] = slopes.reshape(block_count, block, span)
        maps[:, block, span] = 1
        tiles = residuals.reshape(-1, span // block, block, span // block, block)
        squares = np.einsum("nbibj->nbij", tiles).reshape(block_count, 1, block, block)

        clean = sums.quadratic.reshape(block_count, block, span + 1, span + 1)
        halves = clean.reshape(block_count, -1, span + 1) @ maps.mT
        quadratic = maps[:, None] @ halves.reshape(block_count, block, span + 1, block + 1)
        quadratic[..., :block, :block] += clean[..., span:, span:] * squares
        linear = sums.linear.reshape(block_count, block, span + 1) @ maps.mT

        counts = np.repeat(sums.counts, block_count // class_count)
        transforms = best_diagonal(counts, quadratic, linear)
        if block > 1:
            transforms = solve_rows(counts, quadratic, linear, transforms, SWEEPS)
        return transforms[..., :-1].reshape(class_count, -1, block, block), transforms[..., -1].reshape(class_count, -1)

    def _sums(self, batch: slice) -> _CleanSums:
        clean = self._classes.clean
        span = self._span
        counts = []
        centres = []
        statistics = []
        for rows in self._classes.members[batch]:
            occupancy = self._occupancy[rows]
            counts.append(occupancy.sum())
            centres.append(occupancy @ clean.means[rows] / occupancy.sum())
            for first in range(0, clean.means.shape[1], span):
                means = (clean.means[rows] - centres[-1])[:, first : first + span]
                variances = clean.variances[rows, first : first + span]
                statistics.append(cmllr_statistics(occupancy, means, variances, means, variances))
        shape = len(counts), -1, span, span + 1
        quadratic = np.array([part.quadratic for part in statistics], np.float32).reshape(*shape, span + 1)
        linear = np.array([part.linear for part in statistics], np.float32).reshape(shape)
        return _CleanSums(np.array(counts), np.array(centres), quadratic, linear)
