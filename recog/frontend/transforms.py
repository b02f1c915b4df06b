"""Transforms of the samples, which a loader applies in order before it makes frames."""

from typing import Protocol

import numpy as np

from recog.audio.channels import ChannelMixer
from recog.support.arrays import Floats


class SampleTransform(Protocol):
    """A filter that keeps its own state from one block to the next, so each recording needs a new one."""

    def apply(self, block: Floats, *, last: bool) -> Floats:
        """Take the next float32 (samples, channels), and return those that are ready.

        It may hold some back, but gives them all with the `last` block.
        """
        ...


class Resampler:
    """Changes the sample rate, with no seams between the blocks."""

    def __init__(self, rate: int, new_rate: int, channels: int) -> None:
        import soxr

        self._stream = soxr.ResampleStream(rate, new_rate, channels, dtype="float32")

    def apply(self, block: Floats, *, last: bool) -> Floats:
        """Return the samples at the new rate."""
        return self._stream.resample_chunk(np.ascontiguousarray(block), last)


class Downmixer:
    """Mixes several channels into one, leaving out any that have been dead so far."""

    def __init__(self, channels: int) -> None:
        self._mixer = ChannelMixer(channels, None, "the audio")

    def apply(self, block: Floats, *, last: bool) -> Floats:
        """Return the (samples, 1) mix."""
        self._mixer.observe(block)
        return self._mixer.mix(block)[:, None]
