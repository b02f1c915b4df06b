"""All that a search knows about acoustics: blocks of scores, by frame number. Kaldi's name is `DecodableInterface`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from recog.scoring.scorer import Scorer
from recog.support.arrays import Floats, Ints
from recog.support.stopwatch import timed_as


class Decodable(Protocol):
    """The log-likelihoods of one segment's frames. It has the whole segment, so a score may depend on other frames."""

    @property
    def frames_ready(self) -> int:
        """How many frames can be scored. In live audio this grows, and lags by what the scores need to look ahead."""
        ...

    @property
    def block_scale(self) -> int:
        """How many times the usual number of frames should be asked for at once, to keep the kernels' lanes full."""
        ...

    def scores(self, start: int, end: int, states: Ints | None = None) -> Floats:
        """Return the float32 (end − start, states) log-likelihoods of all the tied states, or of these."""
        ...


def blocks_of(end: int, size: int, start: int = 0) -> list[tuple[int, int]]:
    """Divide the frames from `start` to `end` into blocks of `size`, and return the start and the end of each."""
    return [(first, min(first + size, end)) for first in range(start, end, size)]


@dataclass(frozen=True, eq=False)
class Observations:
    """Consecutive frames, as Gaussians see them.

    Attributes:
        features: The (frames, dimension) features.
        codewords: In a room, the (frames,) codeword of each frame's reverberation.
    """

    features: Floats
    codewords: Ints | None = None


@dataclass(frozen=True, eq=False)
class GaussianDecodable:
    """Scores each frame with the scorer of its codeword. Dry speech has one scorer.

    If it is `paired`, each two frames share the scores of their mean, for half the work.
    """

    observations: Observations
    scorers: Sequence[Scorer]
    paired: bool = False

    @classmethod
    def of_features(cls, features: Floats, scorer: Scorer) -> "GaussianDecodable":
        """Bind the (frames, dimension) features of dry speech to one scorer."""
        return cls(Observations(features), [scorer])

    @property
    def frames_ready(self) -> int:
        """All the frames are ready."""
        return len(self.observations.features)

    @property
    def block_scale(self) -> int:
        """A block is divided among the codewords, and is halved by pairing."""
        return len(self.scorers) * (2 if self.paired else 1)

    @timed_as("scoring")
    def scores(self, start: int, end: int, states: Ints | None = None) -> Floats:
        """Return the float32 (end − start, states) log-likelihoods of all the tied states, or of these."""
        features = self.observations.features[start:end]
        if not self.paired:
            return self._score(features, slice(start, end), states)
        means = features[::2].copy()
        pair_count = len(features) // 2
        means[:pair_count] = (means[:pair_count] + features[1::2]) / 2
        pair_scores = self._score(means, slice(start, end, 2), states)
        return pair_scores.repeat(2, axis=0)[: len(features)]

    def _score(self, features: Floats, frames: slice, states: Ints | None) -> Floats:
        """Score rows of features that have the codewords of these frames."""
        if self.observations.codewords is None or not len(features):
            return self.scorers[0].score(features, states)
        codewords = self.observations.codewords[frames]
        parts = [
            self.scorers[codeword].score(features[codewords == codeword], states) for codeword in np.unique(codewords)
        ]
        sorted_rows = np.argsort(codewords, kind="stable")
        return np.concatenate(parts)[np.argsort(sorted_rows)]


@dataclass(frozen=True, eq=False)
class SummedDecodable:
    """The scores of one decodable, plus those of another times a weight. The first must make a new array each time."""

    first: Decodable
    second: Decodable
    second_weight: float

    @property
    def frames_ready(self) -> int:
        """As many as both have."""
        return min(self.first.frames_ready, self.second.frames_ready)

    @property
    def block_scale(self) -> int:
        """As much as either needs."""
        return max(self.first.block_scale, self.second.block_scale)

    def scores(self, start: int, end: int, states: Ints | None = None) -> Floats:
        """Return the float32 (end − start, states) sums, in all the tied states or in these."""
        scores = self.first.scores(start, end, states)
        scores += np.float32(self.second_weight) * self.second.scores(start, end, states)
        return scores


@dataclass(frozen=True, eq=False)
class StoredScores:
    """Scores that are already there, as a (frames, states) array."""

    table: Floats
    block_scale = 1

    @property
    def frames_ready(self) -> int:
        """All the frames are ready."""
        return len(self.table)

    def scores(self, start: int, end: int, states: Ints | None = None) -> Floats:
        """Return the (end − start, states) scores, which the caller must not change."""
        return self.table[start:end] if states is None else self.table[start:end, states]


class KeptScores:
    """Scores every state of another decodable once, for those who will ask for the same frames again."""

    block_scale = 1
    _FRAMES_AT_ONCE = 256

    def __init__(self, inner: Decodable) -> None:
        self._inner = inner
        self._blocks: list[Floats] = []

    @property
    def frames_ready(self) -> int:
        """As many as the other has."""
        return self._inner.frames_ready

    def scores(self, start: int, end: int, states: Ints | None = None) -> Floats:
        """Return the float32 (end − start, states) log-likelihoods, which the caller must not change."""
        size = self._FRAMES_AT_ONCE
        block_count = -(-end // size)
        for first, last in blocks_of(self.frames_ready, size)[len(self._blocks) : block_count]:
            self._blocks.append(self._inner.scores(first, last))
        blocks = self._blocks[start // size : block_count]
        joined = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
        scores = joined[start % size :][: end - start]
        return scores if states is None else scores[:, states]
