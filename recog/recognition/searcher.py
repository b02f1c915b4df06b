"""Searching one graph under any scorer, and choosing the words of a lattice."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.graphs.build import BuiltGraph
from recog.graphs.graph import NULL, Graph, with_outer_silence
from recog.language.grammar.keywords import Keyword
from recog.output.results import is_filler
from recog.recognition.options import LARGE_VOCABULARY, DecodingOptions
from recog.scoring.scorer import Scorer
from recog.search.consensus import consensus_path
from recog.search.lattice import Lattice, Path
from recog.search.lm_rescoring import LmRescorer
from recog.search.viterbi import Search
from recog.support.arrays import Floats
from recog.support.workers import stop_if_abandoned


class Hit(NamedTuple):
    """A keyword, from its first frame to the one after its last."""

    text: str
    first: int
    end: int
    confidence: float


@dataclass(frozen=True)
class Hypothesis:
    """The last four come from verifying it against a grammar or keywords."""

    path: Path
    lattice: Lattice | None = None
    start: int = 0  # the frame of its piece at which it begins
    confidence: float | None = None
    rejected: bool = False
    hits: tuple[Hit, ...] = ()


class Searcher:
    def __init__(
        self,
        hmm: Hmm,
        built: BuiltGraph,
        options: DecodingOptions,
        keywords: Sequence[Keyword] = (),
        rescorer: LmRescorer | None = None,
    ) -> None:
        self.hmm, self.graph, self.grammar, self.options = hmm, built.graph, built.grammar, options
        self.keywords, self._rescorer, graph = keywords, rescorer, built.graph
        self.search_options = options.search_options(graph, self.grammar)
        if self.grammar is not None and not keywords:
            self.graph = _with_bonus_outside(
                graph, hmm, options.search.outer_silence_bonus, self.search_options.lm_weight
            )
        self.silent = hmm.silent_states
        self.spoken = np.array([not is_filler(word) for word in graph.words] + [False])  # the last is for word −1
        self.spellings = np.append(np.unique(graph.words, return_inverse=True)[1], -1)  # shared by a word's copies
        # Consensus pays only where many paths share a word.
        self._consensus = options.rescoring and len(graph.words) >= LARGE_VOCABULARY and self.grammar is None

    @property
    def always_searches_twice(self) -> bool:
        """A grammar is cheap to search again. A costly scheme deserves more than the paths that VTS left to it."""
        compensation = self.options.compensation
        return self.grammar is not None or not compensation.scheme.linearisation(compensation.settings)

    def for_place(self, *, in_room: bool) -> "Searcher":
        """The same, with the weights for reverberant speech or for dry."""
        own = copy(self)
        own.search_options = self.options.search_options(self.graph, self.grammar, in_room=in_room)
        return own

    def new_search(self, *, lattice: bool = True, narrow: bool = False) -> Search:
        """A `narrow` search is one that another will follow."""
        options, defaults = self.search_options, self.options.search
        if narrow:
            paired = defaults.first_paired and self.grammar is None
            options = replace(options.narrowed(defaults.first_beam, defaults.first_active), paired=paired)
        return Search(self.graph, self.hmm.self_loops, options if lattice else replace(options, lattice_beam=0.0))

    def lattices(self, pieces: Sequence[Floats], scorer: Scorer, *, narrow: bool = False) -> list[Lattice]:
        return [self.lattice_of(search) for search in self._searches(self.new_search(narrow=narrow), pieces, scorer)]

    def lattice_of(self, search: Search) -> Lattice:
        """With the costs of the larger language model, if there is one."""
        lattice = search.lattice()
        return self._rescorer.rescored(lattice, self.search_options.lattice_beam) if self._rescorer else lattice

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


def _with_bonus_outside(graph: Graph, hmm: Hmm, bonus: float, lm_weight: float) -> Graph:
    """A frame of silence before or after the sentence gains `bonus` in log-likelihood, and has no transition cost."""
    states = np.flatnonzero(hmm.silent_states)
    states = states[np.argsort(hmm.tree.state_indices[states])]
    return with_outer_silence(graph, states, (np.log(1 - hmm.self_loops[states]) - bonus) / lm_weight)
