"""The best path through a graph, and the lattice around it, given state log-likelihoods."""

import math
from dataclasses import dataclass, replace

import numpy as np

from recog.graphs.graph import COST, LABEL, NULL, Graph
from recog.scoring.combining import Paired, frames_at_once
from recog.scoring.scorer import Scorer
from recog.search.lattice import Lattice, Path
from recog.search.lattice_kernels import path_to, prune_trellis
from recog.search.viterbi_kernel import BACK, BINS, NO_LINK, NODE, TOKEN_COLUMNS, advance
from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError

_FRAMES_AT_ONCE = 128  # their scores stay in the processor's cache until the search reads them
_FEW_ARCS, _FEW_STATES = 1_000_000, 0.8


@dataclass(frozen=True)
class SearchOptions:
    """A path costs: graph costs + word_penalty × words − (acoustic and transition log-probabilities) / lm_weight.

    The beams are in the same units, which are Kaldi's.
    """

    beam: float = 13.0  # paths this much worse than the best so far are dropped
    max_active: int = 7000  # the most tokens that are followed from a frame
    lm_weight: float = 11.0
    word_penalty: float = 0.0
    lattice_beam: float = 7.0  # paths this much worse than the best stay out of the lattice; 0 keeps no lattice
    points_per_frame: int = 150  # in a lattice, on average; in deep noise, nearly every path is close to the best
    paired: bool = False  # whether two frames share one score, which suits a lattice that will be rescored

    def __post_init__(self) -> None:
        for name in ("beam", "max_active", "lm_weight"):
            if not 1e-3 <= getattr(self, name) <= 1e9:
                raise RecogError(
                    f"--{name.replace('_', '-')} is {getattr(self, name)}; give a positive number up to 1e9"
                )
        if not (math.isfinite(self.word_penalty) and abs(self.word_penalty) <= 1e6):
            raise RecogError(f"--word-penalty is {self.word_penalty}; give a number between -1e6 and 1e6")

    def narrowed(self, beam_share: float, active_share: float) -> "SearchOptions":
        return replace(self, beam=self.beam * beam_share, max_active=max(1, round(self.max_active * active_share)))


class Search:
    """The search of one utterance. Feed it blocks of scores in order, and ask for the best path at any time."""

    def __init__(self, graph: Graph, self_loops: Floats, options: SearchOptions) -> None:
        self._graph, self._options = graph, options
        # The cost of leaving a state is paid on entering it.
        self._transitions = -np.log([self_loops, 1 - self_loops]).astype(np.float32)
        self._scale, self._penalty = np.float32(1 / options.lm_weight), np.float32(options.word_penalty)
        self._settings = (
            self._scale,
            self._penalty,
            np.float32(options.beam),
            np.float32(options.lattice_beam),
            int(options.max_active),
        )
        self._slots = np.empty(len(graph.finals), np.int32)
        room = min(max(4 * len(graph.finals), 1 << 15), 1 << 21)
        self._tokens, self._links = np.empty((room, TOKEN_COLUMNS), np.int32), np.empty((room, 2), np.int32)
        self.restart()

    def restart(self) -> None:
        """Begin another utterance, keeping the memory."""
        self._tokens[0] = 0, NULL, 0, -1, NO_LINK
        self._starts, self._link_starts, self._offsets = np.array([0, 1]), np.array([0, 0]), np.zeros(2)
        self.frames = 0

    def run(self, features: Floats, scorer: Scorer) -> "Search":
        """Search a whole utterance afresh."""
        self.restart()
        self.consume(features, scorer)
        return self

    def consume(self, features: Floats, scorer: Scorer) -> None:
        """Advance by these frames. A small graph has only its own states scored."""
        count = self._transitions.shape[1]
        used = self._graph.states if len(self._graph.arcs) < _FEW_ARCS else None
        scorer = Paired(scorer) if self._options.paired else scorer
        size = frames_at_once(scorer, _FRAMES_AT_ONCE)
        for start in range(0, len(features), size):
            block = features[start : start + size]
            if used is None or len(used) > _FEW_STATES * count:
                scores = scorer.score(block)
            else:
                scores = np.zeros((len(block), count), np.float32)
                scores[:, used] = scorer.score(block, used)
            self.advance(scores)

    def advance(self, scores: Floats) -> None:
        """`scores` is (frames, states)."""
        self._run(scores)
        self.frames += len(scores)

    def active_nodes(self) -> Ints:
        """Those that hold a token after the last frame."""
        return self._tokens[self._starts[self.frames] : self._starts[self.frames + 1], NODE]

    def best_path(self, *, finished: bool = True) -> Path:
        """Unless the utterance is `finished`, the path may end anywhere."""
        tokens, totals, _, complete = self._endings(finished)
        path = self._tokens[path_to(self._tokens[:, BACK], tokens[totals.argmin()])]
        return Path(path[:, NODE], path[:, LABEL], float(totals.min()), complete)

    def lattice(self) -> Lattice:
        """Every path that the search kept whose cost is within the lattice beam of the best."""
        ends, totals, finals, complete = self._endings(True)
        costs = self._graph.first_arcs, self._graph.arcs, self._transitions * self._scale, self._penalty
        used = self._starts[self.frames + 2], self._link_starts[self.frames + 2]
        trellis = self._tokens[: used[0]], self._links[: used[1]], self._starts[: self.frames + 3], self._offsets
        tokens, acoustics, sources, targets, link_costs = prune_trellis(
            *costs,
            *trellis,
            ends,
            totals - totals.min(),
            self._options.lattice_beam + 1e-3,
            self._options.points_per_frame * (self.frames + 10),
        )
        sources, targets, link_costs = sources[whole := sources >= 0], targets[whole], link_costs[whole]
        final_costs = np.full(len(tokens), np.inf, np.float32)
        _, places, ending = np.intersect1d(tokens, ends, assume_unique=True, return_indices=True)
        final_costs[places] = finals[ending]
        frames = np.searchsorted(self._starts[: self.frames + 3], tokens, "right") - 2
        rows = self._tokens[tokens]
        return Lattice.in_order(
            rows[:, NODE],
            rows[:, LABEL],
            frames,
            acoustics,
            sources,
            targets,
            link_costs,
            final_costs,
            float(self._scale),
            complete,
        )

    def _endings(self, finished: bool) -> tuple[Ints, Floats, Floats, bool]:
        """The tokens where a path may end, their total and final costs, and whether the graph may end there."""
        # A step that can emit nothing reaches the final nodes.
        self._run(np.full((1, self._transitions.shape[1]), -np.inf, np.float32))
        step = self.frames + 1
        tokens = np.arange(self._starts[step], self._starts[step + 1])
        tokens = tokens[np.isfinite(self._graph.finals[self._tokens[tokens, NODE]]) & finished]
        finals = self._graph.finals[self._tokens[tokens, NODE]]
        complete = len(tokens) > 0
        while not len(tokens):  # fall back on the last frame that any path reached
            step -= 1
            tokens = np.arange(self._starts[step], self._starts[step + 1])
            tokens = tokens[(self._tokens[tokens, LABEL] >= 0) | (tokens == 0)]
            finals = np.zeros(len(tokens), np.float32)
        totals = self._tokens.view(np.float32)[tokens, COST].astype(np.float64) + self._offsets[step] + finals
        return tokens, totals, finals, complete

    def _run(self, scores: Floats) -> None:
        if scores.shape[1:] != self._transitions.shape[1:]:
            raise ValueError(f"scores have shape {scores.shape}; expected (frames, {self._transitions.shape[1]})")
        scores = np.ascontiguousarray(scores, np.float32)
        if len(self._starts) < (needed := self.frames + len(scores) + 2):
            self._starts, self._link_starts, self._offsets = (
                _grown(array, len(array), 2 * needed) for array in (self._starts, self._link_starts, self._offsets)
            )
        graph, step, end = self._graph, self.frames, self.frames + len(scores)
        while True:
            trellis = self._tokens, self._links, self._slots, self._starts, self._link_starts, self._offsets
            remaining = scores[step - self.frames :]
            scratch = np.empty(len(self._tokens), np.int32), np.empty(BINS, np.int64), np.empty_like(self._transitions)
            costs = remaining, self._transitions, self._settings
            step += advance(graph.first_arcs, graph.arcs, *costs, *trellis, *scratch, step)
            if step == end:
                return
            size = 4 * len(self._tokens)  # memory that is never touched costs nothing
            self._tokens = _grown(self._tokens, self._starts[step + 1], size)
            self._links = _grown(self._links, self._link_starts[step + 1], size)


def _grown(array: np.ndarray, used: int, size: int) -> np.ndarray:
    larger = np.empty((size, *array.shape[1:]), array.dtype)
    larger[:used] = array[:used]
    return larger
