"""A stretch of open audio as mono samples, whole or in blocks."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from recog.audio.channels import ChannelMixer
from recog.audio.samples import check_rate, conformed, peak_of, resample, sample_range, scaled
from recog.audio.source import UNKNOWN_LENGTH, Source
from recog.support.arrays import Floats


class OpenAudio:
    """Seconds `start` to `end` of a source: one `channel`, or by default the mix. Errors blame `name`."""

    def __init__(
        self, source: Source, name: str, start: float = 0.0, end: float | None = None, channel: int | None = None
    ) -> None:
        self.rate = source.rate
        self.channels = source.channels
        self._source = source
        self._name = name
        self._times = (start, end)
        self._new_mixer = partial(ChannelMixer, source.channels, channel, name)
        trusted_length = source.length if source.exact else UNKNOWN_LENGTH
        self._first, self._last = sample_range(start, end, self.rate, trusted_length, name)
        # The number of samples in the stretch. It is negative while there is not even an estimate.
        self._length = -1 if source.length == UNKNOWN_LENGTH else min(self._last, source.length) - self._first

    @property
    def seconds(self) -> float:
        """The duration by the header, which in lossy formats is an estimate until the samples have been read."""
        return self._length / self.rate if self._length >= 0 else self.exact_seconds()

    def exact_seconds(self) -> float:
        """Return the true duration. This decodes the audio if the header cannot be trusted."""
        length = self._length if self._source.exact else sum(map(len, self._read()))
        return length / self.rate

    def load_channels(self) -> Floats:
        """Return float32 (samples, channels) at the recorded rate, with full scale at ±1."""
        no_samples = np.zeros((0, self._source.channels), np.float32)
        samples = np.concatenate([no_samples, *self._read()])
        return scaled(samples, peak_of(samples, self._name)) if self._source.any_scale else samples

    def load(self, rate: int) -> Floats:
        """Return mono float32 samples at `rate`, with full scale at ±1."""
        rate = check_rate(rate, self._name)
        mixer = self._new_mixer()
        samples = self.load_channels()
        if mixer.mixes:
            mixer.observe(samples)
        return resample(mixer.mix(samples), self.rate, rate)

    def blocks(self, rate: int) -> Iterator[Floats]:
        """Yield what `load` returns, a few seconds at a time, in memory that does not grow with the length."""
        rate = check_rate(rate, self._name)
        mixer = self._new_mixer()
        peak = 1.0
        # The scale and the mix each take a pass of their own, so that they hold for the whole recording.
        if self._source.any_scale:
            peak = max((peak_of(block, self._name) for block in self._read()), default=peak)
        if mixer.mixes:
            for block in self._read():
                mixer.observe(scaled(block, peak))
        mono = (mixer.mix(scaled(block, peak))[:, None] for block in self._read())
        for block in conformed(mono, self.rate, rate, channels=1):
            yield block[:, 0]

    def _read(self) -> Iterator[Floats]:
        """Yield the source's blocks for this stretch, unscaled, and then note its true length."""
        end = self._first
        for block in self._source.blocks(self._first, self._last):
            peak_of(block, self._name)  # refuses NaN
            end += len(block)
            yield block
        self._length = end - self._first
        if end < self._last:
            # Only now is the length known, and so whether the segment fits.
            if end == self._first > 0:
                end = sum(map(len, self._source.blocks(0, self._first)))
            sample_range(*self._times, self.rate, end, self._name)
