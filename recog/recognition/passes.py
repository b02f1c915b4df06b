"""The passes over speech that shares one environment: estimate, search, re-estimate, adapt and rescore."""

from collections.abc import Iterator, Sequence

import numpy as np

from recog.adaptation.speaker import Occupation, SpeakerAdapter
from recog.compensation.environment import Environment
from recog.compensation.forms.enhancement import EnhancedMixtures
from recog.recognition.acoustics import Acoustics
from recog.recognition.assembly import Hypothesis
from recog.recognition.options import DecodingOptions
from recog.scoring.scorer import Scorer
from recog.scoring.shapes import Gaussians
from recog.scoring.statistics import Moments
from recog.search.graph import Graph
from recog.search.lattice import Lattice
from recog.search.viterbi import Search
from recog.support.arrays import Floats, offsets_of
from recog.support.workers import stop_if_abandoned

_FRAMES_AT_ONCE = 128  # their scores stay in the processor's cache until the search reads them
LATTICE_BEAM = 7.0
_ADAPTED_SEARCHES, _ADAPTATION_ROUNDS = 2, 2  # searches of the whole graph, and rounds within each lattice
_MEMORY_FRAMES = 3000  # how long an incremental estimate takes to forget


class Passes:
    def __init__(self, acoustics: Acoustics, graph: Graph, options: DecodingOptions) -> None:
        self._acoustics, self._graph, self._options = acoustics, graph, options
        self._hmm, self._estimator = acoustics.model.hmm, acoustics.estimator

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
            scorer = acoustics.scorer(environment)
            lattices = _rescored(lattices, pieces, scorer)
        if options.adapt:
            lattices = self._adapted(lattices, pieces, scorer)
        return [Hypothesis(lattice.best_path(), lattice) for lattice in lattices], environment

    def new_search(self, lattice_beam: float) -> Search:
        return Search(
            self._graph,
            self._hmm.self_loops,
            self._options.search_options(len(self._graph.words)),
            lattice_beam,
        )

    def refined(self, environment: Environment, pieces: Sequence[Floats], lattices: Sequence[Lattice]) -> Environment:
        alignments = [lattice.best_path().states for lattice in lattices]
        features = np.concatenate([piece[: len(states)] for piece, states in zip(pieces, alignments, strict=True)])
        return self._estimator.refine(environment, features, np.concatenate(alignments))

    def _adapted(self, lattices: list[Lattice], pieces: Sequence[Floats], base: Scorer) -> list[Lattice]:
        if isinstance(base, EnhancedMixtures):  # a full transform would make the uncertainty full, so it is dropped
            pieces, base = [base.enhancer.enhance(piece)[0] for piece in pieces], base.clean
        adapter, marginals, features = SpeakerAdapter(self._hmm), Gaussians.of(base).marginals(), np.concatenate(pieces)
        transforms, scorer = None, base
        for search_number in range(_ADAPTED_SEARCHES):
            lattices = self._lattices(pieces, scorer) if search_number else lattices
            for _ in range(_ADAPTATION_ROUNDS):
                speech = _occupation(features, pieces, lattices)
                transforms = transforms or adapter.start(speech)
                for method in self._options.adapt:
                    transforms = adapter.improve(method, transforms, marginals, speech)
                scorer = transforms.scorer(base)
                lattices = _rescored(lattices, pieces, scorer)
        return lattices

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


def _rescored(lattices: Sequence[Lattice], pieces: Sequence[Floats], scorer: Scorer) -> list[Lattice]:
    return [lattice.rescored(piece, scorer) for lattice, piece in zip(lattices, pieces, strict=True)]


def _occupation(features: Floats, pieces: Sequence[Floats], lattices: Sequence[Lattice]) -> Occupation:
    """Every hypothesis counts by its probability, so that a doubtful word does not confirm itself."""
    parts = []
    for start, lattice in zip(offsets_of([len(piece) for piece in pieces]), lattices, strict=False):
        frames, states, weights = lattice.occupancies()
        parts.append((start + frames, states, weights))
    return Occupation(features, *map(np.concatenate, zip(*parts, strict=True)))
