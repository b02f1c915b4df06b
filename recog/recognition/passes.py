"""The passes over speech that shares one environment: estimate, search, re-estimate, adapt and rescore."""

from collections.abc import Iterator, Sequence

import numpy as np

from recog.acoustic.model import Model
from recog.adaptation.speaker import Occupation, SpeakerAdapter
from recog.adaptation.transforms import SpeakerTransforms
from recog.compensation.environment import Environment
from recog.compensation.estimation.estimator import COARSE_CLASSES, NoiseEstimator
from recog.compensation.predictors.choice import vts_for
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
    def __init__(self, model: Model, graph: Graph, options: DecodingOptions, known_noise: Environment | None) -> None:
        self._hmm, self._graph, self._options = model.hmm, graph, options
        scheme, settings = options.scheme, options.settings
        self._compensator = scheme.build(model, settings) if scheme.build else None
        self.front_end, self.compensates = model.front_end, scheme.build is not None
        self._adapter = SpeakerAdapter(model.hmm)
        self.estimator = NoiseEstimator(
            model.hmm,
            vts_for(model, settings),
            model.classes.assign(COARSE_CLASSES),
            classes=model.classes.assign(settings.classes) if scheme.estimates_through_classes(settings) else None,
            method=options.estimator,
            known_noise=known_noise,
        )

    def run(self, pieces: Sequence[Floats], stored: Environment | None) -> tuple[list[Hypothesis], Environment | None]:
        """The best paths, and the environment: the one stored, or else an estimate if the scheme needs one."""
        options, environment = self._options, stored
        estimating = self._compensator is not None and stored is None
        if estimating and options.noise_per == "incremental":
            return self._incremental(pieces)
        features = np.concatenate(pieces)
        if estimating:
            environment = self.estimator.first_estimate(features)
        if not (options.rescoring and (estimating or options.adapt)):
            return self._once(pieces, self.scorer(environment)), environment

        scorer = self.first_scorer(environment) if estimating else self.scorer(environment)
        base, transforms = scorer, None
        for search_number in range(_ADAPTED_SEARCHES if options.adapt else 1):
            lattices = [search.lattice() for search in self._searches(pieces, scorer, LATTICE_BEAM)]
            if estimating and environment and not search_number:
                environment = self.refined(environment, pieces, lattices)
                scorer = base = self.scorer(environment)
                lattices = _rescored(lattices, pieces, scorer)
            for _ in range(_ADAPTATION_ROUNDS if options.adapt else 0):
                transforms = self._adapted(transforms, base, _occupation(features, pieces, lattices))
                scorer = transforms.scorer(base)
                lattices = _rescored(lattices, pieces, scorer)
        return [Hypothesis(lattice.best_path(), lattice) for lattice in lattices], environment

    def new_search(self, lattice_beam: float) -> Search:
        return Search(
            self._graph,
            self._hmm.self_loops,
            self._options.search_options(len(self._graph.words)),
            lattice_beam,
        )

    def first_scorer(self, environment: Environment | None) -> Scorer:
        """The cheap one, for a search whose lattice the scheme will rescore."""
        return self.estimator.compensated(environment) if environment else self._hmm.mixtures

    def scorer(self, environment: Environment | None) -> Scorer:
        return self._compensator(environment) if self._compensator and environment else self._hmm.mixtures

    def refined(self, environment: Environment, pieces: Sequence[Floats], lattices: Sequence[Lattice]) -> Environment:
        alignments = [lattice.best_path().states for lattice in lattices]
        features = np.concatenate([piece[: len(states)] for piece, states in zip(pieces, alignments, strict=True)])
        return self.estimator.refine(environment, features, np.concatenate(alignments))

    def _adapted(self, transforms: SpeakerTransforms | None, base: Scorer, speech: Occupation) -> SpeakerTransforms:
        transforms, marginals = transforms or self._adapter.start(speech), Gaussians.of(base).marginals()
        for method in self._options.adapt:
            transforms = self._adapter.improve(method, transforms, marginals, speech)
        return transforms

    def _incremental(self, pieces: Sequence[Floats]) -> tuple[list[Hypothesis], Environment]:
        """Each piece is searched once, with the estimate from those before it."""
        paths: list[Hypothesis] = []
        environment, past = None, Moments.zeros(*self._hmm.mixtures.means.shape)
        for piece in pieces:
            environment = environment or self.estimator.first_estimate(piece)
            paths += self._once([piece], self.scorer(environment))
            states = paths[-1].path.states
            past = past.scaled(np.exp(-len(piece) / _MEMORY_FRAMES))
            past.add(piece, self.estimator.posteriors(environment, piece[: len(states)], states))
            environment = self.estimator.fit(environment, past)
        assert environment is not None
        return paths, environment

    def _once(self, pieces: Sequence[Floats], scorer: Scorer) -> list[Hypothesis]:
        wanted = self._options.wants_lattices
        searches = self._searches(pieces, scorer, LATTICE_BEAM * wanted)
        return [Hypothesis(search.best_path(), search.lattice() if wanted else None) for search in searches]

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
