"""The passes over speech that shares one environment: estimate, search, re-estimate, adapt and rescore."""

from collections.abc import Iterator, Sequence

import numpy as np

from recog.compensation.environment import Environment
from recog.compensation.estimation.noise_mixture import noise_mixture
from recog.graphs.graph import Graph
from recog.recognition.acoustics import Acoustics
from recog.recognition.adapting import Adapting
from recog.recognition.assembly import Hypothesis
from recog.recognition.options import DecodingOptions
from recog.scoring.scorer import Scorer
from recog.scoring.shapes import Gaussians
from recog.scoring.statistics import Moments
from recog.search.consensus import consensus_path
from recog.search.lattice import Lattice, rescored
from recog.search.viterbi import Search
from recog.support.arrays import Floats, Ints
from recog.support.workers import stop_if_abandoned

_FRAMES_AT_ONCE = 128  # their scores stay in the processor's cache until the search reads them
LATTICE_BEAM = 7.0
_MEMORY_FRAMES = 3000  # how long an incremental estimate takes to forget


class Passes:
    def __init__(self, acoustics: Acoustics, graph: Graph, options: DecodingOptions) -> None:
        self._acoustics, self._graph, self._options = acoustics, graph, options
        self._hmm, self._estimator = acoustics.model.hmm, acoustics.estimator
        self._consensus = options.wants_consensus(len(graph.words))

    def run(self, pieces: Sequence[Floats], stored: Environment | None) -> tuple[list[Hypothesis], Environment | None]:
        """The best paths, and the environment: the one stored, or else an estimate if the scheme needs one."""
        acoustics, options, environment = self._acoustics, self._options, stored
        estimating = acoustics.estimates and stored is None
        if estimating and options.noise_per == "incremental":
            return self._incremental(pieces)
        if estimating:
            environment = self._estimator.first_estimate(np.concatenate(pieces))
        refining = estimating and acoustics.rescores
        if not (options.rescoring and (refining or options.adapt)):
            return self._once(pieces, acoustics.scorer(environment)), environment

        scorer = acoustics.first_scorer(environment) if refining else acoustics.scorer(environment)
        lattices = self._lattices(pieces, scorer)
        if refining and environment:
            environment = self.refined(environment, pieces, lattices)
            scorer = self._final_scorer(environment, pieces, lattices)
            lattices = rescored(lattices, pieces, scorer)
        if options.adapt:
            lattices = Adapting(acoustics, options.adapt, self._lattices).run(lattices, pieces, scorer, environment)
        return [self.decide(lattice) for lattice in lattices], environment

    def decide(self, lattice: Lattice) -> Hypothesis:
        steps = self._hmm.tree.state_indices
        return Hypothesis(consensus_path(lattice, steps) if self._consensus else lattice.best_path(), lattice)

    def new_search(self, lattice_beam: float) -> Search:
        return Search(
            self._graph,
            self._hmm.self_loops,
            self._options.search_options(len(self._graph.words)),
            lattice_beam,
        )

    def refined(self, environment: Environment, pieces: Sequence[Floats], lattices: Sequence[Lattice]) -> Environment:
        return self._estimator.refine(environment, *_aligned(pieces, lattices))

    def _final_scorer(self, environment: Environment, pieces: Sequence[Floats], lattices: Sequence[Lattice]) -> Scorer:
        if (components := self._options.noise_components) == 1:
            return self._acoustics.scorer(environment)
        weights, parts = noise_mixture(self._estimator, environment, *_aligned(pieces, lattices), components)
        return Gaussians.mixed(weights, [Gaussians.of(self._acoustics.scorer(part)) for part in parts]).scorer()

    def _incremental(self, pieces: Sequence[Floats]) -> tuple[list[Hypothesis], Environment]:
        """Each piece is searched once, with the estimate from those before it."""
        paths: list[Hypothesis] = []
        environment, past = None, Moments.zeros(*self._hmm.mixtures.means.shape)
        for piece in pieces:
            environment = environment or self._estimator.first_estimate(piece)
            paths += self._once([piece], self._acoustics.scorer(environment))
            states = paths[-1].path.states
            past = past.scaled(np.exp(-len(piece) / _MEMORY_FRAMES))
            past.add(piece, self._estimator.posteriors(environment, piece[: len(states)], states))
            environment = self._estimator.fit(environment, past)
        assert environment is not None
        return paths, environment

    def _once(self, pieces: Sequence[Floats], scorer: Scorer) -> list[Hypothesis]:
        if self._consensus:
            return [self.decide(search.lattice()) for search in self._searches(pieces, scorer, LATTICE_BEAM)]
        wanted = self._options.wants_lattices
        searches = self._searches(pieces, scorer, LATTICE_BEAM * wanted)
        return [Hypothesis(search.best_path(), search.lattice() if wanted else None) for search in searches]

    def _lattices(self, pieces: Sequence[Floats], scorer: Scorer) -> list[Lattice]:
        return [search.lattice() for search in self._searches(pieces, scorer, LATTICE_BEAM)]

    def _searches(self, pieces: Sequence[Floats], scorer: Scorer, lattice_beam: float) -> Iterator[Search]:
        """One search serves every piece in turn, so take what is needed from it before going on."""
        search = self.new_search(lattice_beam)
        for features in pieces:
            stop_if_abandoned()
            search.restart()
            for start in range(0, len(features), _FRAMES_AT_ONCE):
                search.advance(scorer.score(features[start : start + _FRAMES_AT_ONCE]))
            yield search


def _aligned(pieces: Sequence[Floats], lattices: Sequence[Lattice]) -> tuple[Floats, Ints]:
    """The frames of the best paths, and their states."""
    alignments = [lattice.best_path().states for lattice in lattices]
    features = np.concatenate([piece[: len(states)] for piece, states in zip(pieces, alignments, strict=True)])
    return features, np.concatenate(alignments)
