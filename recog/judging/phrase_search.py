"""Finding where some phrases may have been said, by a plain search through their states that may start at any frame.

Each phrase is searched by itself, so none can hide another. A path scores its log-likelihood ratio against any speech.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.acoustic.topology import PHONE, SILENCE_PHONE, STATES_PER_PHONE, state_contexts
from recog.search.transcript import END, PAUSE, START, Transcript
from recog.support.arrays import Bools, Floats, Ints, offsets_of
from recog.support.kernels import kernel

PATIENCE = 10
"""The frames that must pass with no better ending, before a candidate is offered."""
LONGEST_PHRASE = 600
"""The most frames from the start of a phrase to its end."""

_AMPLE_RATIO = 2.0  # a frame counts for no more, lest one clear word pay for another that is missing
_FRAME_COST = 0.5
_PAUSE_COST = 0.1  # for each frame between two words
_LEAST_SCORE = -0.25  # for each state of the phrase, of a candidate
_BEAM = 60.0  # a path that scores this much less than nothing is dropped
_NEVER = np.float32(-1e30)


class Candidate(NamedTuple):
    """Phrase number `phrase` may have been said from frame `start` to just before frame `end`."""

    phrase: int
    start: int
    end: int


@dataclass(frozen=True, eq=False)
class PhraseNetwork:
    """The triphones of all the phrases, without the silence around them.

    Attributes:
        states: The tied states that they use.
        labels: The (triphones, 3) place among those of each triphone's states.
        is_pause: Whether each triphone is a pause between two words.
        is_first: Whether each may start its phrase.
        is_last: Whether each may end it.
        link_offsets: The links into triphone i are those from link_offsets[i] to link_offsets[i + 1] − 1.
        sources: The triphone that each link leaves.
        offsets: Phrase i has the triphones from offsets[i] to offsets[i + 1] − 1.
        least_scores: The (phrases,) score that makes a candidate.
    """

    states: Ints
    labels: Ints
    is_pause: Bools
    is_first: Bools
    is_last: Bools
    link_offsets: Ints
    sources: Ints
    offsets: Ints
    least_scores: Floats

    @classmethod
    def of(cls, phrases: Sequence[Transcript], hmm: Hmm) -> "PhraseNetwork":
        """Join the transcripts of some phrases, each of which is one token."""
        offsets = offsets_of([len(phrase.triphones) for phrase in phrases]).astype(np.int64)
        triphones = np.concatenate([phrase.triphones for phrase in phrases])
        owners = np.concatenate([phrase.owners for phrase in phrases if phrase.owners is not None])
        placed = zip(phrases, offsets, strict=False)
        links = np.concatenate([np.where(each.links < 0, each.links, each.links + offset) for each, offset in placed])
        states, labels = np.unique(hmm.tree.states(state_contexts(triphones)), return_inverse=True)

        is_outside = np.append(owners[:, 1] == PAUSE, [True, True])  # START and END index the last two
        inner = links[~is_outside[links].any(axis=1)]
        inner = inner[np.argsort(inner[:, 1], kind="stable")]
        numbers = np.arange(len(triphones))
        is_first = np.isin(numbers, links[links[:, 0] == START, 1]) & ~is_outside[:-2]
        is_last = np.isin(numbers, links[links[:, 1] == END, 0]) & ~is_outside[:-2]
        least_scores = [_LEAST_SCORE * STATES_PER_PHONE * _fewest_phones(phrase) for phrase in phrases]
        return cls(
            states=states,
            labels=labels.reshape(-1, STATES_PER_PHONE).astype(np.int64),
            is_pause=triphones[:, PHONE] == SILENCE_PHONE,
            is_first=is_first,
            is_last=is_last,
            link_offsets=np.searchsorted(inner[:, 1], np.arange(len(triphones) + 1)).astype(np.int64),
            sources=inner[:, 0].astype(np.int64),
            offsets=offsets,
            least_scores=np.array(least_scores, np.float32),
        )


def _fewest_phones(phrase: Transcript) -> int:
    """Return the number of phones on the shortest way through a transcript that has any."""
    sources, targets = phrase.links.T
    is_speech = np.append(phrase.triphones[:, PHONE] != SILENCE_PHONE, [False, False])
    reached = targets[(sources == START) & is_speech[targets]]
    count = 0
    while END not in reached:
        reached = targets[np.isin(sources, reached)]
        count += 1
    return count


class PhraseSearch:
    """The search of one recording. Give it the frames in order, and it offers each candidate once.

    A candidate is offered again, with its new end, if that turns out to be a better one.

    Attributes:
        frames: How many frames have been searched.
    """

    def __init__(self, network: PhraseNetwork) -> None:
        self.frames = 0
        self._network = network
        self._scores = np.full(network.labels.shape, _NEVER)
        self._starts = np.zeros(network.labels.shape, np.int64)
        self._best_scores = np.full(len(network.least_scores), _NEVER)  # of each phrase's next candidate
        self._best_spans = np.zeros((len(network.least_scores), 2), np.int64)
        self._offered_scores = self._best_scores.copy()  # of each phrase's last candidate
        self._offered_middles = np.zeros(len(network.least_scores), np.int64)

    def advance(self, log_ratios: Floats) -> list[Candidate]:
        """Search the next frames, given the (frames, states) ratios of the network's states."""
        network = self._network
        found = np.empty((len(self._best_scores) * (len(log_ratios) // PATIENCE + 1), 3), np.int64)
        count = _advance(
            np.ascontiguousarray(log_ratios, np.float32),
            self.frames,
            (network.labels, network.is_pause, network.is_first, network.is_last),
            (network.link_offsets, network.sources, network.offsets, network.least_scores),
            (
                self._scores,
                self._starts,
                self._best_scores,
                self._best_spans,
                self._offered_scores,
                self._offered_middles,
            ),
            found,
        )
        self.frames += len(log_ratios)
        return [Candidate(*row) for row in found[:count].tolist()]

    def finish(self) -> list[Candidate]:
        """Return the candidates that were still waiting for a better ending, and forget every path."""
        waiting = np.flatnonzero(self._best_scores > _NEVER).tolist()
        self._best_scores[:] = _NEVER
        self._scores[:] = _NEVER
        self._offered_middles[:] = 0
        return [Candidate(phrase, *self._best_spans[phrase].tolist()) for phrase in waiting]


@kernel
def _advance(log_ratios: Floats, first_frame: int, triphones: tuple, phrases: tuple, paths: tuple, found: Ints) -> int:
    """Extend the paths in place, write the candidates to `found`, and return their number."""
    labels, is_pause, is_first, is_last = triphones
    link_offsets, sources, offsets, least_scores = phrases
    scores, starts, best_scores, best_spans, offered_scores, offered_middles = paths
    count = 0
    for phrase in range(len(least_scores)):
        for row in range(len(log_ratios)):
            frame = first_frame + row
            # Links lead forwards, so going backwards finds each source as it was at the last frame.
            for triphone in range(offsets[phrase + 1] - 1, offsets[phrase] - 1, -1):
                entry = np.float32(0) if is_first[triphone] else _NEVER
                entry_start = frame
                for link in range(link_offsets[triphone], link_offsets[triphone + 1]):
                    if scores[sources[link], 2] > entry:
                        entry = scores[sources[link], 2]
                        entry_start = starts[sources[link], 2]
                if max(entry, scores[triphone, 0], scores[triphone, 1], scores[triphone, 2]) == _NEVER:
                    continue

                for step in range(2, -1, -1):
                    before = scores[triphone, step - 1] if step else entry
                    if before > scores[triphone, step]:
                        scores[triphone, step] = before
                        starts[triphone, step] = starts[triphone, step - 1] if step else entry_start
                    ratio = log_ratios[row, labels[triphone, step]]
                    if is_pause[triphone]:
                        scores[triphone, step] += min(ratio, 0) - _PAUSE_COST
                    else:
                        scores[triphone, step] += min(ratio, _AMPLE_RATIO) - _FRAME_COST
                    if scores[triphone, step] < -_BEAM or frame - starts[triphone, step] >= LONGEST_PHRASE:
                        scores[triphone, step] = _NEVER

                if not is_last[triphone]:
                    continue
                # A path that shares the start of the last candidate counts only if it has found a better ending.
                least = offered_scores[phrase] if starts[triphone, 2] < offered_middles[phrase] else _NEVER
                if scores[triphone, 2] > max(least, least_scores[phrase], best_scores[phrase]):
                    best_scores[phrase] = scores[triphone, 2]
                    best_spans[phrase, 0] = starts[triphone, 2]
                    best_spans[phrase, 1] = frame + 1

            end = best_spans[phrase, 1]
            if best_scores[phrase] > _NEVER and frame + 1 - end >= PATIENCE:
                found[count, 0] = phrase
                found[count, 1] = best_spans[phrase, 0]
                found[count, 2] = end
                count += 1
                offered_scores[phrase] = best_scores[phrase]
                offered_middles[phrase] = (best_spans[phrase, 0] + end) // 2
                best_scores[phrase] = _NEVER
    return count
