"""Where the estimate of an environment starts: the quietest frames for the noise, and the loudest for the level."""

import numpy as np

from recog.compensation.environment import Environment
from recog.frontend.dynamics import STREAMS
from recog.frontend.mfcc import DECIBEL
from recog.scoring.diagonal import DiagonalMixtures
from recog.support.arrays import Floats

STEADY_NOISE_FRAMES = 100  # the fewest that tell it from speech
_LOUD_QUANTILE = 0.95
_SILENCE_PRIOR_FRAMES = 10  # that draw the noise's variance towards that of the model's silence
_TRIMMED_FRAMES = 100  # a shorter clip may have no pause
_TRIMMED_DROP = 6.0  # in log power: the most that its noise is put below its quietest frames
_HEADROOM = 25 * DECIBEL
_LEAST_SWELL = 5.5 * DECIBEL  # of speech above the quiet level of a band
_SWELL_BANDS = 4
_SWELL_FRAMES = 10  # over which a band's level is averaged


def first_guess(
    features: Floats, speech: DiagonalMixtures, loud_level: float, dct: Floats, quiet_share: float
) -> Environment:
    """Guess the environment of (frames, dimension) features, with no search and no fitting.

    speech: a mixture of clean speech.
    loud_level: the C0 that clean speech seldom exceeds.
    dct: (cepstra, filters).
    quiet_share: the share of the frames, the quietest, that is taken for noise.
    """
    cepstra, filters = dct.shape
    ranked = features[np.argsort(features[:, 0], kind="stable")].astype(np.float64)
    channel = np.zeros(cepstra)
    channel[0] = np.quantile(ranked[:, 0], _LOUD_QUANTILE) - loud_level
    quiet = ranked[: max(1, round(quiet_share * len(ranked)))]

    # Frames picked for being quiet vary too little, and may be very few.
    silence_variance = speech.variances[speech.means[:, 0].argmin()]
    scatter = len(quiet) * quiet.var(axis=0) + _SILENCE_PRIOR_FRAMES * silence_variance
    variance = scatter / (len(quiet) + _SILENCE_PRIOR_FRAMES)

    # A tightly trimmed word has no pause, so its quietest frames only bound the noise.
    mean = quiet[:, :cepstra].mean(axis=0)
    shortness = max(0, 1 - len(features) / _TRIMMED_FRAMES)
    mean[0] -= _TRIMMED_DROP * np.sqrt(filters) * shortness
    return Environment(mean, variance.reshape(STREAMS, cepstra), channel)


def with_headroom(channel: Floats, dct: Floats) -> Floats:
    """Return the (cepstra,) channel of speech that would be well above what has been heard."""
    return channel + np.eye(len(channel))[0] * _HEADROOM * np.sqrt(dct.shape[1])


def is_steady_noise(features: Floats, dct: Floats) -> bool:
    """Tell whether these frames are a second or more in which no band swells much above its quiet level.

    Speech does swell, even at 0 dB. The features are (frames, dimension), and `dct` is (cepstra, filters).
    """
    if len(features) < STEADY_NOISE_FRAMES:
        return False
    cepstra, filters = dct.shape
    bands = np.array_split(dct, min(_SWELL_BANDS, filters), axis=1)
    to_band_levels = np.stack([band.mean(axis=1) for band in bands], axis=1)
    totals = np.cumsum(features[:, :cepstra] @ to_band_levels, axis=0, dtype=np.float64)
    levels = (totals[_SWELL_FRAMES:] - totals[:-_SWELL_FRAMES]) / _SWELL_FRAMES
    swells = levels.max(axis=0) - np.quantile(levels, 0.2, axis=0)
    return bool(swells.max() < _LEAST_SWELL)
