"""CMLLR from a few seconds of speech, in the directions along which the training speakers differ.

Povey and Yao, "A basis representation of constrained MLLR transforms for robust adaptation". In place
of choosing how many directions to use, each has a Gaussian prior with the variance that training saw.
"""

from dataclasses import dataclass

import numpy as np

from recog.adaptation.rows import RowStatistics
from recog.support.arrays import Floats

_STEPS = 5
# Of the determinant's curvature. With all of it, rotations of the features are almost flat, or worse.
_DETERMINANT_SHARE = 0.5


@dataclass(frozen=True)
class SpeakerGradients:
    """Each speaker's CMLLR gradient at the average transform, and the sum of their statistics."""

    frames: tuple[float, ...]
    gradients: tuple[Floats, ...]  # each (dimension, dimension + 1)
    total: RowStatistics

    def __add__(self, other: "SpeakerGradients") -> "SpeakerGradients":
        return SpeakerGradients(self.frames + other.frames, self.gradients + other.gradients, self.total + other.total)

    def directions(self, centre: Floats, count: int) -> Floats:
        """(directions, dimension, dimension + 1): changes D, each scaled to one deviation among speakers.

        With [W w] the `centre`, a speaker's transform is [W w] + W D.
        The gradients are whitened by the Fisher information.
        """
        size, frames, basis = len(centre), np.array(self.frames), centre[:, :-1]
        fisher = np.einsum("ri,rk,rjl->ijkl", basis, basis, self.total.quadratic / self.total.count, optimize=True)
        rows, columns = np.indices((size, size))
        fisher[rows, columns, columns, rows] += _DETERMINANT_SHARE
        values, vectors = np.linalg.eigh(fisher.reshape(size * (size + 1), -1))
        whitening = vectors / np.sqrt(np.maximum(np.abs(values), 1e-14 * values[-1]))
        whitened = (basis.T @ np.array(self.gradients)).reshape(len(frames), -1) @ whitening / np.sqrt(frames)[:, None]
        _, deviations, principal = np.linalg.svd(whitened / np.sqrt(frames.sum()), full_matrices=False)
        scaled = principal[:count].T * deviations[:count]
        return (whitening @ scaled).T.reshape(-1, size, size + 1).astype(np.float32)


def solve_in_subspace(statistics: RowStatistics, centre: Floats, directions: Floats, prior_weight: float) -> Floats:
    """The [W w] + W Σ d direction with the best objective, less prior_weight × |d|² / 2. `centre` is [W w]."""
    size, count, basis = len(centre), len(directions), centre[:, :-1]
    directions = directions.astype(np.float64)  # the statistics are about zero, and C0 is far from it
    flat, turned = directions.reshape(count, -1), basis @ directions
    by_row = turned.swapaxes(0, 1) @ statistics.quadratic
    squares = directions[:, :, :size]
    # The determinant's curvature is taken at the centre, so one matrix serves every step.
    curvature = by_row.swapaxes(0, 1).reshape(count, -1) @ turned.reshape(count, -1).T
    curvature += (
        _DETERMINANT_SHARE * statistics.count * squares.reshape(count, -1) @ squares.swapaxes(1, 2).reshape(count, -1).T
    )
    values, vectors = np.linalg.eigh(curvature)  # a few frames can leave some directions curving the wrong way
    inverse = vectors / (np.abs(values) + prior_weight) @ vectors.T

    def transform(weights: Floats) -> Floats:
        return centre + basis @ (weights @ flat).reshape(size, -1)

    def value(weights: Floats) -> float:
        return statistics.objective(transform(weights)) - prior_weight * float(weights @ weights) / 2

    weights = np.zeros(count)
    best = value(weights)
    for _ in range(_STEPS):
        gradient = basis.T @ statistics.gradient(transform(weights))
        step = inverse @ (flat @ gradient.ravel() - prior_weight * weights)
        for length in (1, 0.5, 0.2):
            if (found := value(weights + length * step)) > best:
                weights, best = weights + length * step, found
                break
    return transform(weights)
