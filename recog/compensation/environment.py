"""The few dozen numbers that describe the noise and the microphone."""

from dataclasses import dataclass, replace

import numpy as np

from recog.acoustic.extended import WindowGaussians
from recog.compensation.reverberation import Reverberation
from recog.frontend.dynamics import DELTA_MATRIX, STREAMS, WINDOW, windows, with_dynamics
from recog.support.arrays import Floats

SMALLEST_NOISE_VARIANCE = 1e-4
_PRIOR_FRAMES = 50.0  # that steady the correlations of a recording of noise

# Two (window, window) correlations in time, of which an estimated noise is taken to be a blend.
_LAGS = np.abs(np.arange(WINDOW)[:, None] - np.arange(WINDOW))
_JITTER = 0.25 ** (_LAGS**2)
_DRIFT = 0.97**_LAGS

# _PARABOLA, (streams − 1, window), takes a delta and a delta-delta to the parabola through zero that has them.
_POWERS = (np.arange(WINDOW) - WINDOW // 2) ** np.arange(1, STREAMS)[:, None]
_PARABOLA = np.linalg.solve(_POWERS @ DELTA_MATRIX[1:].T, _POWERS)


@dataclass(frozen=True, eq=False)
class Environment:
    """The additive noise, the constant channel and any room, all in the cepstral domain.

    noise_mean: (cepstra,) μn, of the statics.
    noise_variance: (streams, cepstra) σ²n.
    channel: (cepstra,) h, which adds to the clean statics.
    noise_window: the noise's full extended covariance, (cepstra × window) square, from a recording of the noise
        or from the pauses of the speech.
    noise_dynamics: (streams − 1, cepstra) the mean deltas of noise that is not steady, such as reverberation.
    reverberation: a room's, which adds to the steady noise that the other fields describe.
    after_wpe: whether all this describes audio that was first dereverberated.
    """

    noise_mean: Floats
    noise_variance: Floats
    channel: Floats
    noise_window: Floats | None = None
    noise_dynamics: Floats | None = None
    reverberation: Reverberation | None = None
    after_wpe: bool = False

    @classmethod
    def of_frames(cls, features: Floats) -> "Environment":
        """Return the environment, with no channel, of the (frames, dimension) features of noise alone."""
        streams = features.astype(np.float64).reshape(len(features), STREAMS, -1)
        mean = streams[:, 0].mean(axis=0)
        variance = np.maximum(streams.var(axis=0), SMALLEST_NOISE_VARIANCE)
        return cls(mean, variance, channel=np.zeros_like(mean))

    @classmethod
    def of_noise(cls, *stretches: Floats) -> "Environment":
        """Return the environment, with no channel, of the (frames, cepstra) statics of recordings of noise alone."""
        features = np.concatenate([with_dynamics(statics.astype(np.float64)) for statics in stretches])
        plain = cls.of_frames(features)
        spans = np.concatenate([windows(statics) for statics in stretches])
        return replace(plain, noise_window=plain._window_covariance(spans, _PRIOR_FRAMES))

    def with_correlations(self, spans: Floats, prior_frames: float) -> "Environment":
        """Return a copy whose noise has the same variances, but is correlated as these pauses are.

        `spans` is (frames, cepstra, window): the statics around each frame of the pauses.
        """
        plain = replace(self, noise_window=None)
        if len(spans) < WINDOW:
            return plain
        covariance = plain._window_covariance(spans, prior_frames)
        noise = WindowGaussians(np.zeros((1, *spans.shape[1:])), covariance[None])
        variances = self.noise_variance.reshape(1, -1)
        [window] = noise.reconciled(np.zeros_like(variances), variances).covariances
        return replace(self, noise_window=window * (1 + 1e-9 * np.eye(len(window))))

    def _window_covariance(self, spans: Floats, prior_frames: float) -> Floats:
        """Return the covariance of the spans, drawn towards the assumed one, as few frames would leave it singular."""
        prior_factor = self.noise_factor()
        observed = np.cov(spans.reshape(len(spans), -1).T)
        return (len(spans) * observed + prior_frames * prior_factor @ prior_factor.T) / (len(spans) + prior_frames)

    @property
    def noise_means(self) -> Floats:
        """The noise's mean in each stream, (streams, cepstra)."""
        steady = np.zeros((STREAMS - 1, len(self.channel)))
        return np.vstack([self.noise_mean, steady if self.noise_dynamics is None else self.noise_dynamics])

    @property
    def noise_trajectory(self) -> Floats:
        """The smoothest mean window that has the noise's statics and dynamics, (cepstra, window)."""
        return self.noise_mean[:, None] + self.noise_means[1:].T @ _PARABOLA

    def without_channel(self) -> "Environment":
        """Return the same environment, for features from which the channel has been subtracted."""
        room = self.reverberation and self.reverberation.without_channel(self.channel)
        return replace(
            self, noise_mean=self.noise_mean - self.channel, channel=np.zeros_like(self.channel), reverberation=room
        )

    def noise_factor(self) -> Floats:
        """Return the L for which L Lᵀ is the covariance of a window of noise. It is (cepstra × window) square.

        An estimate gives only three variances for each cepstrum. They are met by a sum of frame-rate
        jitter and slow drift, since independent frames would contradict the two dynamic ones.
        """
        if self.noise_window is not None:
            return np.linalg.cholesky(self.noise_window)
        cepstra = self.noise_variance.shape[1]
        # Each cepstrum's share of jitter is the one that gives its ratio of delta variance to static variance.
        delta = DELTA_MATRIX[1]
        jitter_ratio = delta @ _JITTER @ delta
        drift_ratio = delta @ _DRIFT @ delta
        ratios = self.noise_variance[1] / self.noise_variance[0]
        jitter_shares = np.clip((ratios - drift_ratio) / (jitter_ratio - drift_ratio), 0.01, 1)
        correlations = _DRIFT + jitter_shares[:, None, None] * (_JITTER - _DRIFT)
        covariances = self.noise_variance[0, :, None, None] * correlations

        noise = WindowGaussians(np.zeros((1, cepstra, WINDOW)), covariances[None])
        [stripes] = noise.reconciled(np.zeros(self.noise_variance.size), self.noise_variance).factors
        block_diagonal = np.einsum("kst,kj->ksjt", stripes, np.eye(cepstra))
        return block_diagonal.reshape(cepstra * WINDOW, cepstra * WINDOW)
