"""CMLLR from a few seconds of speech, in the directions along which the training speakers differ.

Povey and Yao, "A basis representation of constrained MLLR transforms for robust adaptation". In place
of choosing how many directions to use, each has a Gaussian prior with the variance that training saw.
"""

from dataclasses import dataclass

import numpy as np

from recog.adaptation.rows import RowStatistics
from recog.support.arrays import Floats

_STEPS = 4


@dataclass(frozen=True)
class SpeakerGradients:
    """Each speaker's gradient of the CMLLR objective at the identity, and the curvature of a sample of them."""

    frames: tuple[float, ...]
    gradients: tuple[Floats, ...]  # each (dimension, dimension + 1)
    sample: RowStatistics

    def __add__(self, other: "SpeakerGradients") -> "SpeakerGradients":
        return SpeakerGradients(
            self.frames + other.frames, self.gradients + other.gradients, self.sample + other.sample
        )

    def directions(self, basis: Floats, count: int) -> Floats:
        """(directions, dimension, dimension + 1): changes to [I 0], each scaled to one deviation among speakers.

        The gradients are of W = B [A b], for the semi-tied `basis` B. They are whitened by the Fisher information H.
        """
        size, frames = len(basis), np.array(self.frames)
        fisher = np.einsum("ri,rk,rjl->ijkl", basis, basis, self.sample.quadratic / self.sample.count, optimize=True)
        rows, columns = np.indices((size, size))
        fisher[rows, columns, columns, rows] += 1  # from the determinant
        values, vectors = np.linalg.eigh(fisher.reshape(size * (size + 1), -1))
        whitening = vectors / np.sqrt(np.maximum(values, 1e-9 * values[-1]))
        whitened = (basis.T @ np.array(self.gradients)).reshape(len(frames), -1) @ whitening / np.sqrt(frames)[:, None]
        _, deviations, principal = np.linalg.svd(whitened / np.sqrt(frames.sum()), full_matrices=False)
        scaled = principal[:count].T * deviations[:count]
        return (whitening @ scaled).T.reshape(-1, size, size + 1).astype(np.float32)


def solve_in_subspace(statistics: RowStatistics, basis: Floats, directions: Floats, prior_weight: float) -> Floats:
    """The [A b] = [I 0] + Σ d direction that maximises the objective of B [A b], less prior_weight × |d|² / 2."""
    size, count = len(basis), len(directions)
    flat, turned = directions.reshape(count, -1), basis.astype(np.float32) @ directions
    by_row = turned.swapaxes(0, 1) @ statistics.quadratic.astype(np.float32)
    squares = directions[:, :, :size]
    # The determinant's curvature is taken at the identity, so one matrix serves every step.
    curvature = by_row.swapaxes(0, 1).reshape(count, -1) @ turned.reshape(count, -1).T + prior_weight * np.eye(count)
    curvature += statistics.count * squares.reshape(count, -1) @ squares.swapaxes(1, 2).reshape(count, -1).T
    inverse = np.linalg.inv(curvature)

    def transform(weights: Floats) -> Floats:
        return np.eye(size, size + 1) + (weights.astype(np.float32) @ flat).reshape(size, -1)

    def value(weights: Floats) -> float:
        return statistics.objective(basis @ transform(weights)) - prior_weight * float(weights @ weights) / 2

    weights = np.zeros(count)
    best = value(weights)
    for _ in range(_STEPS):
        gradient = (basis.T @ statistics.gradient(basis @ transform(weights))).astype(np.float32)
        step = inverse @ (flat @ gradient.ravel() - prior_weight * weights)
        for length in (1, 0.5, 0.2):
            if (found := value(weights + length * step)) > best:
                weights, best = weights + length * step, found
                break
    return transform(weights)
