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
        """A file gives its first channel, since mixing those of several microphones would filter the speech."""
        recording = source if isinstance(source, Utterance) else Utterance(os.fspath(source), source, channel=0)
        response, rate = recording.load_native()
        if not response.any():
            raise file_error(recording.id, "is silent; give a room's impulse response")
        tail = response[_direct_path(response) :].astype(np.float64)
        early, late = (half @ half for half in np.array_split(tail, 2))
        if len(tail) > _SHORTEST_DECAY_SECONDS * rate and late > early / 4:
            log.warning("%s: does not die away; check that it is an impulse response", recording.id)
        return cls(response, rate)

    def reverberate(self, samples: Floats, rate: int) -> Floats:
        """The convolution, cut to the length of `samples` and shifted so that the direct path has no delay."""
        from scipy.signal import oaconvolve

        response = self.response
        if rate != self.rate:  # the margin keeps the resampler's ringing around a response that starts at once
            response = resample(np.pad(response, round(_RESAMPLING_MARGIN_SECONDS * self.rate)), self.rate, rate)
        return oaconvolve(samples.astype(np.float64), response.astype(np.float64))[_direct_path(response) :][
            : len(samples)
        ]


def _direct_path(response: Floats) -> int:
    magnitudes = np.abs(response)
    return int(np.argmax(magnitudes >= _DIRECT_PATH_SHARE * magnitudes.max()))
