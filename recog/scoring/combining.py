"""Scorers that are made of other scorers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from recog.frontend.dynamics import STREAMS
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
class Paired:
    """Each pair of frames gets the scores of its mean, for half the work. It takes the first one's codeword."""

    inner: Scorer

    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        means, seconds = features[::2].copy(), split_codewords(features[1::2])[0]
        pairs = np.s_[: len(seconds), : seconds.shape[1]]
        means[pairs] = (means[pairs] + seconds) / 2
        return self.inner.score(means, states).repeat(2, axis=0)[: len(features)]


@dataclass(frozen=True, eq=False)
class WeightedSum:
    """A log-linear combination of several models of the same states."""

    weights: Sequence[float]
    parts: Sequence[Scorer]

    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        scores = np.array([part.score(features, states) for part in self.parts])
        return np.tensordot(np.array(self.weights, np.float32), scores, 1)


@dataclass(frozen=True, eq=False)
class Mixed:
    """A mixture of several models of the same states, each with its probability."""

    parts: Sequence[tuple[float, Scorer]]

    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        scores = np.array([part.score(features, states) + np.float32(np.log(weight)) for weight, part in self.parts])
        best = scores.max(axis=0)
        return best + np.log(np.exp(np.maximum(scores - best, -30)).sum(axis=0))


@dataclass(frozen=True, eq=False)
class Switching:
    """A scorer for each codeword of a changing noise. The features have one more column: each frame's codeword."""

    parts: Sequence[Scorer]

    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        features, codewords = split_codewords(features)
        assert codewords is not None
        present = np.unique(codewords) if len(codewords) else [0]
        scores = np.concatenate([self.parts[k].score(features[codewords == k], states) for k in present])
        return scores[np.argsort(np.argsort(codewords, kind="stable"))]


def with_codewords(features: Floats, codewords: Ints) -> Floats:
    """As a column, they follow their frames through any slicing."""
    return np.column_stack([features, codewords.astype(features.dtype)])


def split_codewords(observed: Floats) -> tuple[Floats, Ints | None]:
    """The features alone, and the codewords if there is such a column."""
    return (observed[:, :-1], observed[:, -1].astype(np.int64)) if observed.shape[1] % STREAMS else (observed, None)


def frames_at_once(scorer: Scorer, usual: int) -> int:
    """A block is halved, or divided among the codewords, and each part should still fill the kernels' lanes."""
    if isinstance(scorer, Paired):
        return 2 * frames_at_once(scorer.inner, usual)
    return usual * len(scorer.parts) if isinstance(scorer, Switching) else usual
