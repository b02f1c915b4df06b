"""Aligning one segment with text that may have lost words, or gained some."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.acoustic.topology import PHONE, SILENCE_PHONE, STATES_PER_PHONE, state_contexts
from recog.alignment.options import AlignmentOptions
from recog.alignment.passages import Passage
from recog.alignment.script import Script
from recog.scoring.decodable import Decodable, blocks_of
from recog.search.evidence import FRAMES_AT_ONCE, Background, PathEvidence
from recog.search.lattice import Path
from recog.search.transcript import Owner, Transcript
from recog.search.transcript_graph import Detours, transcript_graph
from recog.search.viterbi import Search
from recog.support.arrays import Bools, Floats, Ints

_FILLER_SELF_LOOP = 0.9
_NO_TRIPHONE = -1


@dataclass(frozen=True)
class SpokenWord:
    """Word `word` of reading `reading` of token `token`. Phone i lasts from frame bounds[i] to bounds[i + 1] − 1."""

    token: int
    reading: int
    word: int
    phones: Ints
    bounds: Ints
    log_ratio: float  # of its likelihood against the background's, per frame
    share: float  # of the ratio that the best states would have

    @property
    def is_squeezed(self) -> bool:
        """Whether it has only one frame for each state, as a word does that was placed for want of anywhere better."""
        return int(self.bounds[-1] - self.bounds[0]) == STATES_PER_PHONE * len(self.phones)


@dataclass(frozen=True, eq=False)
class Match:
    """The alignment of one segment.

    Attributes:
        words: The words that were spoken, in order.
        states: The tied state of each frame. In a filler, it is the likeliest state.
        unwritten: Whether each frame is speech that the text lacks.
    """

    words: list[SpokenWord]
    states: Ints
    unwritten: Bools


class LenientAligner:
    """Aligns the tokens of one passage, with fillers and skips."""

    def __init__(self, passage: Passage, hmm: Hmm, options: AlignmentOptions) -> None:
        script = passage.script
        tokens: Sequence[int] = passage.tokens
        if len(tokens) > options.most_tokens and not options.is_forced:
            tokens = [*tokens[: options.most_tokens // 2], *tokens[-options.most_tokens // 2 :]]
        self._tokens = tokens
        self._filler_frame_cost = options.sparse_frame_cost if passage.is_sparse else options.filler_frame_cost
        self._transcript = Transcript.of_tokens([script.readings_of(token) for token in tokens])
        self._hmm = hmm
        self._options = options
        # The search knows only the states that occur, so a label is a place among those. The filler's comes next.
        states = hmm.tree.states(state_contexts(self._transcript.triphones))
        self._used_states, labels = np.unique(states, return_inverse=True)
        gaps = [*tokens, tokens[-1] + 1 if tokens else 0]
        filler_costs = np.array([_filler_cost(script, gap, options) for gap in gaps])
        filler_costs += options.sparse_filler_cost * passage.is_sparse
        detours = Detours(filler_costs, options.skip_cost, options.skipped_word_cost, options.jump_cost)
        self._graph = transcript_graph(self._transcript, labels, detours)

    def align(self, decodable: Decodable) -> Match:
        """Align the frames of one segment."""
        path, log_ratios, background = self._best_path(decodable)
        in_text = np.flatnonzero(path.states < len(self._used_states))
        labels = path.states[in_text]

        states = background.best_states.copy()
        states[in_text] = self._used_states[labels]
        unwritten = background.silence < 0.5
        unwritten[in_text] = False
        triphones = np.full(len(states), _NO_TRIPHONE)
        triphones[in_text] = (path.nodes[path.labels >= 0][in_text] - 1) // STATES_PER_PHONE
        path_log_ratios = np.zeros(len(states))
        path_log_ratios[in_text] = log_ratios[in_text, labels]
        return Match(self._spoken_words(triphones, PathEvidence(path_log_ratios, background)), states, unwritten)

    def _best_path(self, decodable: Decodable) -> tuple[Path, Floats, Background]:
        """Return the path, the (frames, labels) log-likelihood ratios by which it was found, and their background."""
        options = self._options
        self_loops = np.append(self._hmm.self_loops[self._used_states], _FILLER_SELF_LOOP)
        search = Search(self._graph, self_loops, options.search)
        ratio_blocks = []
        backgrounds = []
        for start, end in blocks_of(decodable.frames_ready, FRAMES_AT_ONCE):
            scores = decodable.scores(start, end)
            background = Background.of_scores(scores, self._hmm)
            log_ratios = scores[:, self._used_states] - background.scores[:, None]
            excess = np.maximum(log_ratios - options.ample_log_ratio, 0)
            limited = log_ratios - (1 - options.excess_share) * excess
            # No phone lasts long, so a filler fits as well as any state that a steady sound could hold.
            steady = _running_means(limited, options.steady_frames).max(axis=1)
            search.advance(np.column_stack([limited, np.maximum(steady, 0) - self._filler_frame_cost]))
            ratio_blocks.append(log_ratios)
            backgrounds.append(background)
        return search.best_path(), np.concatenate(ratio_blocks), Background.joined(backgrounds)

    def _spoken_words(self, triphones: Ints, evidence: PathEvidence) -> list[SpokenWord]:
        """Gather the frames into phones, and the phones into words, given the triphone of each frame."""
        transcript = self._transcript
        assert transcript.owners is not None
        changes = np.flatnonzero(np.diff(triphones, prepend=_NO_TRIPHONE - 1))
        phones_of: dict[Owner, list[tuple[int, int, int]]] = defaultdict(list)
        for first, end in pairwise([*changes, len(triphones)]):
            triphone = triphones[first]
            if triphone == _NO_TRIPHONE:
                continue
            phone = transcript.triphones[triphone, PHONE]
            if phone != SILENCE_PHONE:
                phones_of[Owner(*transcript.owners[triphone].tolist())].append((phone, first, end))

        words = []
        for (place, reading, word), spans in phones_of.items():
            phones, firsts, ends = np.array(spans).T
            frames = slice(firsts[0], ends[-1])
            fit = evidence.mean_log_ratio(frames), evidence.share(frames)
            words.append(SpokenWord(self._tokens[place], reading, word, phones, np.append(firsts, ends[-1]), *fit))
        return words


def _running_means(values: Floats, length: int) -> Floats:
    """Return the mean of each column over the `length` rows about each row, or the nearest such rows at the ends."""
    length = min(length, len(values))
    totals = np.cumsum(np.pad(values, ((1, 0), (0, 0))), axis=0)
    means = (totals[length:] - totals[:-length]) / length
    return means[np.clip(np.arange(len(values)) - length // 2, 0, len(means) - 1)]


def _filler_cost(script: Script, gap: int, options: AlignmentOptions) -> float:
    """Return the cost of other speech just before token number `gap`. Texts lose whole lines, and their ends most."""
    if gap in script.unsayable_gaps:
        return 0.0
    if gap in (0, len(script.tokens)):
        return options.filler_cost_at_end
    return options.filler_cost_at_break if gap in script.breaks else options.filler_cost
