"""Scorers that are made of other scorers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from recog.scoring.scorer import Scorer
from recog.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Preprocessed:
    """A scorer behind a map of the features that is the same for all states."""

    convert: Callable[[Floats], Floats]
    inner: Scorer

    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        return self.inner.score(self.convert(features), states)


@dataclass(frozen=True, eq=False)
class WeightedSum:
    """A log-linear combination of several models of the same states."""

    weights: Sequence[float]
    parts: Sequence[Scorer]

    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        scores = np.array([part.score(features, states) for part in self.parts])
        return np.tensordot(np.array(self.weights, np.float32), scores, 1)
