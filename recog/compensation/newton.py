"""Maximum-likelihood noise and channel, by damped second-order steps on the VTS auxiliary function.

Gales, "Model-Based Approaches to Handling Uncertainty", section 7.2. The gradient is exact: it
includes the way that the means move the Jacobians, and so the variances and the dynamics. The
curvature is the Fisher information without those terms.
"""

import os
from dataclasses import dataclass

import numpy as np

from recog.compensation.environment import SMALLEST_NOISE_VARIANCE, Environment
from recog.compensation.vts import Expansion, Vts
from recog.frontend.dynamics import STREAM_GAINS
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.statistics import Moments
from recog.support.arrays import Floats

_FEWEST_FRAMES = 0.01  # for a Gaussian to take part
_CONVERGED = float(os.environ.get("CONV", 0.005))  # gain in log-likelihood per frame
_ATTEMPTS = 6
_DAMPING = float(os.environ.get("DAMP", 0.01))


class Objective:
    """Q(environment) = Σ γ log N(y; μy, Σy), less a constant, for frames summed in `moments`.

    Its parameters are the noise mean, the channel and the log noise variances, in that order.
    """

    def __init__(self, vts: Vts, clean: DiagonalMixtures, moments: Moments) -> None:
        seen = np.flatnonzero(moments.counts >= _FEWEST_FRAMES)
        moments = moments[seen]
        self._vts, self.frames = vts, float(moments.counts.sum())
        self._counts = moments.counts.astype(vts.dct.dtype)[:, None, None]
        self._clean_means, self._clean_variances, self._data_means, self._data_variances = (
            part.astype(vts.dct.dtype).reshape(len(seen), clean.means.shape[1] // len(vts.dct), len(vts.dct))
            for part in (clean.means[seen], clean.variances[seen], moments.means, moments.variances)
        )

    def at(self, environment: Environment) -> "Point":
        noisy = self._vts.expand(self._clean_means, self._clean_variances, environment)
        errors = self._data_means - noisy.means
        misfit = (self._data_variances + errors**2) / noisy.variances
        value = -0.5 * np.sum(self._counts * (np.log(noisy.variances) + misfit), dtype=np.float64)
        return Point(environment, noisy, errors, misfit, float(value))

    def gradient(self, point: "Point") -> Floats:
        vts, noisy, noise_variance = self._vts, point.noisy, point.environment.noise_variance
        by_mean = self._counts * point.errors / noisy.variances
        by_variance = 0.5 * self._counts * (point.misfit - 1) / noisy.variances
        columns = by_variance.transpose(0, 2, 1)
        by_noise_jacobian = (
            2 * noisy.noise_jacobian * (columns @ noise_variance.astype(columns.dtype))
            - 2 * noisy.jacobian * (columns @ self._clean_variances)
            - by_mean[:, 1:].transpose(0, 2, 1) @ self._clean_means[:, 1:]
        )
        by_share = by_noise_jacobian.reshape(len(columns), -1) @ vts.table.T
        share = vts.mismatch.noise_share(noisy.gap)
        by_gap = by_share * vts.mismatch.curvature(noisy.gap) + (by_mean[:, 0] @ vts.dct) * share
        if vts.mismatch.phase_variances is not None:
            by_phase = (columns @ STREAM_GAINS) @ vts.dct**2 * vts.mismatch.phase_variances
            by_gap += by_phase * vts.mismatch.phase_slope(noisy.gap) ** 2 * (1 - 2 * share)
        by_noise_mean = vts.dct @ by_gap.sum(axis=0, dtype=np.float64)
        by_channel = by_mean[:, 0].sum(axis=0, dtype=np.float64) - by_noise_mean
        by_log_variance = noise_variance * (by_variance @ noisy.noise_jacobian**2).sum(
            axis=0, dtype=np.float64
        )
        return np.concatenate([by_noise_mean, by_channel, by_log_variance.ravel()])

    def curvature(self, point: "Point") -> Floats:
        noisy, size = point.noisy, len(self._vts.dct)
        noise_variance = point.environment.noise_variance
        fisher = np.zeros((2 * size + noise_variance.size,) * 2)
        slopes = np.concatenate([noisy.noise_jacobian, noisy.jacobian], axis=2).reshape(-1, 2 * size)
        precisions = (self._counts[:, 0] / noisy.variances[:, 0]).reshape(-1, 1)
        fisher[: 2 * size, : 2 * size] = slopes.T @ (precisions * slopes)
        slopes = (noisy.noise_jacobian**2).reshape(-1, size)
        for stream, variances in enumerate(noise_variance):
            weights = (0.5 * self._counts[:, 0] / noisy.variances[:, stream] ** 2).reshape(-1, 1)
            block = slice((2 + stream) * size, (3 + stream) * size)
            fisher[block, block] = np.outer(variances, variances) * (slopes.T @ (weights * slopes))
        return fisher


@dataclass(frozen=True, eq=False)
class Point:
    environment: Environment
    noisy: Expansion
    errors: Floats
    misfit: Floats
    value: float


def improve(
    objective: Objective, environment: Environment, steps: int, *, channel_only: bool = False
) -> Environment:
    """Take up to `steps` Levenberg-Marquardt steps. One that would lower the objective is never taken."""
    if not objective.frames:
        return environment
    point, damping = objective.at(environment), _DAMPING
    size = len(environment.channel)
    free = slice(size, 2 * size) if channel_only else slice(None)
    step = np.zeros(2 * size + environment.noise_variance.size)
    for _ in range(steps):
        gradient, curvature = objective.gradient(point)[free], objective.curvature(point)[free, free]
        # Damping keeps still the directions that the speech does not reveal, such as a masked channel.
        brake = np.diag(0.1 * objective.frames + np.diag(curvature))
        for _ in range(_ATTEMPTS):
            step[free] = np.linalg.solve(curvature + damping * brake, gradient)
            candidate = objective.at(moved(point.environment, step))
            if candidate.value > point.value:
                break
            damping *= 6
        else:
            break
        gain, point, damping = candidate.value - point.value, candidate, max(damping / 3, _DAMPING)
        if gain < _CONVERGED * objective.frames:
            break
    return point.environment


def moved(environment: Environment, step: Floats) -> Environment:
    size = len(environment.channel)
    growth = np.exp(np.clip(step[2 * size :], -1.5, 1.5)).reshape(-1, size)
    return Environment(
        environment.noise_mean + step[:size],
        np.maximum(environment.noise_variance * growth, SMALLEST_NOISE_VARIANCE),
        environment.channel + step[size : 2 * size],
        environment.noise_window,
    )
