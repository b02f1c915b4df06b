"""Aligning a path again under the scores by which it is to be judged.

The passes choose it under other scores, with transforms or with the Gaussians beside a network. Its boundaries would
otherwise count against it.
"""

import numpy as np

from recog.judging.measures import Spans
from recog.support.arrays import Floats, Ints
from recog.support.kernels import kernel


def realigned(states: Ints, spans: Spans, scores: Floats) -> tuple[Ints, Spans]:
    """Return a path's (frames,) tied states and its words' spans, as they best fit these (frames, states) scores.

    It passes the same states in the same order.
    """
    firsts = np.union1d(np.flatnonzero(np.diff(states, prepend=-1)), spans)
    firsts = firsts[firsts < len(states)]
    chain = states[firsts]
    totals = np.ascontiguousarray(scores[:, chain], np.float64)
    places = np.zeros(len(states), np.int64)
    _viterbi(totals, places)
    bounds = np.searchsorted(places, np.searchsorted(firsts, spans))
    return chain[places], [(first, end) for first, end in bounds.tolist()]


@kernel
def _viterbi(totals: Floats, places: Ints) -> None:
    """Turn the (frames, chain) scores into those of the best paths, and fill in each frame's place on the best."""
    frames, length = totals.shape
    for place in range(1, length):
        totals[0, place] = -np.inf
    for frame in range(1, frames):
        totals[frame, 0] += totals[frame - 1, 0]
        for place in range(1, length):
            totals[frame, place] += max(totals[frame - 1, place], totals[frame - 1, place - 1])
    place = length - 1
    for frame in range(frames - 1, 0, -1):
        places[frame] = place
        if place and totals[frame - 1, place - 1] > totals[frame - 1, place]:
            place -= 1
