"""Where speech is cut by its words: live audio by rules, and commands apart."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from recog.recognition.options import EndpointOptions
from recog.support.arrays import Bools


@dataclass(frozen=True)
class Progress:
    """How far a live utterance has come, by the best path so far.

    Attributes:
        frames: Its length.
        trailing_silence: The frames since the last one of speech, or 0 if there has been none.
        has_speech: Whether there has been any.
        is_whole: Whether the words so far are a sentence.
        can_continue: Whether a longer sentence starts with them.
    """

    frames: int
    trailing_silence: int
    has_speech: bool
    is_whole: bool = True
    can_continue: bool = True


@dataclass(frozen=True)
class EndpointRule:
    """A live utterance ends when it meets every condition of any one rule, as in Kaldi's `online-endpoint.h`."""

    trailing_silence: int = 0  # frames, at least
    length: int = 0  # frames, at least
    must_be_whole: bool = False
    must_be_unable_to_continue: bool = False

    def is_met(self, progress: Progress) -> bool:
        """Return whether an utterance that has come so far meets this rule."""
        return (
            progress.trailing_silence >= self.trailing_silence
            and progress.frames >= self.length
            and (progress.is_whole or not self.must_be_whole)
            and not (progress.can_continue and self.must_be_unable_to_continue)
        )


def free_speech_rules(options: EndpointOptions) -> Sequence[EndpointRule]:
    """Return the rules for speech that may end after any word."""
    return [
        EndpointRule(options.end_pause),
        EndpointRule(options.short_pause, length=options.long_utterance),
        EndpointRule(length=options.longest_utterance),
    ]


def sentence_rules(options: EndpointOptions) -> Sequence[EndpointRule]:
    """Return the rules for a grammar, which give a speaker in the middle of a sentence longer to think."""
    return [
        EndpointRule(options.end_pause, must_be_whole=True, must_be_unable_to_continue=True),
        EndpointRule(options.open_pause, must_be_whole=True),
        EndpointRule(options.unfinished_pause),
        EndpointRule(options.short_pause, length=options.long_utterance),
        EndpointRule(length=options.longest_utterance),
    ]


class Pauses:
    """The pauses of at least `shortest` frames within a segment's speech, given whether each frame is speech."""

    def __init__(self, speech: Bools, shortest: int) -> None:
        spoken = np.flatnonzero(speech)
        gaps = np.diff(spoken)
        is_pause = gaps >= shortest
        self._speech = speech
        self._lengths = gaps[is_pause]
        self._middles = (spoken[:-1] + gaps // 2)[is_pause]

    def longest(self) -> int | None:
        """Return the middle frame of the longest, if there are any."""
        return int(self._middles[self._lengths.argmax()]) if len(self._middles) else None

    def before_unfinished_speech(self, recent: int) -> int | None:
        """Return the middle frame of the last, if most of the segment's final `recent` frames are speech."""
        still_speaking = self._speech[-recent:].mean() > 0.5
        return int(self._middles[-1]) if still_speaking and len(self._middles) else None
