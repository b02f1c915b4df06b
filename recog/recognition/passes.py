"""The passes over speech that shares one environment: estimate, search, re-estimate, adapt and rescore."""

import os
from collections.abc import Iterator, Sequence

import numpy as np

from recog.acoustic.model import Model
from recog.adaptation.speaker import Occupation, SpeakerAdapter
from recog.adaptation.transforms import SpeakerTransforms
from recog.compensation.environment import Environment
from recog.compensation.estimation.estimator import COARSE_CLASSES, NoiseEstimator
from recog.compensation.predictors.choice import vts_for
from recog.recognition.options import DecodingOptions
from recog.scoring.scorer import Scorer
from recog.scoring.shapes import Gaussians
from recog.scoring.statistics import Moments
from recog.search.graph import Graph
from recog.search.lattice import Lattice
from recog.search.path import Path
from recog.search.viterbi import Search
from recog.support.arrays import Floats, offsets_of

_FRAMES_AT_ONCE = 128  # their scores stay in the processor's cache until the search reads them
_LATTICE_BEAM = float(os.environ.get("LB", 7))
_ADAPTATION_ROUNDS = int(os.environ.get("AR", 2))
_MEMORY_FRAMES = 3000  # how long an incremental estimate takes to forget


class Passes:
    def __init__(
        self, model: Model, graph: Graph, options: DecodingOptions, known_noise: Environment | None
    ) -> None:
        self._hmm, self._graph, self._options = model.hmm, graph, options
        scheme, settings = options.scheme, options.settings
        self._compensator = scheme.build(model, settings) if scheme.build else None
        self._adapter = SpeakerAdapter(model.hmm)
        self._estimator = NoiseEstimator(
            model.hmm,
            vts_for(model, settings),
            model.classes.assign(COARSE_CLASSES),
            classes=model.classes.assign(settings.classes)
            if scheme.estimates_through_classes(settings)
            else None,
            method=options.estimator,
            known_noise=known_noise,
        )

    def run(
        self, pieces: Sequence[Floats], stored: Environment | None
    ) -> tuple[list[Path], Environment | None]:
        """The best paths, and the environment: the one stored, or else an estimate if the scheme needs one."""
        options, environment = self._options, stored
        if not pieces:
            return [], None
        estimating = self._compensator is not None and stored is None
        if estimating and options.noise_per == "incremental":
            return self._incremental(pieces)
        features = np.concatenate(pieces)
        if estimating:
            environment = self._estimator.first_estimate(features)
        if not (options.rescoring and (estimating or options.adapt)):
            return [
                search.best_path() for search in self._searches(pieces, self._scorer(environment), 0)
            ], environment

        scorer = (
            self._estimator.compensated(environment)
            if estimating and environment
            else self._scorer(environment)
        )
        base, transforms = scorer, None
        for search_number in range(options.searches if options.adapt else 1):
            lattices = [search.lattice() for search in self._searches(pieces, scorer, _LATTICE_BEAM)]
            if estimating and environment and not search_number:
                environment = self._refined(environment, pieces, lattices)
                scorer = base = self._scorer(environment)
                lattices = _rescored(lattices, pieces, scorer)
            for _ in range(_ADAPTATION_ROUNDS if options.adapt else 0):
                transforms = self._adapted(transforms, base, _occupation(features, pieces, lattices))
                scorer = transforms.scorer(base)
                lattices = _rescored(lattices, pieces, scorer)
        return [lattice.best_path() for lattice in lattices], environment

    def _scorer(self, environment: Environment | None) -> Scorer:
        return self._compensator(environment) if self._compensator and environment else self._hmm.mixtures

    def _refined(
        self, environment: Environment, pieces: Sequence[Floats], lattices: Sequence[Lattice]
    ) -> Environment:
        alignments = [lattice.best_path().states for lattice in lattices]
        features = np.concatenate(
            [piece[: len(states)] for piece, states in zip(pieces, alignments, strict=True)]
        )
        return self._estimator.refine(environment, features, np.concatenate(alignments))

    def _adapted(
        self, transforms: SpeakerTransforms | None, base: Scorer, speech: Occupation
    ) -> SpeakerTransforms:
        transforms, marginals = transforms or self._adapter.start(speech), Gaussians.of(base).marginals()
        for method in self._options.adapt:
            transforms = self._adapter.improve(method, transforms, marginals, speech)
        return transforms

    def _incremental(self, pieces: Sequence[Floats]) -> tuple[list[Path], Environment]:
        """Each piece is searched once, with the estimate from those before it."""
        paths, environment, past = [], None, Moments.zeros(*self._hmm.mixtures.means.shape)
        for piece in pieces:
            environment = environment or self._estimator.first_estimate(piece)
            paths.append(next(self._searches([piece], self._scorer(environment), 0)).best_path())
            states = paths[-1].states
            past = past.scaled(np.exp(-len(piece) / _MEMORY_FRAMES))
            past.add(piece, self._estimator.posteriors(environment, piece[: len(states)], states))
            environment = self._estimator.fit(environment, past)
        assert environment is not None
        return paths, environment

    def _searches(self, pieces: Sequence[Floats], scorer: Scorer, lattice_beam: float) -> Iterator[Search]:
        """One search serves every piece in turn, so take what is needed from it before going on."""
        search = Search(
            self._graph,
            self._hmm.self_loops,
            self._options.search_options(len(self._graph.words)),
            lattice_beam,
        )
        for features in pieces:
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
