"""Aligning speech with a transcript that is trusted, as training and enrolment do."""

from dataclasses import replace

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.acoustic.topology import STATES_PER_PHONE, state_contexts
from recog.graphs.graph import NULL
from recog.scoring.decodable import Decodable, blocks_of
from recog.search.lattice import Lattice, Path
from recog.search.transcript import Transcript
from recog.search.transcript_graph import transcript_graph
from recog.search.viterbi import Search, SearchOptions
from recog.support.arrays import Floats, Ints, distinct

_EXACT = SearchOptions(beam=20, lm_weight=10, lattice_beam=0)
_ROUGH = replace(_EXACT, beam=12)
_RETRY_BEAM = 100.0
_FEW_STATES = 150  # a transcript with no more has them all scored in every frame
_FRAMES_AT_ONCE = 64


class ForcedAligner:
    """Aligns one transcript. Its row for step s of triphone i is i × STATES_PER_PHONE + s."""

    def __init__(self, transcript: Transcript, hmm: Hmm, row_states: Ints | None = None) -> None:
        """Build the graph. `row_states` gives the tied state of each row, which spares looking them up."""
        if row_states is None:
            row_states = hmm.tree.states(state_contexts(transcript.triphones))
        self._transcript = transcript
        self._row_states = row_states
        # The search knows only the states that occur, so a label is a place among those.
        self._used_states, self._labels = distinct(row_states)
        self._self_loops = hmm.self_loops[self._used_states]
        self._graph = transcript_graph(transcript, self._labels)

    def rows(self, decodable: Decodable, *, rough: bool = False) -> Ints | None:
        """Return the row of each frame, or None if no path fits the frames. A `rough` search has a narrower beam."""
        _, path = self._search(decodable, _ROUGH if rough else _EXACT)
        return path.nodes[path.labels >= 0] - 1 if path.complete else None

    def states(self, decodable: Decodable) -> Ints | None:
        """Return the tied state of each frame, or None if no path fits the frames."""
        rows = self.rows(decodable)
        return None if rows is None else self._row_states[rows]

    def lattice(self, decodable: Decodable, options: SearchOptions) -> Lattice | None:
        """Return the lattice of all the alignments that are near the best one, or None if no path fits the frames."""
        search, _ = self._search(decodable, replace(options, beam=_EXACT.beam))
        lattice = search.lattice()
        if not lattice.complete:
            return None
        labels = np.where(lattice.labels >= 0, self._used_states[lattice.labels], NULL)
        return replace(lattice, labels=labels.astype(np.int32))

    def _search(self, decodable: Decodable, options: SearchOptions) -> tuple[Search, Path]:
        """Search with the options' beam, and if no path reaches the end, again with a wide one."""
        all_scores = None
        if len(self._used_states) <= _FEW_STATES:
            all_scores = decodable.scores(0, decodable.frames_ready, self._used_states)
        for beam in (options.beam, _RETRY_BEAM):
            search = Search(
                self._graph, self._self_loops, replace(options, beam=beam, max_active=len(self._labels) + 1)
            )
            if all_scores is None:
                self._advance_in_blocks(search, decodable)
            else:
                search.advance(all_scores)
            path = search.best_path()
            if path.complete:
                break
        return search, path

    def _advance_in_blocks(self, search: Search, decodable: Decodable) -> None:
        """Score each block of frames in only the states that the search could reach within it."""
        size = max(_FRAMES_AT_ONCE, _FRAMES_AT_ONCE // 2 * decodable.block_scale)
        furthest = self._furthest_triphones(size // STATES_PER_PHONE + 1)
        for start, end in blocks_of(decodable.frames_ready, size):
            active = (search.active_nodes() - 1) // STATES_PER_PHONE
            if not len(active):
                return
            first = max(active.min(), 0)
            last = furthest[min(active.max() + 1, len(furthest) - 1)]
            search.advance(self._block_scores(decodable, start, end, first, last))

    def _block_scores(self, decodable: Decodable, start: int, end: int, first: int, last: int) -> Floats:
        """Return a block's (frames, labels) scores, which are −∞ but for the triphones from `first` to `last`."""
        labels = self._labels[first * STATES_PER_PHONE : (last + 1) * STATES_PER_PHONE]
        reachable = np.flatnonzero(np.bincount(labels))
        scores = np.full((end - start, len(self._used_states)), -np.inf, np.float32)
        scores[:, reachable] = decodable.scores(start, end, self._used_states[reachable])
        return scores

    def _furthest_triphones(self, link_count: int) -> Ints:
        """For the start and then each triphone, return the last one that so many links reach from it or any before."""
        sources, targets = self._transcript.links.T + 1
        reach = np.arange(len(self._transcript.triphones) + 1)
        np.maximum.at(reach, sources, targets)
        reach = np.maximum.accumulate(reach)
        furthest = reach
        for _ in range(link_count - 1):
            furthest = reach[furthest]
        return furthest - 1
