"""Aligning one stretch of audio with text that may have lost words, or gained some.

Wherever the transcript allows a pause, the path may also enter a filler that matches any speech, or skip
ahead in the text. Each has a fixed cost, so it is taken only when the words fit clearly worse.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.acoustic.topology import PHONE, SILENCE_PHONE, STATES_PER_PHONE, state_contexts
from recog.alignment.options import AlignmentOptions
from recog.graphs.graph import NULL, Graph
from recog.scoring.scorer import Scorer
from recog.search.evidence import Background
from recog.search.transcript import END, Readings, Transcript
from recog.search.viterbi import Search
from recog.support.arrays import Bools, Floats, Ints

_FRAMES_AT_ONCE = 256
_FILLER_SELF_LOOP = 0.9


@dataclass(frozen=True)
class SpokenWord:
    """Word `word` of reading `reading` of token `token`. Phone i lasts from frame bounds[i] to bounds[i + 1] − 1."""

    token: int
    reading: int
    word: int
    phones: Ints
    bounds: Ints
    evidence: float  # the log-likelihood ratio against the background, per frame


@dataclass(frozen=True)
class Match:
    words: list[SpokenWord]
    states: Ints  # of each frame; in a filler, the likeliest state
    filler: Bools  # whether each frame is speech that the text lacks


class LenientAligner:
    """The graph's nodes are the start, the transcript's states, the fillers', the skips, the jumps and the end."""

    def __init__(self, tokens: Sequence[Readings], hmm: Hmm, options: AlignmentOptions) -> None:
        self._transcript, self._hmm, self._options = Transcript.of_tokens(tokens), hmm, options
        self._used, labels = np.unique(hmm.tree.states(state_contexts(self._transcript.triphones)), return_inverse=True)
        self._graph = self._build(labels)

    def align(self, features: Floats, scorer: Scorer, *, finished: bool) -> Match:
        """Unless the audio is `finished`, it may stop anywhere in the text."""
        hmm, options, parts = self._hmm, self._options, []
        search = Search(self._graph, np.append(hmm.self_loops[self._used], _FILLER_SELF_LOOP), options.search)
        for start in range(0, len(features), _FRAMES_AT_ONCE):
            scores = scorer.score(features[start : start + _FRAMES_AT_ONCE])
            background = Background.of_scores(scores, hmm)
            ratios = scores[:, self._used] - background.scores[:, None]
            limited = ratios - (1 - options.gain_limit[1]) * np.maximum(ratios - options.gain_limit[0], 0)
            search.advance(np.pad(limited, ((0, 0), (0, 1)), constant_values=-options.filler_frame_cost))
            parts.append((ratios, scores.argmax(axis=1), background.silence))
        ratios, states, silence = map(np.concatenate, zip(*parts, strict=True))
        path = search.best_path(finished=finished)
        labels, known = path.states, np.flatnonzero(path.states < len(self._used))
        states[known], evidence, filler = self._used[labels[known]], np.zeros(len(features)), silence < 0.5
        evidence[known], filler[known] = ratios[known, labels[known]], False
        visited = np.full(len(features), -1)
        visited[known] = (path.nodes[path.labels >= 0][known] - 1) // STATES_PER_PHONE
        return Match(self._words(visited, evidence), states, filler)

    def _words(self, visited: Ints, evidence: Floats) -> list[SpokenWord]:
        """`visited` is each frame's triphone, or −1."""
        transcript, phones = self._transcript, dict[tuple[int, int, int], list[tuple[int, int, int]]]()
        assert transcript.owners is not None
        for first, end in pairwise([*np.flatnonzero(np.diff(visited, prepend=-2)), len(visited)]):
            if visited[first] >= 0 and (phone := transcript.triphones[visited[first], PHONE]) != SILENCE_PHONE:
                phones.setdefault(tuple(transcript.owners[visited[first]].tolist()), []).append((phone, first, end))
        words = []
        for owner, own in phones.items():
            numbers, firsts, ends = np.array(own).T
            words.append(
                SpokenWord(*owner, numbers, np.append(firsts, ends[-1]), evidence[firsts[0] : ends[-1]].mean())
            )
        return words

    def _build(self, labels: Ints) -> Graph:
        transcript, options = self._transcript, self._options
        assert transcript.owners is not None
        pauses, count = np.flatnonzero(transcript.owners[:, 1] < 0), len(transcript.triphones)  # one before each token
        gaps, gap_of = len(pauses), np.full(count + 2, -1)  # the two extra entries are for START and END
        gap_of[pauses] = np.arange(gaps)
        skips = 1 + (count + gaps) * STATES_PER_PHONE + np.arange(gaps)
        jumps, end = skips + gaps, skips[-1] + gaps + 1

        def first_state(triphones: Ints) -> Ints:
            return np.where(triphones == END, end, triphones * STATES_PER_PHONE + 1)

        def last_state(triphones: Ints) -> Ints:
            return (triphones + 1) * STATES_PER_PHONE  # which is 0 for START

        # A filler, and the two ends of a skip, have the same neighbours as the pause in their gap.
        (sources, targets), costs, fillers = transcript.links.T, transcript.costs, count + np.arange(gaps)
        into, out = gap_of[targets] >= 0, gap_of[sources] >= 0
        before, entered = last_state(sources[into]), gap_of[targets[into]]
        after, left = first_state(targets[out]), gap_of[sources[out]]
        onward, inner = (
            entered < gaps - 1,
            1 + np.flatnonzero(np.arange(skips[0] - 1) % STATES_PER_PHONE < STATES_PER_PHONE - 1),
        )
        groups: list[tuple[Any, Any, Any]] = [
            (inner, inner + 1, 0),
            (last_state(sources), first_state(targets), costs),
            (before, first_state(fillers[entered]), options.filler_cost),
            (last_state(fillers[left]), after, costs[out]),
        ]
        # The slight cost of each word in a jump makes the nearest of several like passages win.
        for lane, cost, each in (
            (skips, options.skip_cost, options.skipped_word_cost),
            (jumps, options.jump_cost, 2 / gaps),
        ):
            groups += [
                (before[onward], lane[entered[onward] + 1], cost),
                (last_state(fillers[:-1]), lane[1:], cost),
                (lane[:-1], lane[1:], each),
                (lane[left], after, costs[out]),
                (lane, first_state(fillers), options.filler_cost),
            ]
        origins, ends, arc_costs = (
            np.concatenate(column) for column in zip(*(np.broadcast_arrays(*group) for group in groups), strict=True)
        )
        nodes = np.concatenate(
            [[NULL], labels, np.full(gaps * STATES_PER_PHONE, len(self._used)), np.full(2 * gaps + 1, NULL)]
        )
        return Graph.from_arcs(nodes, origins, ends, arc_costs, np.append(np.full(end, np.inf), 0))
