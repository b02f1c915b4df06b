"""CMLLR from a few seconds of speech, in the directions along which the training speakers differ.

Povey and Yao, "A basis representation of constrained MLLR transforms for robust adaptation". In place
of choosing how many directions to use, each has a Gaussian prior with the variance that training saw.
"""

from dataclasses import dataclass

import numpy as np

from recog.adaptation.rows import RowStatistics
from recog.support.arrays import Floats

_STEPS = 5
_STEP_LENGTHS = (1, 0.5, 0.2)  # tried in turn, until one raises the objective
# The share of the determinant's curvature that is used. With all of it, rotations of the features are almost flat,
# or worse.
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
        """Return the `count` main changes D among speakers, (count, dimension, dimension + 1).

        With [W w] the `centre`, a speaker's transform is [W w] + W D. Each D is scaled to one deviation among
        speakers. They are the principal components of the gradients, once whitened by the Fisher information.
        """
        size = len(centre)
        basis = centre[:, :-1]
        frames = np.array(self.frames)
        whitening = self._fisher_whitening(basis)
        gradients = (basis.T @ np.array(self.gradients)).reshape(len(frames), -1)
        whitened = gradients @ whitening / np.sqrt(frames)[:, None]
        _, deviations, principal = np.linalg.svd(whitened / np.sqrt(frames.sum()), full_matrices=False)
        scaled = principal[:count].T * deviations[:count]
        return (whitening @ scaled).T.reshape(-1, size, size + 1).astype(np.float32)

    def _fisher_whitening(self, basis: Floats) -> Floats:
        """Return the square matrix that whitens one frame's Fisher information about a flattened D. `basis` is W."""
        size = len(basis)
        quadratic = self.total.quadratic / self.total.count
        fisher = np.einsum("ri,rk,rjl->ijkl", basis, basis, quadratic, optimize=True)
        rows, columns = np.indices((size, size))
        fisher[rows, columns, columns, rows] += _DETERMINANT_SHARE
        values, vectors = np.linalg.eigh(fisher.reshape(size * (size + 1), -1))
        floored = np.maximum(np.abs(values), 1e-14 * values[-1])
        return vectors / np.sqrt(floored)


def solve_in_subspace(statistics: RowStatistics, centre: Floats, directions: Floats, prior_weight: float) -> Floats:
    """Return the transform [W w] + W Σₖ dₖ Dₖ that has the best objective, less prior_weight × |d|² / 2.

    centre: (dimension, dimension + 1) [W w].
    directions: (directions, dimension, dimension + 1) D.
    """
    size = len(centre)
    basis = centre[:, :-1]
    directions = directions.astype(np.float64)  # the statistics are about zero, and C0 is far from it
    flat = directions.reshape(len(directions), -1)
    values, vectors = np.linalg.eigh(_curvature(statistics, basis, directions))
    # A few frames can leave some directions curving the wrong way, hence the absolute values.
    inverse_curvature = vectors / (np.abs(values) + prior_weight) @ vectors.T

    def transform(weights: Floats) -> Floats:
        return centre + basis @ (weights @ flat).reshape(size, -1)

    def objective(weights: Floats) -> float:
        return statistics.objective(transform(weights)) - prior_weight * float(weights @ weights) / 2

    weights = np.zeros(len(directions))
    best = objective(weights)
    for _ in range(_STEPS):
        gradient = basis.T @ statistics.gradient(transform(weights))
        step = inverse_curvature @ (flat @ gradient.ravel() - prior_weight * weights)
        for length in _STEP_LENGTHS:
            candidate = weights + length * step
            value = objective(candidate)
            if value > best:
                weights = candidate
                best = value
                break
    return transform(weights)


def _curvature(statistics: RowStatistics, basis: Floats, directions: Floats) -> Floats:
    """Return the objective's negated Hessian with respect to the weights d, (directions, directions).

    The determinant's part is taken at the centre, so that one matrix serves every step.
    """
    count, size, _ = directions.shape
    changes = basis @ directions  # W D
    weighted_changes = (changes.swapaxes(0, 1) @ statistics.quadratic).swapaxes(0, 1)  # each row times its G
    curvature = weighted_changes.reshape(count, -1) @ changes.reshape(count, -1).T
    # The determinant adds β tr(Dₖ Dₗ), over the square parts.
    squares = directions[:, :, :size]
    transposed = squares.swapaxes(1, 2)
    curvature += _DETERMINANT_SHARE * statistics.count * squares.reshape(count, -1) @ transposed.reshape(count, -1).T
    return curvature
