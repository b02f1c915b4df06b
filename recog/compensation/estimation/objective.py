"""The auxiliary function of the noise and the channel, and its derivatives."""

from dataclasses import dataclass, replace

import numpy as np

from recog.compensation.environment import SMALLEST_NOISE_VARIANCE, Environment
from recog.compensation.linearisation import Linearisation, Noisy
from recog.frontend.dynamics import STREAM_GAINS, STREAMS
from recog.scoring.statistics import Moments
from recog.support.arrays import Floats

_FEWEST_FRAMES = 0.01  # for a Gaussian to take part
_LONGEST_LOG_STEP = 1.5  # of a variance


class ParameterLayout:
    """Where each part of an environment lies in a vector of parameters, such as a gradient or a step.

    Variances are there as their logarithms, stream after stream. A dry environment's vector ends before the room's.
    """

    def __init__(self, cepstra: int) -> None:
        self.noise_mean = slice(0, cepstra)
        self.channel = slice(cepstra, 2 * cepstra)
        self.noise_variances = slice(2 * cepstra, 5 * cepstra)
        self.room_level = slice(5 * cepstra, 6 * cepstra)
        self.room_variances = slice(6 * cepstra, 9 * cepstra)

        self.dynamic_variances = slice(3 * cepstra, 5 * cepstra)  # the noise's, in all streams but the first
        self.dry_size = self.noise_variances.stop
        self.size_in_room = self.room_variances.stop


def by_stream(variances: slice) -> list[slice]:
    """Divide the place of some variances in a `ParameterLayout` among the streams."""
    cepstra = (variances.stop - variances.start) // STREAMS
    return [slice(start, start + cepstra) for start in range(variances.start, variances.stop, cepstra)]


@dataclass(frozen=True, eq=False)
class Point:
    """How well the Gaussians fit their frames in one environment.

    counts: (Gaussians, 1, 1) Σ γ.
    errors: (Gaussians, streams, cepstra) the mean of y − μy over each Gaussian's frames.
    misfit: (Gaussians, streams, cepstra) their mean squared error, in units of the variance.
    """

    environment: Environment
    noisy: Noisy
    counts: Floats
    errors: Floats
    misfit: Floats

    @property
    def terms(self) -> Floats:
        """Each Gaussian's part of Q, (Gaussians,)."""
        return -0.5 * (self.counts * (np.log(self.noisy.variances) + self.misfit)).sum(axis=(1, 2), dtype=np.float64)

    @property
    def value(self) -> float:
        """The auxiliary function Q, less a constant."""
        return float(self.terms.sum())

    @property
    def by_mean(self) -> Floats:
        """The gradient ∂Q/∂μy, (Gaussians, streams, cepstra)."""
        return self.counts * self.errors / self.noisy.variances

    @property
    def by_variance(self) -> Floats:
        """The gradient ∂Q/∂σ²y, (Gaussians, streams, cepstra)."""
        return 0.5 * self.counts * (self.misfit - 1) / self.noisy.variances


class Objective:
    """The auxiliary function Q = Σ γ log N(y; μy, Σy), less a constant, for the frames summed in `moments`.

    Its parameters are the noise mean, the channel and the log noise variances, as in `ParameterLayout`.
    Only the Gaussians with some frames take part. `seen` holds their numbers, and `model` holds them alone.
    """

    def __init__(self, model: Linearisation, moments: Moments) -> None:
        self.seen = np.flatnonzero(moments.counts >= _FEWEST_FRAMES)
        self.model = model[self.seen]
        moments = moments[self.seen]
        self.frames = float(moments.counts.sum())
        precision = model.means.dtype
        shape = self.model.means.shape
        self._counts = moments.counts.astype(precision)[:, None, None]
        self._data_means = moments.means.astype(precision).reshape(shape)
        self.data_variances = moments.variances.astype(precision).reshape(shape)

    def at(self, environment: Environment, model: Linearisation | None = None) -> Point:
        """Return the fit in an environment. If a `model` is given, it stands in for the Gaussians that were seen."""
        noisy = (self.model if model is None else model).at(environment)
        errors = self._data_means - noisy.means
        misfit = (self.data_variances + errors**2) / noisy.variances
        return Point(environment, noisy, self._counts, errors, misfit)

    def gradient(self, point: Point) -> Floats:
        """Return the (parameters,) gradient of Q. Here `by_x` stands for ∂Q/∂x.

        It is exact: it includes the way that the means move the Jacobians, and so the variances and the dynamics.
        """
        vts = self.model.vts
        mismatch = vts.mismatch
        expansion = point.noisy.expansion
        by_mean = self.model.pool(point.by_mean)
        by_variance = self.model.pool(point.by_variance)
        by_noise_jacobian = self._by_noise_jacobian(point, by_mean, by_variance)

        # The gap u moves Jn through g′(u), the static mean through g(u), and the variance of a random phase.
        share = mismatch.noise_share(expansion.gap)
        by_share = by_noise_jacobian.reshape(len(by_mean), -1) @ vts.table.T
        by_gap = by_share * mismatch.curvature(expansion.gap) + (by_mean[:, 0] @ vts.dct) * share
        if mismatch.phase_variances is not None:
            by_phase = (by_variance.mT @ STREAM_GAINS) @ vts.dct**2 * mismatch.phase_variances
            by_gap += by_phase * mismatch.phase_slope(expansion.gap) ** 2 * (1 - 2 * share)

        by_noise_mean = vts.dct @ by_gap.sum(axis=0, dtype=np.float64)
        by_channel = by_mean[:, 0].sum(axis=0, dtype=np.float64) - by_noise_mean
        by_noise_variance = (by_variance @ expansion.noise_jacobian**2).sum(axis=0, dtype=np.float64)
        by_log_variance = point.environment.noise_variance * by_noise_variance
        return np.concatenate([by_noise_mean, by_channel, by_log_variance.ravel()])

    def _by_noise_jacobian(self, point: Point, by_mean: Floats, by_variance: Floats) -> Floats:
        """Return ∂Q/∂Jn, (anchors, cepstra, cepstra), from each anchor's ∂Q/∂μy and ∂Q/∂σ²y, with J = I − Jn."""
        model = self.model
        expansion = point.noisy.expansion
        noise_variance = point.environment.noise_variance.astype(by_variance.dtype)
        noise_means = point.environment.noise_means.astype(by_variance.dtype)
        through_noise_variance = 2 * expansion.noise_jacobian * (by_variance.mT @ noise_variance)
        through_clean_variance = 2 * expansion.jacobian * (by_variance.mT @ model.anchor_variances)
        through_dynamics = by_mean[:, 1:].mT @ (model.anchor_means - noise_means)[:, 1:]
        by_noise_jacobian = through_noise_variance - through_clean_variance - through_dynamics
        if model.classes is not None:  # in JUD, the diagonal of J also carries each Gaussian from its class
            slopes, mean_gaps, variance_gaps = model.from_anchors(expansion)
            by_slope = (point.by_mean * mean_gaps + 2 * slopes * point.by_variance * variance_gaps).sum(axis=1)
            by_noise_jacobian -= model.pool(by_slope)[..., None] * np.eye(len(model.vts.dct))
        return by_noise_jacobian

    def curvature(self, point: Point) -> Floats:
        """Return the (parameters, parameters) Fisher information, with the Jacobians held fixed."""
        expansion = point.noisy.expansion
        variances = point.noisy.variances
        noise_variance = point.environment.noise_variance
        cepstra = noise_variance.shape[1]
        layout = ParameterLayout(cepstra)
        fisher = np.zeros((layout.dry_size, layout.dry_size))

        # The noise mean and the channel move the static means, by Jn and by J.
        means = slice(layout.noise_mean.start, layout.channel.stop)
        slopes = np.concatenate([expansion.noise_jacobian, expansion.jacobian], axis=2).reshape(-1, 2 * cepstra)
        precisions = self.model.pool(self._counts[:, 0] / variances[:, 0]).reshape(-1, 1)
        fisher[means, means] = slopes.T @ (precisions * slopes)

        # Each stream's noise variances move that stream's variances, by Jn².
        slopes = (expansion.noise_jacobian**2).reshape(-1, cepstra)
        weights = self.model.pool(0.5 * self._counts / variances**2)
        for stream, block in enumerate(by_stream(layout.noise_variances)):
            information = slopes.T @ (weights[:, stream].reshape(-1, 1) * slopes)
            fisher[block, block] = np.outer(noise_variance[stream], noise_variance[stream]) * information
        return fisher

    @staticmethod
    def moved(environment: Environment, step: Floats) -> Environment:
        """Return the environment after a (parameters,) step in its noise and its channel."""
        layout = ParameterLayout(len(environment.channel))
        return replace(
            environment,
            noise_mean=environment.noise_mean + step[layout.noise_mean],
            channel=environment.channel + step[layout.channel],
            noise_variance=grown(environment.noise_variance, step[layout.noise_variances]),
        )


def grown(variances: Floats, log_step: Floats) -> Floats:
    """Return (streams, cepstra) variances after a flat step in their logarithms, which is kept short."""
    factors = np.exp(np.clip(log_step, -_LONGEST_LOG_STEP, _LONGEST_LOG_STEP))
    return np.maximum(variances * factors.reshape(variances.shape), SMALLEST_NOISE_VARIANCE)
