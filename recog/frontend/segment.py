"""A stretch of audio as frames: their log mel powers, their features and their times."""

from dataclasses import dataclass, replace

import numpy as np

from recog.corpus.utterance import Utterance
from recog.frontend.dynamics import with_dynamics
from recog.frontend.mfcc import DECIBEL, FrontEnd
from recog.support.arrays import Floats, Ints
from recog.support.lazy import cached_property

_TRIMMED_LENGTHS = range(10, 80)  # frames, in a clip that is taken for a tightly trimmed word
_LEAST_SWELL = 6 * DECIBEL  # from the clip's quietest frame to its loudest; steady noise has less
_PAUSE_FRAMES = 10
_PAUSE_DEPTH = 3 * DECIBEL  # under the clip's quietest level in each filter
_PAUSE_JITTER = 0.5  # the deviation of each log power


@dataclass(frozen=True, eq=False)
class Segment:
    """Consecutive audible frames of one recording. Frames of digital silence are left out, as no Gaussian fits them.

    Slicing a segment gives a segment, and `+` joins two of the same recording.

    Attributes:
        front_end: What makes the features. For narrowband audio, it uses only the lower filters of `log_mel`.
        log_mel: The (frames, filters) natural logs of the mel powers, in every filter of the model.
        frames: The (frames,) number of each frame among all those of the recording.
        sample_rate: The rate in Hz at which the audio was recorded, or the model's if that is lower.
        source: Where the samples can be read again, or None for live audio.
        bottlenecks: The (frames, size) values from which a network scores each frame, once one has been run.
    """

    front_end: FrontEnd
    log_mel: Floats
    frames: Ints
    sample_rate: int
    source: Utterance | None = None
    bottlenecks: Floats | None = None

    def __len__(self) -> int:
        return len(self.frames)

    def __add__(self, later: "Segment") -> "Segment":
        log_mel = np.concatenate([self.log_mel, later.log_mel])
        frames = np.concatenate([self.frames, later.frames])
        return self.with_frames(log_mel, frames)

    def __getitem__(self, span: slice) -> "Segment":
        bottlenecks = None if self.bottlenecks is None else self.bottlenecks[span]
        return replace(self, log_mel=self.log_mel[span], frames=self.frames[span], bottlenecks=bottlenecks)

    def with_frames(self, log_mel: Floats, frames: Ints) -> "Segment":
        """Return other frames of the same recording, which no network has seen."""
        return replace(self, log_mel=log_mel, frames=frames, bottlenecks=None)

    @property
    def statics(self) -> Floats:
        """The (frames, cepstra) mel cepstra."""
        return self.front_end.cepstra_of(self.log_mel)

    @cached_property
    def features(self) -> Floats:
        """The (frames, dimension) cepstra with their deltas and delta-deltas."""
        return with_dynamics(self.statics)

    @property
    def boundary_times(self) -> Floats:
        """The (frames + 1,) seconds into the recording at which the segment starts, and then each frame ends."""
        return np.append(self.frames[0], self.frames + 1) * self.front_end.frame_shift

    def times_of(self, first: int, end: int) -> tuple[float, float]:
        """Return the seconds into the recording at which frame `first` starts and frame `end` − 1 ends."""
        start_time = float(self.frames[first] * self.front_end.frame_shift)
        end_time = float((self.frames[end - 1] + 1) * self.front_end.frame_shift)
        return round(start_time, 3), round(end_time, 3)

    def through(self, front_end: FrontEnd) -> "Segment":
        """Return the same frames with the features of another front end, which may be of a narrower band."""
        return self if front_end is self.front_end else replace(self, front_end=front_end)

    def with_pauses(self) -> "Segment":
        """Return a tightly trimmed word with a faint pause added at each end, and any other segment as it is.

        The noise estimate needs a pause, and the model expects a word to rise out of one. The new frames take no time.
        """
        if len(self) not in _TRIMMED_LENGTHS:
            return self
        if np.ptp(self.log_mel.mean(axis=1)) < _LEAST_SWELL:
            return self
        floor = self.log_mel.min(axis=0) - np.float32(_PAUSE_DEPTH)
        jitter = np.random.default_rng(0).standard_normal((2, _PAUSE_FRAMES, len(floor)), np.float32)
        before, after = floor + _PAUSE_JITTER * jitter
        log_mel = np.concatenate([before, self.log_mel, after])
        return self.with_frames(log_mel, np.pad(self.frames, _PAUSE_FRAMES, "edge"))
