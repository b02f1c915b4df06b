"""From samples of any type, rate and number of channels to one float32 channel.

`name` is the file or utterance that an error should blame.
"""

import functools
import math
import numbers

import numpy as np
from numpy.typing import ArrayLike

from recog.audio.channels import ChannelMixer, check_channel
from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError, log

MIN_RATE, MAX_RATE = 1000, 768_000
MAX_CHANNELS = 64

# Mixing and lossy codecs overshoot full scale, but not by this much.
OVERSHOOT = 16.0
# Times in segment tables are often rounded up.
_ROUNDING_SECONDS = 0.5


def check_rate(rate: float, name: str) -> int:
    if not isinstance(rate, numbers.Real) or not MIN_RATE <= float(rate) <= MAX_RATE or rate % 1:
        raise RecogError(
            f"{name}: the sample rate is {rate!r}; it must be whole hertz from {MIN_RATE:,} to {MAX_RATE:,}"
        )
    return int(rate)


def to_channels(audio: ArrayLike, name: str) -> Floats:
    """(samples,) or (samples, channels) of any real type, to (samples, channels) with full scale at ±1."""
    samples = as_columns(audio, name)
    return scaled(samples, peak_of(samples, name))


def as_columns(audio: ArrayLike, name: str) -> Floats | Ints:
    """(samples, channels), of the same type and without a copy."""
    try:
        samples = np.asarray(audio)
    except ValueError:
        raise RecogError(f"{name}: the channels differ in length; give one rectangular array") from None
    if samples.dtype.kind not in "iuf":
        raise RecogError(f"{name}: the samples have type {samples.dtype}; give an array of integers or floats")
    if samples.ndim == 1:
        samples = samples[:, None]
    if samples.ndim != 2 or not 1 <= samples.shape[1] <= MAX_CHANNELS:
        raise RecogError(
            f"{name}: the samples have shape {samples.shape}; give (samples,), "
            f"or (samples, channels) with up to {MAX_CHANNELS} channels"
        )
    return samples


def check_channel_count(count: int, name: str) -> None:
    if not 1 <= count <= MAX_CHANNELS:
        raise RecogError(f"{name}: has {count} channels; convert it to have from 1 to {MAX_CHANNELS}")


def peak_of(samples: Floats | Ints, name: str) -> float:
    peak = max(float(samples.max(initial=0)), -float(samples.min(initial=0)))
    if not math.isfinite(peak):
        raise RecogError(f"{name}: some samples are NaN or infinite; repair the audio")
    return peak


def scaled(samples: Floats | Ints, peak: float) -> Floats:
    """Float32 with full scale at ±1. `peak` is that of the whole recording, so that its parts agree."""
    if samples.dtype.kind == "f" and peak <= OVERSHOOT:
        return samples.astype(np.float32, copy=False)
    if samples.dtype.kind == "u" or (samples.dtype.kind == "i" and samples.itemsize <= 2):
        full_scale = 2.0 ** (8 * samples.itemsize - 1)
    else:
        # Floats and wide integers often hold narrower samples that were never scaled.
        full_scale = 2.0**15 if peak <= 2**15 else max(2.0**31, peak)
    return (samples / full_scale - (samples.dtype.kind == "u")).astype(np.float32)


def frame_range(start: float, end: float | None, rate: int, frames: int, name: str) -> tuple[int, int]:
    """The samples from `start` to `end` seconds. A segment that overruns the audio is cut short."""
    duration = frames / rate
    if not 0 <= start <= (math.inf if end is None else end):
        raise RecogError(f"{name}: a segment runs from {start} s to {end} s; give 0 <= start <= end")
    if start > 0 and start >= duration:
        raise RecogError(
            f"{name}: a segment starts at {start:g} s, but the audio lasts {duration:g} s; correct the times"
        )
    if end is not None and end > duration + _ROUNDING_SECONDS:
        _warn_once(f"{name}: a segment ends at {end:g} s, so it was cut where the audio ends, {duration:g} s")
    return round(start * rate), frames if end is None or end >= duration else round(end * rate)


def to_mono(channels: Floats, channel: int | None, name: str) -> Floats:
    """One channel, or by default the mix."""
    count = channels.shape[1]
    check_channel(channel, count, name)
    if channel is not None or count == 1:
        return channels[:, channel or 0]
    mixer = ChannelMixer(count)
    mixer.observe(channels)
    return mixer.mix(channels)


def resample(samples: Floats, rate: int, new_rate: int) -> Floats:
    if rate == new_rate or len(samples) == 0:
        return samples

    import soxr

    return soxr.resample(samples, rate, new_rate)


@functools.lru_cache(maxsize=4096)
def _warn_once(message: str) -> None:
    """Each pass over a corpus loads the audio again."""
    log.warning(message)
