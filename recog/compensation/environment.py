"""The few dozen numbers that describe the noise and the microphone."""

from dataclasses import dataclass, replace

import numpy as np

from recog.acoustic.extended import WindowGaussians
from recog.compensation.reverberation import Reverberation
from recog.frontend.dynamics import DELTA_MATRIX, STREAMS, WINDOW, windows, with_dynamics
from recog.support.arrays import Floats

SMALLEST_NOISE_VARIANCE = 1e-4
_PRIOR_FRAMES = 50.0

_LAGS = np.abs(np.arange(WINDOW)[:, None] - np.arange(WINDOW))
_POWERS = (np.arange(WINDOW) - WINDOW // 2) ** np.arange(1, STREAMS)[:, None]
_PARABOLA = np.linalg.solve(_POWERS @ DELTA_MATRIX[1:].T, _POWERS)


@dataclass(frozen=True, eq=False)
class Environment:
    """All in the cepstral domain. The channel is constant."""

    noise_mean: Floats
    """(cepstra,)"""
    noise_variance: Floats
    """(streams, cepstra)"""
    channel: Floats
    """(cepstra,)"""
    noise_window: Floats | None = None
    """The noise's full extended covariance, from a recording of it or from the pauses of the speech."""
    noise_dynamics: Floats | None = None
    """(streams − 1, cepstra): the mean deltas of noise that is not steady, such as reverberation."""
    reverberation: Reverberation | None = None
    """In a room, this adds to the steady noise that the other fields describe."""

    @classmethod
    def of_frames(cls, features: Floats) -> "Environment":
        """From the features of noise alone, with no channel."""
        streams = features.astype(np.float64).reshape(len(features), STREAMS, -1)
        variance = np.maximum(streams.var(axis=0), SMALLEST_NOISE_VARIANCE)
        return cls(streams[:, 0].mean(axis=0), variance, np.zeros(streams.shape[2]))

    @classmethod
    def of_noise(cls, *stretches: Floats) -> "Environment":
        """From the (frames, cepstra) of recordings of noise alone, with no channel."""
        plain = cls.of_frames(np.concatenate([with_dynamics(statics.astype(np.float64)) for statics in stretches]))
        spans = np.concatenate([windows(statics) for statics in stretches])
        return replace(plain, noise_window=plain._window_covariance(spans, _PRIOR_FRAMES))

    def with_correlations(self, spans: Floats, prior_frames: float) -> "Environment":
        """With the same variances, but correlated as these (frames, cepstra, window) pauses are."""
        plain = replace(self, noise_window=None)
        if len(spans) < WINDOW:
            return plain
        noise = WindowGaussians(np.zeros((1, *spans.shape[1:])), plain._window_covariance(spans, prior_frames)[None])
        variances = self.noise_variance.reshape(1, -1)
        [window] = noise.reconciled(np.zeros_like(variances), variances).covariances
        return replace(self, noise_window=window * (1 + 1e-9 * np.eye(len(window))))

    def _window_covariance(self, spans: Floats, prior_frames: float) -> Floats:
        """Few frames leave their own covariance singular, so it is drawn towards the assumed one."""
        prior, observed = self.noise_factor(), np.cov(spans.reshape(len(spans), -1).T)
        return (len(spans) * observed + prior_frames * prior @ prior.T) / (len(spans) + prior_frames)

    @property
    def noise_means(self) -> Floats:
        """(streams, cepstra)."""
        steady = np.zeros((STREAMS - 1, len(self.channel)))
        return np.vstack([self.noise_mean, steady if self.noise_dynamics is None else self.noise_dynamics])

    @property
    def noise_trajectory(self) -> Floats:
        """(cepstra, window): the smoothest mean window that has those statics and dynamics."""
        return self.noise_mean[:, None] + self.noise_means[1:].T @ _PARABOLA

    def without_channel(self) -> "Environment":
        """The same environment, for features from which the channel has been subtracted."""
        room = self.reverberation and self.reverberation.without_channel(self.channel)
        return replace(
            self, noise_mean=self.noise_mean - self.channel, channel=np.zeros_like(self.channel), reverberation=room
        )

    def noise_factor(self) -> Floats:
        """L with L Lᵀ the covariance of a window of noise, (cepstra × window) square.

        An estimate gives only three variances for each cepstrum. They are met by a sum of frame-rate
        jitter and slow drift, since independent frames would contradict the two dynamic ones.
        """
        if self.noise_window is not None:
            return np.linalg.cholesky(self.noise_window)
        jitter, drift = 0.25 ** (_LAGS**2), 0.97**_LAGS
        fast, slow = (DELTA_MATRIX[1] @ shape @ DELTA_MATRIX[1] for shape in (jitter, drift))
        share = np.clip((self.noise_variance[1] / self.noise_variance[0] - slow) / (fast - slow), 0.01, 1)
        shapes = drift + share[:, None, None] * (jitter - drift)
        still = np.zeros((1, len(share), WINDOW))
        noise = WindowGaussians(still, (self.noise_variance[0, :, None, None] * shapes)[None])
        stripes = noise.reconciled(np.zeros(self.noise_variance.size), self.noise_variance).factors[0]
        return np.einsum("kst,kj->ksjt", stripes, np.eye(len(stripes))).reshape(still.size, still.size)
