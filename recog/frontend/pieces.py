"""Stretches of features that the search takes whole, and the cutting of long audio into them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from recog.frontend.dynamics import with_dynamics
from recog.frontend.mfcc import DECIBEL, FrontEnd
from recog.support.arrays import Floats, Ints

LONG_SECONDS = 40.0
"""A recording beyond this is cut, and each piece gets a noise estimate of its own."""

_SHORTEST, _LONGEST, _PAUSE = 600, 1500, 30  # frames
_TRIMMED, _ADDED_PAUSE = range(10, 80), 10  # frames
_LEAST_SWELL, _PAUSE_DEPTH, _PAUSE_JITTER = 6 * DECIBEL, 3 * DECIBEL, 0.5


@dataclass(frozen=True)
class Spectrogram:
    """The log mel spectra of the audible frames, and the number of each among all the recording's frames."""

    log_mel: Floats
    frames: Ints

    @classmethod
    def of(cls, samples: Floats, front_end: FrontEnd, first_frame: int = 0) -> "Spectrogram":
        log_mel, frames = front_end.audible_log_mel(samples)
        return cls(log_mel, first_frame + frames)

    @classmethod
    def empty(cls, front_end: FrontEnd) -> "Spectrogram":
        return cls.of(np.zeros(0, np.float32), front_end)

    def __len__(self) -> int:
        return len(self.frames)

    def __add__(self, other: "Spectrogram") -> "Spectrogram":
        return Spectrogram(np.concatenate([self.log_mel, other.log_mel]), np.concatenate([self.frames, other.frames]))

    def __getitem__(self, span: slice) -> "Spectrogram":
        return Spectrogram(self.log_mel[span], self.frames[span])

    def with_pauses(self) -> "Spectrogram":
        """A word that was trimmed tightly gains a pause at each end, just under its quietest level in each filter.

        The noise estimate needs a pause, and the model expects a word to rise out of one. These frames take no time.
        """
        if len(self) not in _TRIMMED or np.ptp(self.log_mel.mean(axis=1)) < _LEAST_SWELL:  # or is steady noise
            return self
        jitter = np.random.default_rng(0).standard_normal((2, _ADDED_PAUSE, self.log_mel.shape[1]), np.float32)
        before, after = self.log_mel.min(axis=0) - np.float32(_PAUSE_DEPTH) + _PAUSE_JITTER * jitter
        return Spectrogram(np.concatenate([before, self.log_mel, after]), np.pad(self.frames, _ADDED_PAUSE, "edge"))

    def features(self, front_end: FrontEnd) -> Floats:
        return with_dynamics(front_end.cepstra_of(self.log_mel))


class Framer:
    """Turns consecutive blocks of samples into the spectrogram that the whole would give."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end, self._left_over = front_end, np.zeros(0, np.float32)
        self.frames = self.samples = 0

    def feed(self, block: Floats) -> Spectrogram:
        front_end, samples = self._front_end, np.concatenate([self._left_over, block])
        spectrogram = Spectrogram.of(samples, front_end, self.frames)
        count = max(0, (len(samples) - front_end.window_samples) // front_end.shift_samples + 1)
        self._left_over = samples[count * front_end.shift_samples :]
        self.frames, self.samples = self.frames + count, self.samples + len(block)
        return spectrogram


def cut_at_pauses(spectrograms: Iterable[Spectrogram]) -> Iterator[Spectrogram]:
    """Pieces of 6 to 15 s, each ending in the quietest pause in that range; the last may be longer."""
    held = None
    for spectrogram in spectrograms:
        held = spectrogram if held is None else held + spectrogram
        while len(held) > _LONGEST + _SHORTEST:
            energy = np.convolve(held.log_mel[_SHORTEST:_LONGEST].mean(axis=1), np.ones(_PAUSE), "valid")
            cut = _SHORTEST + int(energy.argmin()) + _PAUSE // 2
            yield held[:cut]
            held = held[cut:]
    if held:
        yield held
