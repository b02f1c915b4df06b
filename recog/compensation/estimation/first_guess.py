"""Where the estimate of an environment starts: the quietest frames for the noise, and the loudest for the level."""

import numpy as np

from recog.compensation.environment import Environment
from recog.frontend.dynamics import STREAMS
from recog.frontend.mfcc import DECIBEL
from recog.scoring.diagonal import DiagonalMixtures
from recog.support.arrays import Floats

STEADY_NOISE_FRAMES = 100  # the fewest that tell it from speech
_TRIMMED_FRAMES, _TRIMMED_DROP = 100, 6.0  # the drop is in log power
_LEAST_SWELL, _HEADROOM = 5.5 * DECIBEL, 25 * DECIBEL
_SWELL_BANDS, _SWELL_FRAMES = 4, 10


def first_guess(
    features: Floats, speech: DiagonalMixtures, loud_level: float, dct: Floats, quiet_share: float
) -> Environment:
    """`speech` is a mixture of clean speech, whose C0 seldom exceeds `loud_level`."""
    size = len(dct)
    ranked = features[np.argsort(features[:, 0], kind="stable")].astype(np.float64)
    channel = np.zeros(size)
    channel[0] = np.quantile(ranked[:, 0], 0.95) - loud_level
    quiet = ranked[: max(1, round(quiet_share * len(ranked)))]
    silence = speech.variances[speech.means[:, 0].argmin()]
    # Frames picked for being quiet vary too little, and may be very few.
    variance = (len(quiet) * quiet.var(axis=0) + 10 * silence) / (len(quiet) + 10)
    mean = quiet[:, :size].mean(axis=0)
    # A tightly trimmed word has no pause, so its quietest frames only bound the noise.
    mean[0] -= _TRIMMED_DROP * np.sqrt(dct.shape[1]) * max(0, 1 - len(features) / _TRIMMED_FRAMES)
    return Environment(mean, variance.reshape(STREAMS, size), channel)


def with_headroom(channel: Floats, dct: Floats) -> Floats:
    """The channel of speech that would be well above what has been heard."""
    return channel + np.eye(len(channel))[0] * _HEADROOM * np.sqrt(dct.shape[1])


def is_steady_noise(features: Floats, dct: Floats) -> bool:
    """Whether this is a second or more in which no band swells much above its quiet level. Speech at 0 dB does."""
    if len(features) < STEADY_NOISE_FRAMES:
        return False
    bands = np.stack([part.mean(axis=1) for part in np.array_split(dct, min(_SWELL_BANDS, dct.shape[1]), axis=1)], 1)
    totals = np.cumsum(features[:, : len(dct)] @ bands, axis=0, dtype=np.float64)
    levels = (totals[_SWELL_FRAMES:] - totals[:-_SWELL_FRAMES]) / _SWELL_FRAMES
    return bool((levels.max(axis=0) - np.quantile(levels, 0.2, axis=0)).max() < _LEAST_SWELL)
