"""Checking samples, and converting their type and rate.

`name` is the file or utterance that an error should blame.
"""

import math
import numbers
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError, warn_once

MIN_RATE = 1000
MAX_RATE = 768_000
MAX_CHANNELS = 64

# Mixing and lossy codecs overshoot full scale, but not by this much.
OVERSHOOT = 16.0
# Times in segment tables are often rounded up.
_ROUNDING_SECONDS = 0.5


def check_rate(rate: float, name: str) -> int:
    """Return a sample rate as an integer, or raise an error if it is not a plausible one."""
    if not isinstance(rate, numbers.Real) or not MIN_RATE <= float(rate) <= MAX_RATE or rate % 1:
        raise RecogError(
            f"{name}: the sample rate is {rate!r}; it must be whole hertz from {MIN_RATE:,} to {MAX_RATE:,}"
        )
    return int(rate)


def as_columns(audio: ArrayLike, name: str) -> Floats | Ints:
    """Return the audio as (samples, channels), of the same type and without a copy."""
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


def check_format(rate: int, channels: int, name: str) -> tuple[int, int]:
    """Return the rate and the number of channels, or raise an error if either is not plausible."""
    if not 1 <= channels <= MAX_CHANNELS:
        raise RecogError(f"{name}: has {channels} channels; convert it to have from 1 to {MAX_CHANNELS}")
    return check_rate(rate, name), channels


def peak_of(samples: Floats | Ints, name: str) -> float:
    """Return the largest magnitude of any sample, or raise an error if one is not finite."""
    peak = max(float(samples.max(initial=0)), -float(samples.min(initial=0)))
    if not math.isfinite(peak):
        raise RecogError(f"{name}: some samples are NaN or infinite; repair the audio")
    return peak


def scaled(samples: Floats | Ints, peak: float) -> Floats:
    """Return float32 samples with full scale at ±1. `peak` is that of the whole recording, so that its parts agree."""
    if samples.dtype.kind == "f" and peak <= OVERSHOOT:
        return samples.astype(np.float32, copy=False)
    is_unsigned = samples.dtype.kind == "u"
    if is_unsigned or (samples.dtype.kind == "i" and samples.itemsize <= 2):
        full_scale = 2.0 ** (8 * samples.itemsize - 1)
    else:
        # Floats and wide integers often hold narrower samples that were never scaled.
        full_scale = 2.0**15 if peak <= 2**15 else max(2.0**31, peak)
    centre = 1 if is_unsigned else 0
    return (samples / full_scale - centre).astype(np.float32)


def sample_range(start: float, end: float | None, rate: int, length: int, name: str) -> tuple[int, int]:
    """Return the first and last sample for `start` to `end` seconds. A segment that overruns the audio is cut short."""
    duration = length / rate
    if not 0 <= start <= (math.inf if end is None else end):
        raise RecogError(f"{name}: a segment runs from {start} s to {end} s; give 0 <= start <= end")
    if start > 0 and start >= duration:
        raise RecogError(
            f"{name}: a segment starts at {start:g} s, but the audio lasts {duration:g} s; correct the times"
        )
    if end is not None and end > duration + _ROUNDING_SECONDS:
        warn_once(f"{name}: a segment ends at {end:g} s, so it was cut where the audio ends, {duration:g} s")
    first = round(start * rate)
    last = length if end is None or end >= duration else round(end * rate)
    return first, last


def resample(samples: Floats, rate: int, new_rate: int) -> Floats:
    """Return (samples,) or (samples, channels) at `new_rate`."""
    if rate == new_rate or len(samples) == 0:
        return samples

    import soxr

    return soxr.resample(samples, rate, new_rate)


def conformed(blocks: Iterable[Floats], rate: int, new_rate: int, channels: int) -> Iterator[Floats]:
    """Yield (samples, channels) blocks at `new_rate`, with no seams between them. No block is empty.

    If the blocks have another number of channels, each new channel is their mean.
    """
    blocks = (_with_channels(block, channels) for block in blocks)
    if rate == new_rate:
        yield from filter(len, blocks)
        return

    import soxr

    stream = soxr.ResampleStream(rate, new_rate, channels, dtype="float32")
    yield from filter(len, map(stream.resample_chunk, blocks))
    tail = stream.resample_chunk(np.zeros((0, channels), np.float32), last=True)
    if len(tail):
        yield tail


def _with_channels(block: Floats, channels: int) -> Floats:
    if block.shape[1] == channels:
        return block
    return block.mean(axis=1, keepdims=True).repeat(channels, axis=1)
