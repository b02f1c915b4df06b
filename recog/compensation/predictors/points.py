"""Standardised points at which to evaluate the mismatch function: random samples, or sigma points."""

import math
from dataclasses import dataclass

import numpy as np

from recog.compensation.mismatch import Mismatch
from recog.compensation.vts import Vts
from recog.frontend.dynamics import WINDOW
from recog.support.arrays import Floats

GRAIN = 64
"""Points come in multiples of this, which every vector width divides."""

SIGMA_REACH = math.sqrt(3)
"""How many standard deviations out the sigma points lie. This is κ = 3 − n, which matches the axes' fourth moments."""

_SMALLEST_POOL = 1024


@dataclass(frozen=True)
class Points:
    """Standardised values of the speech, the noise and the phase factor, with a column for each point.

    speech, noise: (cepstra × window, points) whitened windows.
    phase: (filters × window, points) α itself.
    """

    speech: Floats
    noise: Floats
    phase: Floats


def in_grains(count: int) -> int:
    """Round a count up to a multiple of `GRAIN`."""
    return -(-count // GRAIN) * GRAIN


def random_points(count: int, vts: Vts, seed: int, sets: int = 1) -> Points:
    """Return a pool of `sets` times at least `count` samples, for all Gaussians to share.

    Each set's mean and covariance are made exact, so only the mismatch's curvature leaves a sampling error.
    """
    cepstra, filters = vts.dct.shape
    size = cepstra * WINDOW
    count = max(in_grains(count), _SMALLEST_POOL)
    generator = np.random.default_rng(seed)
    normals = generator.standard_normal((sets, 2 * size, count))
    normals -= normals.mean(axis=2, keepdims=True)
    covariances = normals @ normals.mT / count
    whitened = np.linalg.inv(np.linalg.cholesky(covariances)) @ normals
    pool = np.concatenate(whitened, axis=1)
    phase = _random_phase(vts.mismatch, (filters * WINDOW, sets * count), generator)
    return Points(pool[:size], pool[size:], phase)


def _random_phase(mismatch: Mismatch, shape: tuple[int, int], generator: np.random.Generator) -> Floats:
    """Return (filters × window, points) values of α: the fixed one, or draws from a truncated Gaussian."""
    phase = np.full(shape, mismatch.alpha, np.float32)
    if mismatch.phase_variances is not None:
        deviations = np.broadcast_to(_phase_deviations(mismatch.phase_variances), shape)
        outside = np.ones(shape, bool)
        while outside.any():  # a cosine lies in ±1
            phase[outside] = generator.normal(0, deviations[outside])
            outside = np.abs(phase) > 1
    return phase


def _phase_deviations(variances: Floats) -> Floats:
    """Return the standard deviations of α as a (filters × window, 1) column."""
    return np.sqrt(np.repeat(variances, WINDOW))[:, None]


def sigma_points(vts: Vts) -> Points:
    """Return the sigma points: a pair along each axis, then the mean, which repeats to fill the last grain."""
    cepstra, filters = vts.dct.shape
    mismatch = vts.mismatch
    size = cepstra * WINDOW
    axes = 2 * size + (0 if mismatch.phase_variances is None else filters * WINDOW)
    points = np.zeros((2 * size + filters * WINDOW, in_grains(2 * axes + 1)))
    points[:axes, : 2 * axes] = SIGMA_REACH * np.hstack([np.eye(axes), -np.eye(axes)])
    phase = points[2 * size :] + mismatch.alpha
    if mismatch.phase_variances is not None:
        phase = np.clip(phase * _phase_deviations(mismatch.phase_variances), -1, 1)
    return Points(points[:size], points[size : 2 * size], phase)
