"""The first alignment, made with no model."""

import numpy as np

from recog.acoustic.topology import PHONE, SILENCE_PHONE, STATES_PER_PHONE
from recog.search.transcript import END, START, Transcript
from recog.support.arrays import Floats, Ints

_QUIET_SHARE_OF_RANGE = 0.2


def even_alignment(transcript: Transcript, energy: Floats) -> Ints | None:
    """Quiet frames are silence, and the loud ones are shared evenly among the states of the words."""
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
    alignment = np.argmax(silent) * STATES_PER_PHONE + np.arange(len(energy)) // 5 % STATES_PER_PHONE
    if len(states):
        alignment[loud] = states[np.arange(loud.sum()) * len(states) // loud.sum()]
    return alignment


def _route_without_pauses(transcript: Transcript, silent: Ints) -> Ints:
    """The triphones of one path, with silence only where a word holds it."""
    following: dict[int, int] = {}
    costs = {END: 0}
    # Links lead forwards, so taking them from the last source back settles every target first.
    for source, target in sorted(transcript.links.tolist(), reverse=True):
        if source != target and costs[target] + (source != START and silent[source]) < costs.get(source, np.inf):
            costs[source], following[source] = costs[target] + int(source != START and silent[source]), target
    route = [following[START]]
    while route[-1] != END:
        route.append(following[route[-1]])
    return np.array(route[:-1], np.int64)
