"""Measuring the power of audio: over all of it, or only while speech is active.

A constant offset cannot be heard, so it never counts as power.
"""

import math

import numpy as np

from recog.support.arrays import Floats

# The constants of ITU-T P.56, method B.
_ENVELOPE_SECONDS = 0.03
_HANGOVER_SECONDS = 0.2
_MARGIN_DECIBELS = 15.9
# The standard's thresholds are 6 dB apart. These reach further down, for audio of 24 and 32 bits.
_THRESHOLDS = 2.0 ** np.arange(-40, 5)


def centred(samples: Floats) -> Floats:
    """Return (samples,) as float64, less their mean."""
    samples = samples.astype(np.float64)
    return samples - samples.mean() if len(samples) else samples


def energy(samples: Floats) -> float:
    """Return the sum of the squares of (samples,), less their mean."""
    return float(np.square(centred(samples)).sum())


def mean_power(samples: Floats) -> float:
    """Return the mean square of (samples,), less their mean. It is 0 if there are none."""
    return energy(samples) / max(len(samples), 1)


def active_power(samples: Floats, rate: int) -> float:
    """Return the mean square of (samples,) over the time that speech is active, by ITU-T P.56, method B.

    Each threshold on the envelope gives an active time, and so a level. The active level is the one that lies
    15.9 dB above its own threshold. Where none does, as in a lone click, the highest threshold reached is used.
    """
    active_samples = _active_samples(centred(samples), rate)
    is_reached = active_samples > 0
    if not is_reached.any():
        return mean_power(samples)
    levels = 10 * np.log10(energy(samples) / active_samples[is_reached])
    margins = levels - 20 * np.log10(_THRESHOLDS[is_reached])
    [within_margin] = np.nonzero(margins[1:] <= _MARGIN_DECIBELS)
    if not len(within_margin):
        return float(10 ** (levels[-1] / 10))
    lower = within_margin[0]
    neighbours = [lower + 1, lower]  # in the order of rising margins
    level = np.interp(_MARGIN_DECIBELS, margins[neighbours], levels[neighbours])
    return float(10 ** (level / 10))


def _active_samples(samples: Floats, rate: int) -> Floats:
    """Return for each threshold the number of samples at which the envelope reaches it, or did within the hangover."""
    from scipy.ndimage import maximum_filter1d
    from scipy.signal import lfilter

    decay = math.exp(-1 / (_ENVELOPE_SECONDS * rate))
    smoothed_once = lfilter([1 - decay], [1, -decay], np.abs(samples))
    envelope = lfilter([1 - decay], [1, -decay], smoothed_once)
    hangover = math.ceil(_HANGOVER_SECONDS * rate)
    # With this origin, each window ends at its own sample.
    recent_peak = maximum_filter1d(envelope, hangover + 1, mode="constant", origin=hangover // 2)
    return np.array([np.count_nonzero(recent_peak >= threshold) for threshold in _THRESHOLDS])
