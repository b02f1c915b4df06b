"""Telling the user where a transcript and its recording disagree."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from recog.alignment.passages import Passage
from recog.alignment.placing import PlacedWord
from recog.support.arrays import Floats
from recog.support.lazy import cached_property
from recog.support.text import quoted

_LONGEST_BREATH = 1.0  # seconds within one stretch of speech that the text lacks


@dataclass(frozen=True)
class Mismatches:
    """The outcome of aligning one turn, or a whole recording.

    Attributes:
        spoken: The words that were heard.
        unwritten_frames: The time of each frame of speech that the text lacks.
        fewest_frames: How many of those make a stretch that is worth reporting.
    """

    turn: Passage
    spoken: Sequence[PlacedWord]
    unwritten_frames: Floats
    fewest_frames: int

    @cached_property
    def unspoken(self) -> list[int]:
        """The numbers of the tokens that should have been heard, and were not."""
        heard = {word.spoken.token for word in self.spoken}
        tokens = self.turn.script.tokens
        return [number for number in self.turn.tokens if number not in heard and all(tokens[number].readings)]

    @cached_property
    def unwritten(self) -> list[tuple[float, float]]:
        """The start and the end of each stretch of speech that the text lacks."""
        times = self.unwritten_frames
        stretches = np.split(times, np.flatnonzero(np.diff(times) > _LONGEST_BREATH) + 1)
        long_ones = [frames.round(2).tolist() for frames in stretches if len(frames) >= self.fewest_frames]
        return [(frames[0], frames[-1]) for frames in long_ones]

    def messages(self) -> list[tuple[float, str]]:
        """Describe each mismatch, with its time."""
        return [*self._unspoken_words(), *self._unwritten_speech()]

    def _unspoken_words(self) -> Iterator[tuple[float, str]]:
        script = self.turn.script
        spoken_tokens, ends = self._landmarks()
        for run in runs_of(self.unspoken):
            time = ends[np.searchsorted(spoken_tokens, run[0]) - 1]
            start = script.tokens[run[0]].start
            text = script.text[start : script.tokens[run[-1]].end]
            words = quoted(" ".join(text.split()))
            yield time, f"at {_clock(time)}, line {script.line_of(start)} has words that were not spoken: {words}"

    def _unwritten_speech(self) -> Iterator[tuple[float, str]]:
        script = self.turn.script
        spoken_tokens, ends = self._landmarks()
        for start, end in self.unwritten:
            preceding = spoken_tokens[max(bisect_right(ends, start) - 1, 0)]
            following = min(preceding + 1, len(script.tokens) - 1)
            line = script.line_of(script.tokens[following].start) if script.tokens else 1
            span = f"from {_clock(start)} to {_clock(end)}"
            yield start, f"{span} there is speech that the transcript lacks, near line {line}"

    def _landmarks(self) -> tuple[list[int], list[float]]:
        """Return the token of each spoken word and the time at which it ends, after an entry for the very start."""
        tokens = [self.turn.tokens.start - 1, *(word.spoken.token for word in self.spoken)]
        ends = [self.turn.offset, *(float(word.times[-1]) for word in self.spoken)]
        return tokens, ends


def runs_of(numbers: Sequence[int]) -> list[list[int]]:
    """Divide ascending numbers into runs of consecutive ones."""
    runs = groupby(enumerate(numbers), lambda placed: placed[1] - placed[0])
    return [[number for _, number in run] for _, run in runs]


def _clock(seconds: float) -> str:
    minutes, tenths = divmod(round(10 * seconds), 600)
    return f"{minutes}:{tenths / 10:04.1f}"
