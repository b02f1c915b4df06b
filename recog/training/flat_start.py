"""The first alignment, made with no model."""

import numpy as np

from recog.acoustic.topology import PHONE, SILENCE_PHONE, STATES_PER_PHONE
from recog.search.transcript import END, START, Transcript
from recog.support.arrays import Floats, Ints

_QUIET_SHARE_OF_RANGE = 0.2
_FRAMES_PER_TURN = 5  # of each of silence's states


def even_alignment(transcript: Transcript, energy: Floats) -> Ints | None:
    """Return a state of the transcript for each frame, from its energy; or None if there are too few frames.

    Quiet frames are silence, and the loud ones are shared evenly among the states of the words.
    """
    silent = transcript.triphones[:, PHONE] == SILENCE_PHONE
    route = _route_without_pauses(transcript, silent)
    states = (route[:, None] * STATES_PER_PHONE + np.arange(STATES_PER_PHONE)).ravel()
    if len(energy) < max(len(states), STATES_PER_PHONE):
        return None
    low, high = np.percentile(energy, [5, 95])
    loud = energy > low + _QUIET_SHARE_OF_RANGE * (high - low)
    if loud.sum() < len(states):
        loud[:] = True
    # Silence's states take turns, so that they start alike but not equal.
    turns = np.arange(len(energy)) // _FRAMES_PER_TURN % STATES_PER_PHONE
    alignment = np.argmax(silent) * STATES_PER_PHONE + turns
    if len(states):
        alignment[loud] = states[np.arange(loud.sum()) * len(states) // loud.sum()]
    return alignment


def _route_without_pauses(transcript: Transcript, silent: Ints) -> Ints:
    """Return the triphones of one path, with silence only where a word holds it."""
    following: dict[int, int] = {}
    costs = {END: 0}  # the fewest silences from each triphone to the end
    # Links lead forwards, so taking them from the last source back settles every target first.
    for source, target in sorted(transcript.links.tolist(), reverse=True):
        if source == target:
            continue
        cost = costs[target] + int(source != START and silent[source])
        if cost < costs.get(source, np.inf):
            costs[source] = cost
            following[source] = target
    route = [following[START]]
    while route[-1] != END:
        route.append(following[route[-1]])
    return np.array(route[:-1], np.int64)
