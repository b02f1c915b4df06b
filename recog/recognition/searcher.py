"""Searching one graph under any scorer, and choosing the words of a lattice."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.graphs.graph import NULL, Graph
from recog.language.grammar.acceptor import Grammar
from recog.output.results import is_filler
from recog.recognition.options import LARGE_VOCABULARY, DecodingOptions
from recog.scoring.scorer import Scorer
from recog.search.consensus import consensus_path
from recog.search.lattice import Lattice, Path
from recog.search.viterbi import Search
from recog.support.arrays import Floats
from recog.support.workers import stop_if_abandoned


@dataclass(frozen=True)
class Hypothesis:
    path: Path
    lattice: Lattice | None = None


class Searcher:
    def __init__(self, hmm: Hmm, graph: Graph, grammar: Grammar | None, options: DecodingOptions) -> None:
        self.hmm, self.graph, self.grammar, self.options = hmm, graph, grammar, options
        self.search_options = options.search_options(graph)
        self.silent = hmm.silent_states
        self.spoken = np.array([not is_filler(word) for word in graph.words] + [False])  # the last is for word −1
        self.spellings = np.append(np.unique(graph.words, return_inverse=True)[1], -1)  # shared by a word's copies
        # Consensus pays only where many paths share a word.
        self._consensus = options.rescoring and len(graph.words) >= LARGE_VOCABULARY

    def new_search(self, *, lattice: bool = True) -> Search:
        options = self.search_options if lattice else replace(self.search_options, lattice_beam=0.0)
        return Search(self.graph, self.hmm.self_loops, options)

    def lattices(self, pieces: Sequence[Floats], scorer: Scorer) -> list[Lattice]:
        return [search.lattice() for search in self._searches(self.new_search(), pieces, scorer)]

    def hypotheses(self, pieces: Sequence[Floats], scorer: Scorer) -> list[Hypothesis]:
        """For a search that nothing will rescore. Lattices are made only if the result needs them."""
        if self._consensus or self.options.output.needs_lattices:
            return [self.decide(lattice) for lattice in self.lattices(pieces, scorer)]
        searches = self._searches(self.new_search(lattice=False), pieces, scorer)
        return [Hypothesis(search.best_path()) for search in searches]

    def decide(self, lattice: Lattice) -> Hypothesis:
        if self._consensus:
            return Hypothesis(consensus_path(lattice, self.hmm.tree.state_indices, self.options.consensus), lattice)
        return Hypothesis(lattice.best_path(), lattice)

    def word_spans(self, path: Path) -> list[tuple[int, int]]:
        """Each word's first frame, and the frame after its last. A word's mark comes just before its last phone."""
        states = path.states
        places = self.hmm.tree.state_indices[states]
        starts = np.flatnonzero((places == 0) & (np.diff(places, prepend=-1) != 0))
        marks = np.cumsum(path.labels >= 0)[path.labels < NULL]
        lasts = np.minimum(np.searchsorted(starts, marks), len(starts) - 1)
        bounds, spans, first = np.append(starts, len(states)), [], 0
        for last in lasts:
            while first < last and self.silent[states[starts[first]]]:
                first += 1
            spans.append((int(bounds[min(first, last)]), int(bounds[last + 1])))
            first = last + 1
        return spans

    def _searches(self, search: Search, pieces: Sequence[Floats], scorer: Scorer) -> Iterator[Search]:
        """One search serves every piece in turn, so take what is needed from it before going on."""
        for features in pieces:
            stop_if_abandoned()
            yield search.run(features, scorer)
