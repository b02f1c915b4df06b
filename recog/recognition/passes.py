"""The passes over speech that shares one environment: estimate, search, re-estimate, search again."""

import os
from collections.abc import Sequence

import numpy as np

from recog.acoustic.model import Model
from recog.compensation.environment import Environment
from recog.compensation.estimator import NoiseEstimator
from recog.compensation.scheme import Scheme
from recog.compensation.settings import Settings
from recog.scoring.scorer import Scorer
from recog.search.graph import Graph
from recog.search.viterbi import Path, Search, SearchOptions
from recog.support.arrays import Floats

_FRAMES_AT_ONCE = 512  # their scores stay in the processor's cache until the search reads them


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
            return self._search(pieces, self._hmm.mixtures), None
        environment = environment or self._estimate(pieces)
        return self._search(pieces, self._compensator(environment)), environment

    def _estimate(self, pieces: Sequence[Floats]) -> Environment:
        environment = self._estimator.first_estimate(np.concatenate(pieces))
        for _ in range(int(os.environ.get("NP", 1))):
            paths = self._search(pieces, self._estimator.vts.compensate(self._hmm.mixtures, environment))
            aligned = [(piece, path.states) for piece, path in zip(pieces, paths, strict=True)]
            environment = self._estimator.refine(environment, aligned)
        return environment

    def _search(self, pieces: Sequence[Floats], scorer: Scorer) -> list[Path]:
        paths = []
        for features in pieces:
            search = Search(self._graph, self._hmm.self_loops, self._options)
            for start in range(0, len(features), _FRAMES_AT_ONCE):
                search.advance(scorer.score(features[start : start + _FRAMES_AT_ONCE]))
            paths.append(search.best_path())
        return paths
