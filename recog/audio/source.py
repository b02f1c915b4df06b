"""What every reader of audio provides, the simplest reader, and what the others share."""

from collections.abc import Iterable, Iterator
from typing import Protocol

from numpy.typing import ArrayLike

from recog.audio.samples import as_columns, check_rate, peak_of, scaled
from recog.support.arrays import Floats
from recog.support.errors import RecogError, warn_once

UNKNOWN_LENGTH = 2**63 - 1
BLOCK_SECONDS = 5
# A compressed frame borrows from those before it, so decoding needs a run-up.
RUN_UP_SECONDS = 2


class Source(Protocol):
    """Audio that can be read any number of times, by one reader at a time.

    Unless `exact`, `length` (in samples) is an estimate or `UNKNOWN_LENGTH`.
    `any_scale` marks stored floats, whose full scale need not be ±1.
    """

    rate: int
    channels: int
    length: int
    exact: bool
    any_scale: bool

    def blocks(self, first: int, last: int) -> Iterator[Floats]:
        """Yield samples `first` to `last`, or to the end, in float32 (samples, channels) blocks of a few seconds."""


class ArraySource:
    """A `Source` of (samples,) or (samples, channels) of any real type."""

    exact = True
    any_scale = False

    def __init__(self, audio: ArrayLike, rate: int | None, name: str) -> None:
        if rate is None:
            raise RecogError(f"{name}: the samples come without their rate; give sample_rate")
        self.rate = check_rate(rate, name)
        self._samples = as_columns(audio, name)
        self._name = name
        self.length, self.channels = self._samples.shape

    def blocks(self, first: int, last: int) -> Iterator[Floats]:
        """Yield samples `first` to `last` as float32 (samples, channels) blocks, with full scale at ±1."""
        peak = peak_of(self._samples, self._name)
        size = BLOCK_SECONDS * self.rate
        wanted = self._samples[first:last]
        return (scaled(wanted[start : start + size], peak) for start in range(0, len(wanted), size))


class UnknownFormat(Exception):
    """A reader cannot make sense of a file, though another may."""


def warn_of_damage(name: str) -> None:
    """Warn, once for each file, that only part of its audio could be read."""
    warn_once(f"{name}: is cut short or damaged, so some speech may be missing; using the audio that it holds")


def between(blocks: Iterable[Floats], first: int, last: int) -> Iterator[Floats]:
    """Yield samples `first` to `last` of consecutive blocks."""
    position = 0
    for block in blocks:
        wanted = block[max(first - position, 0) : last - position]
        if len(wanted):
            yield wanted
        position += len(block)
        if position >= last:
            return
