"""Making speech sound as it would in a room, by convolving it with the room's impulse response."""

import os
from dataclasses import dataclass

import numpy as np

from recog.audio.samples import resample
from recog.corpus.utterance import Utterance
from recog.support.arrays import Floats
from recog.support.errors import file_error, log
from recog.support.files import PathName

# A reflection can be louder than the direct path, which is therefore the first sample to reach this share of the peak.
_DIRECT_PATH_SHARE = 0.5
_RESAMPLING_MARGIN_SECONDS = 0.02
_SHORTEST_DECAY_SECONDS = 0.5


@dataclass(frozen=True, eq=False)
class Room:
    """An impulse response, and its sample rate."""

    response: Floats
    rate: int

    @classmethod
    def read(cls, source: PathName | Utterance) -> "Room":
        """Read a response. A file gives its first channel, since mixing several microphones would filter the speech."""
        recording = source if isinstance(source, Utterance) else Utterance(os.fspath(source), source, channel=0)
        response, rate = recording.load_native()
        if not response.any():
            raise file_error(recording.id, "is silent; give a room's impulse response")
        if _fails_to_decay(response, rate):
            log.warning("%s: does not die away; check that it is an impulse response", recording.id)
        return cls(response, rate)

    def reverberate(self, samples: Floats, rate: int) -> Floats:
        """Return the samples convolved with the response, at their own length, with no delay on the direct path."""
        from scipy.signal import oaconvolve

        response = self.response
        if rate != self.rate:  # the margin keeps the resampler's ringing around a response that starts at once
            margin = round(_RESAMPLING_MARGIN_SECONDS * self.rate)
            response = resample(np.pad(response, margin), self.rate, rate)
        convolved = oaconvolve(samples.astype(np.float64), response.astype(np.float64))
        delay = _direct_path(response)
        return convolved[delay : delay + len(samples)]


def _fails_to_decay(response: Floats, rate: int) -> bool:
    """Return whether a long response has less than 6 dB between the energies of its two halves."""
    tail = response[_direct_path(response) :].astype(np.float64)
    early, late = np.array_split(tail, 2)
    is_long = len(tail) > _SHORTEST_DECAY_SECONDS * rate
    return is_long and bool(late @ late > early @ early / 4)


def _direct_path(response: Floats) -> int:
    """Return the sample at which the direct sound arrives."""
    magnitudes = np.abs(response)
    return int(np.argmax(magnitudes >= _DIRECT_PATH_SHARE * magnitudes.max()))
