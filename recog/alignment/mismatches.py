"""Telling the user where a transcript and its recording disagree."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from recog.alignment.lenient import SpokenWord
from recog.alignment.script import Script
from recog.support.arrays import Ints
from recog.support.text import quoted

_LONGEST_BREATH = 100  # frames within one stretch of speech that the text lacks


@dataclass(frozen=True)
class Mismatches:
    """The outcome of aligning a script.

    Attributes:
        spoken: The words that were heard.
        unspoken: The numbers of the tokens that were not.
        unwritten: The frames of speech that the text lacks.
        frame_shift: The seconds from one frame to the next.
    """

    script: Script
    spoken: Sequence[SpokenWord]
    unspoken: Sequence[int]
    unwritten: Ints
    frame_shift: float

    def messages(self, fewest_frames: int) -> list[str]:
        """Describe each mismatch, in the order of time. Unwritten speech of under `fewest_frames` is passed over."""
        timed = [*self._unspoken_words(), *self._unwritten_speech(fewest_frames)]
        return [message for _, message in sorted(timed)]

    def _unspoken_words(self) -> Iterator[tuple[float, str]]:
        script = self.script
        spoken_tokens, ends = self._landmarks()
        for run in runs_of(self.unspoken):
            time = self.frame_shift * ends[np.searchsorted(spoken_tokens, run[0]) - 1]
            start = script.tokens[run[0]].start
            text = script.text[start : script.tokens[run[-1]].end]
            words = quoted(" ".join(text.split()))
            yield time, f"at {_clock(time)}, line {script.line_of(start)} has words that were not spoken: {words}"

    def _unwritten_speech(self, fewest_frames: int) -> Iterator[tuple[float, str]]:
        tokens = self.script.tokens
        spoken_tokens, ends = self._landmarks()
        breaks = np.flatnonzero(np.diff(self.unwritten) > _LONGEST_BREATH) + 1
        for frames in np.split(self.unwritten, breaks):
            if len(frames) < fewest_frames:
                continue
            preceding = spoken_tokens[np.searchsorted(ends, frames[0], "right") - 1]
            following = min(preceding + 1, len(tokens) - 1)
            line = self.script.line_of(tokens[following].start) if tokens else 1
            start, end = self.frame_shift * frames[0], self.frame_shift * frames[-1]
            span = f"from {_clock(start)} to {_clock(end)}"
            yield start, f"{span} there is speech that the transcript lacks, near line {line}"

    def _landmarks(self) -> tuple[list[int], list[int]]:
        """Return the token of each spoken word and the frame at which it ends, after an entry for the very start."""
        tokens = [-1, *(word.token for word in self.spoken)]
        ends = [0, *(int(word.bounds[-1]) for word in self.spoken)]
        return tokens, ends


def runs_of(numbers: Sequence[int]) -> list[list[int]]:
    """Divide ascending numbers into runs of consecutive ones."""
    runs = groupby(enumerate(numbers), lambda placed: placed[1] - placed[0])
    return [[number for _, number in run] for _, run in runs]


def _clock(seconds: float) -> str:
    minutes, tenths = divmod(round(10 * seconds), 600)
    return f"{minutes}:{tenths / 10:04.1f}"
