"""Cutting a long recording at its quietest pauses, with no model."""

from collections.abc import Iterable, Iterator

import numpy as np

from recog.frontend.segment import Segment

LONG_SECONDS = 40.0
"""A recording beyond this is cut into pieces. A shorter one is a single segment."""

_SHORTEST_PIECE = 600  # frames
_LONGEST_PIECE = 1500
_PAUSE_FRAMES = 30


def cut_at_pauses(blocks: Iterable[Segment]) -> Iterator[Segment]:
    """Yield pieces of 6 to 15 s, each of which ends in the quietest pause in that range. The last may be longer."""
    pending = None
    for block in blocks:
        pending = block if pending is None else pending + block
        while len(pending) > _LONGEST_PIECE + _SHORTEST_PIECE:
            levels = pending.log_mel[_SHORTEST_PIECE:_LONGEST_PIECE].mean(axis=1)
            pause_levels = np.convolve(levels, np.ones(_PAUSE_FRAMES), "valid")
            cut = _SHORTEST_PIECE + int(pause_levels.argmin()) + _PAUSE_FRAMES // 2
            yield pending[:cut]
            pending = pending[cut:]
    if pending:
        yield pending
