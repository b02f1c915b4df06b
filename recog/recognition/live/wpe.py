"""WPE for a stream, which lets the audio through as it is until a room has been found."""

from collections import deque

import numpy as np

from recog.frontend.loader import remade
from recog.frontend.mfcc import FrontEnd
from recog.frontend.segment import Segment
from recog.frontend.wpe.filters import Dereverberator, OnlineDereverberator, RoomFilter, WpeOptions
from recog.support.arrays import Floats

_HISTORY_SECONDS = 32  # which is longer than any live utterance


class LiveWpe:
    """A transform of a stream's samples. Until it is started, it only keeps the latest of them."""

    def __init__(self, front_end: FrontEnd, options: WpeOptions) -> None:
        self._front_end = front_end
        self._options = options
        self._history: deque[Floats] = deque()
        self._first_sample = 0  # of the history, counted from the start of the stream
        self._history_length = 0
        self._dereverberator: Dereverberator | None = None
        self._repeated_samples = 0  # that it will give next, but that have already gone through as they were

    @property
    def is_running(self) -> bool:
        """Whether it has been started."""
        return self._dereverberator is not None

    def apply(self, block: Floats, *, last: bool) -> Floats:
        """Return the (samples, 1) that are ready."""
        if self._dereverberator is None:
            self._remember(block)
            return block
        dry = self._dereverberator.apply(block, last=last)
        skipped = min(self._repeated_samples, len(dry))
        self._repeated_samples -= skipped
        return dry[skipped:]

    def start(self, *segments: Segment) -> list[Segment]:
        """Learn the room from the history, and go on online. Return these recent segments, as they are after WPE."""
        rate = self._front_end.sample_rate
        history = np.concatenate(self._history)
        self._history.clear()
        room = RoomFilter.learn([history], rate, self._options)
        dry_history = Dereverberator(room, rate, self._options).apply(history, last=True)

        # The online form catches up with the history a second at a time, as if it had been running all along.
        self._dereverberator = OnlineDereverberator(1, rate, self._options)
        blocks = np.array_split(history, len(history) // rate + 1)
        given = sum(len(self._dereverberator.apply(block, last=False)) for block in blocks)
        self._repeated_samples = len(history) - given
        return [self._remade(segment, dry_history) for segment in segments]

    def _remember(self, block: Floats) -> None:
        self._history.append(block)
        self._history_length += len(block)
        while self._history_length - len(self._history[0]) >= _HISTORY_SECONDS * self._front_end.sample_rate:
            oldest = self._history.popleft()
            self._first_sample += len(oldest)
            self._history_length -= len(oldest)

    def _remade(self, segment: Segment, dry_history: Floats) -> Segment:
        """Return a segment with its frames made from the dry history, but for any that are older than that."""
        starts = segment.frames * self._front_end.shift_samples - self._first_sample
        too_old = int(np.searchsorted(starts, 0))
        if too_old == len(segment):
            return segment
        return segment[:too_old] + remade(segment[too_old:], [], dry_history[starts[too_old] :])
