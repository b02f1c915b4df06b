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
        self._source, self._name, self._times, self.rate = source, name, (start, end), source.rate
        self._new_mixer = partial(ChannelMixer, source.channels, channel, name)
        known = source.length if source.exact else UNKNOWN_LENGTH
        self._first, self._last = sample_range(start, end, self.rate, known, name)
        self._length = -1 if source.length == UNKNOWN_LENGTH else min(self._last, source.length) - self._first

    @property
    def seconds(self) -> float:
        """What the header says, which in lossy formats is an estimate until the samples have been read."""
        return self._length / self.rate if self._length >= 0 else self.exact_seconds()

    def exact_seconds(self) -> float:
        """Decodes the audio if the header cannot be trusted."""
        return (self._length if self._source.exact else sum(map(len, self._read()))) / self.rate

    def load_channels(self) -> Floats:
        """Float32 (samples, channels) at the recorded rate, with full scale at ±1."""
        samples = np.concatenate([np.zeros((0, self._source.channels), np.float32), *self._read()])
        return scaled(samples, peak_of(samples, self._name)) if self._source.any_scale else samples

    def load(self, rate: int) -> Floats:
        """Mono float32 samples at this rate, with full scale at ±1."""
        rate, mixer, samples = check_rate(rate, self._name), self._new_mixer(), self.load_channels()
        if mixer.mixes:
            mixer.observe(samples)
        return resample(mixer.mix(samples), self.rate, rate)

    def blocks(self, rate: int) -> Iterator[Floats]:
        """What `load` gives, a few seconds at a time, in memory that does not grow with the length."""
        rate, peak, mixer = check_rate(rate, self._name), 1.0, self._new_mixer()
        # The scale and the mix each take a pass of their own, so that they hold for the whole recording.
        if self._source.any_scale:
            peak = max((peak_of(block, self._name) for block in self._read()), default=peak)
        if mixer.mixes:
            for block in self._read():
                mixer.observe(scaled(block, peak))
        mono = (mixer.mix(scaled(block, peak))[:, None] for block in self._read())
        yield from (block[:, 0] for block in conformed(mono, self.rate, rate, 1))

    def _read(self) -> Iterator[Floats]:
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
