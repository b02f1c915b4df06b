"""Aligning one segment with text that may have lost words, or gained some."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.acoustic.topology import PHONE, SILENCE_PHONE, STATES_PER_PHONE, state_contexts
from recog.alignment.options import AlignmentOptions
from recog.frontend.segment import Segment
from recog.network.scores import NetworkScorer, decodable_of
from recog.scoring.decodable import Decodable, Observations, blocks_of
from recog.search.aligned import AlignedSpeech
from recog.search.evidence import FRAMES_AT_ONCE, Background, PathEvidence
from recog.search.lattice import Path
from recog.search.transcript import Owner, Readings, Transcript
from recog.search.transcript_graph import transcript_graph
from recog.search.viterbi import Search
from recog.speaker.passes import Role
from recog.speaker.scorers import Scorers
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


@dataclass(frozen=True, eq=False)
class Match:
    """The alignment of one segment, which is a hypothesis for the passes.

    Attributes:
        words: The words that were spoken, in order.
        states: The tied state of each frame. In a filler, it is the likeliest state.
        unwritten: Whether each frame is speech that the text lacks.
    """

    aligner: "LenientAligner"
    segment: Segment
    observations: Observations
    words: list[SpokenWord]
    states: Ints
    unwritten: Bools

    def alignment(self) -> AlignedSpeech:
        """Return the frames with their states."""
        return AlignedSpeech.of_states(self.observations.features, self.states, self.observations.codewords)

    def occupancies(self, sharpness: float) -> AlignedSpeech:
        """Return the alignment, as there is only one path."""
        return self.alignment()

    def rescored(self, scorers: Scorers) -> "Match":
        """Align the segment again, as there is no lattice to rescore."""
        return self.aligner.search(self.segment, self.observations, scorers, Role.LAST)


class LenientAligner:
    """A searcher of one text, with fillers and skips. Unless the audio is `finished`, it may stop anywhere in it."""

    searches_twice = False

    def __init__(
        self,
        tokens: Sequence[Readings],
        hmm: Hmm,
        options: AlignmentOptions,
        network: NetworkScorer | None = None,
        *,
        finished: bool,
    ) -> None:
        self._network = network
        self._transcript = Transcript.of_tokens(tokens)
        self._hmm = hmm
        self._options = options
        self._finished = finished
        # The search knows only the states that occur, so a label is a place among those. The filler's comes next.
        states = hmm.tree.states(state_contexts(self._transcript.triphones))
        self._used_states, labels = np.unique(states, return_inverse=True)
        self._graph = transcript_graph(self._transcript, labels, options.detours)

    def search(self, segment: Segment, observations: Observations, scorers: Scorers, role: Role) -> Match:
        """Align one segment. Every search takes the same care, whatever its `role`."""
        decodable = decodable_of(segment, observations, scorers, self._network)
        path, log_ratios, background = self._best_path(decodable)
        in_text = np.flatnonzero(path.states < len(self._used_states))
        labels = path.states[in_text]

        states = background.best_states.copy()
        states[in_text] = self._used_states[labels]
        unwritten = background.silence < 0.5
        unwritten[in_text] = False
        triphones = np.full(len(segment), _NO_TRIPHONE)
        triphones[in_text] = (path.nodes[path.labels >= 0][in_text] - 1) // STATES_PER_PHONE
        path_log_ratios = np.zeros(len(segment))
        path_log_ratios[in_text] = log_ratios[in_text, labels]
        words = self._spoken_words(triphones, PathEvidence(path_log_ratios, background))
        return Match(self, segment, observations, words, states, unwritten)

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
            search.advance(np.pad(limited, ((0, 0), (0, 1)), constant_values=-options.filler_frame_cost))
            ratio_blocks.append(log_ratios)
            backgrounds.append(background)
        return search.best_path(finished=self._finished), np.concatenate(ratio_blocks), Background.joined(backgrounds)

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
        for owner, spans in phones_of.items():
            phones, firsts, ends = np.array(spans).T
            log_ratio = evidence.mean_log_ratio(slice(firsts[0], ends[-1]))
            words.append(SpokenWord(*owner, phones, np.append(firsts, ends[-1]), log_ratio))
        return words
