"""Standardised points at which to evaluate the mismatch function: random samples, or sigma points."""

import math
from dataclasses import dataclass

import numpy as np

from recog.compensation.vts import Vts
from recog.frontend.dynamics import WINDOW
from recog.support.arrays import Floats

GRAIN = 64
"""Points come in multiples of this, which every vector width divides."""

SIGMA_REACH = math.sqrt(3)
"""In standard deviations: κ = 3 − n, which matches a Gaussian's fourth moments along the axes."""

_SMALLEST_POOL = 1024


@dataclass(frozen=True)
class Points:
    """A column for each point. `speech` and `noise` are whitened windows, and `phase` is α itself."""

    speech: Floats
    noise: Floats
    phase: Floats


def in_grains(count: int) -> int:
    return -(-count // GRAIN) * GRAIN


def random_points(count: int, vts: Vts, seed: int, sets: int = 1) -> Points:
    """A pool of `sets` times at least `count` samples, for all Gaussians to share.

    Each set's mean and covariance are made exact, so only the mismatch's curvature leaves a sampling error.
    """
    (cepstra, filters), mismatch = vts.dct.shape, vts.mismatch
    generator, count = np.random.default_rng(seed), max(in_grains(count), _SMALLEST_POOL)
    normals = generator.standard_normal((sets, 2 * cepstra * WINDOW, count))
    normals -= normals.mean(axis=2, keepdims=True)
    normals = np.concatenate(np.linalg.inv(np.linalg.cholesky(normals @ normals.mT / count)) @ normals, axis=1)
    phase = np.full((filters * WINDOW, sets * count), mismatch.alpha, np.float32)
    if mismatch.phase_variances is not None:
        deviations = np.broadcast_to(np.sqrt(np.repeat(mismatch.phase_variances, WINDOW))[:, None], phase.shape)
        outside = np.ones(phase.shape, bool)
        while outside.any():  # a cosine lies in ±1
            phase[outside] = generator.normal(0, deviations[outside])
            outside = np.abs(phase) > 1
    return Points(normals[: cepstra * WINDOW], normals[cepstra * WINDOW :], phase)


def sigma_points(vts: Vts) -> Points:
    """A pair along each axis, then the mean, which repeats to fill the last grain."""
    (cepstra, filters), mismatch = vts.dct.shape, vts.mismatch
    size = cepstra * WINDOW
    axes = 2 * size + (0 if mismatch.phase_variances is None else filters * WINDOW)
    points = np.zeros((2 * size + filters * WINDOW, in_grains(2 * axes + 1)))
    points[:axes, : 2 * axes] = SIGMA_REACH * np.hstack([np.eye(axes), -np.eye(axes)])
    phase = points[2 * size :] + mismatch.alpha
    if mismatch.phase_variances is not None:
        phase = np.clip(phase * np.sqrt(np.repeat(mismatch.phase_variances, WINDOW))[:, None], -1, 1)
    return Points(points[:size], points[size : 2 * size], phase)
