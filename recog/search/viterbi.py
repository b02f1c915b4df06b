"""The best path through a graph, given state log-likelihoods."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from recog.search.graph import COST, LABEL, NULL, Graph, word_label
from recog.search.viterbi_kernel import NODE, advance, trace_back
from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError


@dataclass(frozen=True)
class SearchOptions:
    """A path costs: graph costs + word_penalty × words − (acoustic and transition log-probabilities) / lm_weight.

    The beam is in the same units, which are Kaldi's.
    """

    beam: float = 13.0
    max_active: int = 7000
    lm_weight: float = 12.0
    word_penalty: float = 0.0

    @classmethod
    def given(cls, **options: Any) -> "SearchOptions":
        """An option that is None keeps its default."""
        return cls(**{name: value for name, value in options.items() if value is not None})

    def __post_init__(self) -> None:
        for name in ("beam", "max_active", "lm_weight"):
            if not 1e-3 <= getattr(self, name) <= 1e9:
                raise RecogError(
                    f"{name.replace('_', '-')} is {getattr(self, name)}; give a positive number up to 1e9"
                )
        if not math.isfinite(self.word_penalty):
            raise RecogError(f"word-penalty is {self.word_penalty}; give a finite number")


@dataclass(frozen=True)
class Path:
    """`nodes` and `states` have an entry for each frame. `complete` says that the path ends where the graph may."""

    nodes: Ints
    states: Ints
    words: Ints
    cost: float
    complete: bool


class Search:
    """The search of one utterance. Feed it blocks of scores in order, and ask for the best path at any time."""

    def __init__(self, graph: Graph, self_loops: Floats, options: SearchOptions) -> None:
        self._graph = graph
        # The cost of leaving a state is paid on entering it.
        self._transitions = -np.log([self_loops, 1 - self_loops]).astype(np.float32)
        scalars = np.array([1 / options.lm_weight, options.word_penalty, options.beam], np.float32)
        self._settings = (*scalars, int(options.max_active))
        self._slots = np.empty(len(graph.finals), np.int32)
        self._tokens = np.empty((1 << 14, 4), np.int32)
        self._tokens[0] = 0, NULL, 0, -1
        self._starts, self._cutoffs, self._offsets = np.array([0, 1]), np.zeros(1, np.float32), np.zeros(1)
        self.frames = 0

    def advance(self, scores: Floats) -> None:
        """`scores` is (frames, states)."""
        self._run(scores)
        self.frames += len(scores)

    def best_path(self) -> Path:
        first, last = self._close()
        costs = self._tokens.view(np.float32)[first:last, COST] + self._offsets[self.frames + 1]
        ended = costs + self._graph.finals[self._tokens[first:last, NODE]]
        if complete := bool(np.isfinite(ended).any()):
            token, cost = first + int(ended.argmin()), float(ended.min())
        else:
            token, cost = self._best_unfinished()
        path = self._tokens[trace_back(self._tokens, token)]
        labels = path[:, LABEL]
        return Path(
            path[labels >= 0, NODE], labels[labels >= 0], word_label(labels[labels < NULL]), cost, complete
        )

    def _close(self) -> tuple[int, int]:
        """Take a step that can emit nothing, to reach the final nodes, and return its range of tokens."""
        self._run(np.full((1, self._transitions.shape[1]), -np.inf, np.float32))
        return self._starts[self.frames + 1], self._starts[self.frames + 2]

    def _best_unfinished(self) -> tuple[int, float]:
        tokens = np.arange(self._starts[self.frames], self._starts[self.frames + 1])
        tokens = tokens[self._tokens[tokens, LABEL] >= 0]
        if not len(tokens):
            return 0, math.inf
        costs = self._tokens.view(np.float32)[tokens, COST]
        return int(tokens[costs.argmin()]), float(costs.min() + self._offsets[self.frames])

    def _run(self, scores: Floats) -> None:
        transitions = self._transitions
        if scores.shape[1:] != transitions.shape[1:]:
            raise ValueError(f"scores have shape {scores.shape}; expected (frames, {transitions.shape[1]})")
        scores = np.ascontiguousarray(scores, np.float32)
        if len(self._starts) < (needed := self.frames + len(scores) + 2):
            self._starts, self._cutoffs, self._offsets = (
                np.append(array, np.zeros(needed, array.dtype))
                for array in (self._starts, self._cutoffs, self._offsets)
            )
        graph, done = self._graph, 0
        while True:
            trellis = self._tokens, self._slots, self._starts, self._cutoffs, self._offsets
            done += advance(
                graph.first_arcs,
                graph.arcs,
                scores[done:],
                transitions,
                self._settings,
                *trellis,
                self.frames + done,
            )
            if done == len(scores):
                return
            used = self._starts[self.frames + done + 1]
            larger = np.empty((4 * len(self._tokens), 4), np.int32)
            larger[:used] = self._tokens[:used]
            self._tokens = larger
