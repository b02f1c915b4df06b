"""Scorers that are made of other scorers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from recog.scoring.scorer import Scorer
from recog.support.arrays import Floats, Ints

_NEGLIGIBLE = -30  # a log ratio; the exponential of a lower one would be a denormal number, which is slow


@dataclass(frozen=True, eq=False)
class Preprocessed:
    """A scorer behind a map of the features that is the same for all states."""

    convert: Callable[[Floats], Floats]
    inner: Scorer

    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        """Return the inner scorer's (frames, states) log-likelihoods of the converted features."""
        return self.inner.score(self.convert(features), states)


@dataclass(frozen=True, eq=False)
class WeightedSum:
    """A log-linear combination of several models of the same states."""

    weights: Sequence[float]
    parts: Sequence[Scorer]

    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        """Return the (frames, states) weighted sum of the parts' log-likelihoods."""
        scores = np.array([part.score(features, states) for part in self.parts])
        return np.tensordot(np.array(self.weights, np.float32), scores, 1)


@dataclass(frozen=True, eq=False)
class Mixed:
    """A mixture of several models of the same states, each with its probability."""

    parts: Sequence[tuple[float, Scorer]]

    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        """Return the (frames, states) log of the weighted sum of the parts' likelihoods."""
        scores = np.array([part.score(features, states) + np.float32(np.log(weight)) for weight, part in self.parts])
        best = scores.max(axis=0)
        ratios = np.exp(np.maximum(scores - best, _NEGLIGIBLE))
        return best + np.log(ratios.sum(axis=0))
