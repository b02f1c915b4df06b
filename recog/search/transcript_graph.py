"""The graph in which a transcript is aligned, with or without ways round text that does not match the speech.

Node 0 is the start, and the states of triphone i are the next nodes from 1 + i × STATES_PER_PHONE. With detours, there
follow the states of a filler for each gap between tokens, and then two lanes that lead past words. The end comes last.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from recog.acoustic.topology import STATES_PER_PHONE
from recog.graphs.graph import NULL, Graph
from recog.search.transcript import END, PAUSE, Transcript
from recog.support.arrays import Floats, Ints

_Arcs = tuple[Any, Any, Any]
"""The sources, targets and costs of some arcs, as arrays or numbers that broadcast together."""

_JUMP_SPREAD = 2  # the cost of jumping the whole text, over that of one word; it makes the nearest like passage win


@dataclass(frozen=True, eq=False)
class Detours:
    """Wherever a pause is allowed, a path may enter a filler that matches any speech, or skip ahead in the text.

    Each has a fixed cost, in the search's units, so it is taken only where the words fit clearly worse.
    """

    filler_costs: Floats  # for each gap before or after a token, of beginning speech that the text lacks
    skip_cost: float  # of leaving out a run of words
    skipped_word_cost: float  # more, for each of them
    jump_cost: float  # the most that any run costs


def transcript_graph(transcript: Transcript, labels: Ints, detours: Detours | None = None) -> Graph:
    """Build the graph whose nodes have these (triphones × STATES_PER_PHONE,) labels.

    The states of the fillers have the next label after the highest of those.
    """
    gap_count = 0 if detours is None else len(_pauses(transcript))
    filler_labels = np.full(gap_count * STATES_PER_PHONE, labels.max() + 1)
    node_labels = np.concatenate([[NULL], labels, filler_labels, np.full(2 * gap_count + 1, NULL)])
    end = len(node_labels) - 1

    steps = np.arange(len(labels) + len(filler_labels)) % STATES_PER_PHONE
    inner_states = 1 + np.flatnonzero(steps < STATES_PER_PHONE - 1)
    link_sources, link_targets = transcript.links.T
    groups: list[_Arcs] = [
        (inner_states, inner_states + 1, 0),
        (_last_state(link_sources), _first_state(link_targets, end), transcript.costs),
    ]
    if detours is not None:
        groups += _detour_arcs(transcript, detours, end)
    columns = zip(*(np.broadcast_arrays(*group) for group in groups), strict=True)
    sources, targets, costs = map(np.concatenate, columns)
    return Graph.from_arcs(node_labels, sources, targets, costs, np.append(np.full(end, np.inf), 0))


def _detour_arcs(transcript: Transcript, detours: Detours, end: int) -> list[_Arcs]:
    """Return the arcs of the fillers and the lanes, which have the same neighbours as the pause in their gap."""
    pauses = _pauses(transcript)
    gaps = np.arange(len(pauses))
    fillers = len(transcript.triphones) + gaps  # numbered as if they were triphones
    gap_of = np.full(len(transcript.triphones) + 2, -1)  # the two extra entries are for START and END
    gap_of[pauses] = gaps

    link_sources, link_targets = transcript.links.T
    entering = gap_of[link_targets] >= 0
    before_gap = _last_state(link_sources[entering])
    entered_gap = gap_of[link_targets[entering]]
    leaving = gap_of[link_sources] >= 0
    after_gap = _first_state(link_targets[leaving], end)
    left_gap = gap_of[link_sources[leaving]]
    leaving_costs = transcript.costs[leaving]
    arcs: list[_Arcs] = [
        (before_gap, _first_state(fillers[entered_gap], end), detours.filler_costs[entered_gap]),
        (_last_state(fillers[left_gap]), after_gap, leaving_costs),
    ]

    skip_lane = end - 2 * len(gaps) + gaps
    jump_lane = end - len(gaps) + gaps
    words_follow = entered_gap < len(gaps) - 1
    for lane, entry_cost, word_cost in (
        (skip_lane, detours.skip_cost, detours.skipped_word_cost),
        (jump_lane, detours.jump_cost, _JUMP_SPREAD / len(gaps)),
    ):
        arcs += [
            (before_gap[words_follow], lane[entered_gap[words_follow] + 1], entry_cost),
            (_last_state(fillers[:-1]), lane[1:], entry_cost),
            (lane[:-1], lane[1:], word_cost),
            (lane[left_gap], after_gap, leaving_costs),
            (lane, _first_state(fillers, end), detours.filler_costs),
        ]
    return arcs


def _pauses(transcript: Transcript) -> Ints:
    """Return the triphone of the pause before each token, and of the one after the last."""
    assert transcript.owners is not None
    return np.flatnonzero(transcript.owners[:, 1] == PAUSE)


def _first_state(triphones: Ints, end: int) -> Ints:
    return np.where(triphones == END, end, triphones * STATES_PER_PHONE + 1)


def _last_state(triphones: Ints) -> Ints:
    return (triphones + 1) * STATES_PER_PHONE  # which is node 0 for START
