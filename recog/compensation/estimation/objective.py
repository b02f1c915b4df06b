"""The auxiliary function of the noise and the channel, and its derivatives."""

from dataclasses import dataclass, replace

import numpy as np

from recog.compensation.environment import SMALLEST_NOISE_VARIANCE, Environment
from recog.compensation.linearisation import Linearisation, Noisy
from recog.frontend.dynamics import STREAM_GAINS
from recog.scoring.statistics import Moments
from recog.support.arrays import Floats

_FEWEST_FRAMES = 0.01  # for a Gaussian to take part


@dataclass(frozen=True, eq=False)
class Point:
    """The fit in one environment. The arrays are (Gaussians, streams, cepstra)."""

    environment: Environment
    noisy: Noisy
    counts: Floats
    errors: Floats
    misfit: Floats
    """The mean squared error in units of the variance."""

    @property
    def terms(self) -> Floats:
        """Each Gaussian's part of Q."""
        return -0.5 * (self.counts * (np.log(self.noisy.variances) + self.misfit)).sum(axis=(1, 2), dtype=np.float64)

    @property
    def value(self) -> float:
        return float(self.terms.sum())

    @property
    def by_mean(self) -> Floats:
        """∂Q/∂μy."""
        return self.counts * self.errors / self.noisy.variances

    @property
    def by_variance(self) -> Floats:
        """∂Q/∂σ²y."""
        return 0.5 * self.counts * (self.misfit - 1) / self.noisy.variances


class Objective:
    """Q(environment) = Σ γ log N(y; μy, Σy), less a constant, for the frames summed in `moments`.

    Its parameters are the noise mean, the channel and the log noise variances, in that order.
    """

    def __init__(self, model: Linearisation, moments: Moments) -> None:
        self.seen = np.flatnonzero(moments.counts >= _FEWEST_FRAMES)
        self.model, moments = model[self.seen], moments[self.seen]
        self.frames = float(moments.counts.sum())
        precision, shape = model.means.dtype, self.model.means.shape
        self._counts = moments.counts.astype(precision)[:, None, None]
        self._means, self.data_variances = (
            part.astype(precision).reshape(shape) for part in (moments.means, moments.variances)
        )

    def at(self, environment: Environment, model: Linearisation | None = None) -> Point:
        """`model` stands in for the Gaussians that were seen."""
        noisy = (self.model if model is None else model).at(environment)
        errors = self._means - noisy.means
        return Point(environment, noisy, self._counts, errors, (self.data_variances + errors**2) / noisy.variances)

    def gradient(self, point: Point) -> Floats:
        """Exact: it includes the way that the means move the Jacobians, and so the variances and the dynamics."""
        model, noisy, noise_variance = self.model, point.noisy.expansion, point.environment.noise_variance
        vts, mismatch = model.vts, model.vts.mismatch
        by_mean, by_variance = model.pool(point.by_mean), model.pool(point.by_variance)
        columns = by_variance.transpose(0, 2, 1)
        by_noise_jacobian = (
            2 * noisy.noise_jacobian * (columns @ noise_variance.astype(columns.dtype))
            - 2 * noisy.jacobian * (columns @ model.anchor_variances)
            - by_mean[:, 1:].transpose(0, 2, 1)
            @ (model.anchor_means - point.environment.noise_means.astype(columns.dtype))[:, 1:]
        )
        if model.classes is not None:
            slopes, mean_gaps, variance_gaps = model.from_anchors(noisy)
            by_slope = (point.by_mean * mean_gaps + 2 * slopes * point.by_variance * variance_gaps).sum(axis=1)
            by_noise_jacobian -= model.pool(by_slope)[..., None] * np.eye(len(vts.dct))
        share = mismatch.noise_share(noisy.gap)
        by_share = by_noise_jacobian.reshape(len(columns), -1) @ vts.table.T
        by_gap = by_share * mismatch.curvature(noisy.gap) + (by_mean[:, 0] @ vts.dct) * share
        if mismatch.phase_variances is not None:
            by_phase = (columns @ STREAM_GAINS) @ vts.dct**2 * mismatch.phase_variances
            by_gap += by_phase * mismatch.phase_slope(noisy.gap) ** 2 * (1 - 2 * share)
        by_noise_mean = vts.dct @ by_gap.sum(axis=0, dtype=np.float64)
        by_channel = by_mean[:, 0].sum(axis=0, dtype=np.float64) - by_noise_mean
        by_log_variance = noise_variance * (by_variance @ noisy.noise_jacobian**2).sum(axis=0, dtype=np.float64)
        return np.concatenate([by_noise_mean, by_channel, by_log_variance.ravel()])

    def curvature(self, point: Point) -> Floats:
        """The Fisher information, with the Jacobians held fixed."""
        noisy, noise_variance = point.noisy.expansion, point.environment.noise_variance
        size, variances = noise_variance.shape[1], point.noisy.variances
        fisher = np.zeros((2 * size + noise_variance.size,) * 2)
        slopes = np.concatenate([noisy.noise_jacobian, noisy.jacobian], axis=2).reshape(-1, 2 * size)
        precisions = self.model.pool(self._counts[:, 0] / variances[:, 0]).reshape(-1, 1)
        fisher[: 2 * size, : 2 * size] = slopes.T @ (precisions * slopes)
        slopes, weights = (
            (noisy.noise_jacobian**2).reshape(-1, size),
            self.model.pool(0.5 * self._counts / variances**2),
        )
        for stream, own in enumerate(noise_variance):
            block = slice((2 + stream) * size, (3 + stream) * size)
            fisher[block, block] = np.outer(own, own) * (slopes.T @ (weights[:, stream].reshape(-1, 1) * slopes))
        return fisher

    @staticmethod
    def moved(environment: Environment, step: Floats) -> Environment:
        size = len(environment.channel)
        return replace(
            environment,
            noise_mean=environment.noise_mean + step[:size],
            channel=environment.channel + step[size : 2 * size],
            noise_variance=grown(environment.noise_variance, step[2 * size :]),
        )


def grown(variances: Floats, log_step: Floats) -> Floats:
    return np.maximum(
        variances * np.exp(np.clip(log_step, -1.5, 1.5)).reshape(variances.shape), SMALLEST_NOISE_VARIANCE
    )
