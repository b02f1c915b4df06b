"""The passes over speech that shares one environment: estimate, search, re-estimate, search again."""

import os
from collections.abc import Iterator, Sequence

import numpy as np

from recog.acoustic.model import Model
from recog.compensation.environment import Environment
from recog.compensation.estimator import NoiseEstimator
from recog.compensation.scheme import Scheme
from recog.compensation.settings import Settings
from recog.scoring.scorer import Scorer
from recog.search.graph import Graph
from recog.search.options import SearchOptions
from recog.search.path import Path
from recog.search.viterbi import Search
from recog.support.arrays import Floats

_FRAMES_AT_ONCE = 128  # their scores stay in the processor's cache until the search reads them


class Passes:
    def __init__(
        self,
        model: Model,
        graph: Graph,
        options: SearchOptions,
        scheme: Scheme,
        settings: Settings,
        known_noise: Environment | None,
    ) -> None:
        self._hmm, self._graph, self._options = model.hmm, graph, options
        self._compensator = scheme.build(model, settings) if scheme.build else None
        self._estimator = NoiseEstimator(model, settings.mismatch(model.front_end), known_noise)

    def run(
        self, pieces: Sequence[Floats], environment: Environment | None
    ) -> tuple[list[Path], Environment | None]:
        """The best paths, and the environment: the one given, or else an estimate if the scheme needs one."""
        if self._compensator is None or not pieces:
            return [search.best_path() for search in self._searches(pieces, self._hmm.mixtures, 0)], None
        if environment:
            return [
                search.best_path() for search in self._searches(pieces, self._compensator(environment), 0)
            ], environment
        environment = self._estimator.first_estimate(np.concatenate(pieces))
        first = self._estimator.vts.compensate(self._hmm.mixtures, environment)
        LB = float(os.environ.get("LB", 7))
        lattices = [search.lattice() for search in self._searches(pieces, first, LB)]
        aligned = [
            (piece, lattice.best_path().states) for piece, lattice in zip(pieces, lattices, strict=True)
        ]
        environment = self._estimator.refine(environment, aligned)
        scorer = self._compensator(environment)
        if not LB:
            return [search.best_path() for search in self._searches(pieces, scorer, 0)], environment
        return [
            lattice.rescored(piece, scorer).best_path() for piece, lattice in zip(pieces, lattices)
        ], environment

    def _searches(self, pieces: Sequence[Floats], scorer: Scorer, lattice_beam: float) -> Iterator[Search]:
        """One search serves every piece in turn, so take what is needed from it before going on."""
        search = Search(self._graph, self._hmm.self_loops, self._options, lattice_beam)
        for features in pieces:
            search.restart()
            for start in range(0, len(features), _FRAMES_AT_ONCE):
                search.advance(scorer.score(features[start : start + _FRAMES_AT_ONCE]))
            yield search
