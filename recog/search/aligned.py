"""Frames with the states that they belong to, which is what every estimator takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from recog.scoring.decodable import Observations
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Posteriors
from recog.search.lattice import Lattice
from recog.support.arrays import Bools, Floats, Ints, distinct, offsets_of

ByCodeword = Callable[[int, slice], tuple[Floats, Floats]]
"""From a codeword and its run of visited Gaussians to two arrays that have a row for each of those Gaussians."""


@dataclass(frozen=True, eq=False)
class AlignedSpeech:
    """Tied state `states[i]` has a share `weights[i]` of row `frames[i]` of the (rows, dimension) `features`.

    In a room, `codewords` gives each row's codeword of the reverberation.
    """

    features: Floats
    frames: Ints
    states: Ints
    weights: Floats
    codewords: Ints | None = None

    @classmethod
    def of_states(cls, features: Floats, states: Ints, codewords: Ints | None = None) -> "AlignedSpeech":
        """Give each frame wholly to one state. A path that died early leaves the last frames out."""
        return cls(features, np.arange(len(states)), states, np.ones(len(states)), codewords)

    @classmethod
    def of_lattice(cls, observations: Observations, lattice: Lattice, sharpness: float) -> "AlignedSpeech":
        """Count every path by its probability to the power `sharpness`, so that no doubtful word confirms itself."""
        frames, states, weights = lattice.sharpened(sharpness).occupancies()
        return cls(observations.features, frames, states, weights, observations.codewords)

    @classmethod
    def joined(cls, parts: Sequence["AlignedSpeech"]) -> "AlignedSpeech":
        """Join speech from one environment, so that either every part has codewords or none has."""
        first_rows = offsets_of([len(part.features) for part in parts])
        codewords = [part.codewords for part in parts if part.codewords is not None]
        return cls(
            np.concatenate([part.features for part in parts]),
            np.concatenate([first + part.frames for first, part in zip(first_rows, parts, strict=False)]),
            np.concatenate([part.states for part in parts]),
            np.concatenate([part.weights for part in parts]),
            np.concatenate(codewords) if codewords else None,
        )

    def mapped(self, convert: Callable[[Floats], Floats]) -> "AlignedSpeech":
        """Return the same alignment of the converted features."""
        return replace(self, features=convert(self.features))

    def selected(self, chosen: Bools | slice) -> "AlignedSpeech":
        """Return only the chosen shares, with all the features."""
        return replace(self, frames=self.frames[chosen], states=self.states[chosen], weights=self.weights[chosen])

    def thinned(self, chosen: slice) -> "AlignedSpeech":
        """Return only the chosen frames and their features, of speech that has one state for each frame."""
        rows = self.frames[chosen]
        codewords = None if self.codewords is None else self.codewords[rows]
        frames = np.arange(len(rows))
        return AlignedSpeech(self.features[rows], frames, self.states[chosen], self.weights[chosen], codewords)

    def at_most(self, frames: int) -> "AlignedSpeech":
        """Return the speech thinned evenly to no more than this many frames."""
        if len(self.frames) <= frames:
            return self
        step = -(-len(self.frames) // frames)
        return self.thinned(slice(None, None, step))

    def visited(self, mixtures: DiagonalMixtures) -> "Visited":
        """Return the part of a model that this speech visits."""
        keys = self.states
        if self.codewords is not None:
            keys = keys + mixtures.state_count * self.codewords[self.frames]
        visited_keys, new_states = distinct(keys)
        codewords, states = np.divmod(visited_keys, mixtures.state_count)
        rows, visited_mixtures = mixtures.of_states(states)

        codeword_count = int(codewords.max(initial=0)) + 1
        first_states = np.searchsorted(codewords, np.arange(codeword_count + 1))
        bounds = visited_mixtures.offsets[first_states].tolist()
        runs = {k: slice(bounds[k], bounds[k + 1]) for k in range(codeword_count) if bounds[k] < bounds[k + 1]}
        return Visited(rows, runs, visited_mixtures, replace(self, states=new_states, codewords=None))

    def posteriors(self, mixtures: DiagonalMixtures) -> Posteriors:
        """Divide each state's share of a frame among its Gaussians."""
        within_states = mixtures.posteriors(self.features[self.frames], self.states)
        shares = within_states.frames
        weights = (within_states.weights * self.weights[shares]).astype(np.float32)
        # This is exact where the frames' weights are equal, and near enough for a report where they are not.
        log_likelihood = within_states.log_likelihood * float(self.weights.sum()) / max(len(self.weights), 1)
        return Posteriors(self.frames[shares].astype(np.int32), within_states.gaussians, weights, log_likelihood)


@dataclass(frozen=True, eq=False)
class Visited:
    """Only the states that some speech visits, which are less work to compensate. Each codeword has its own copy.

    Attributes:
        rows: The number that each of their Gaussians has in the whole model.
        runs: The Gaussians of each codeword that occurs.
        mixtures: The clean mixtures of these states.
        speech: The speech, with its states numbered as they are here.
    """

    rows: Ints
    runs: dict[int, slice]
    mixtures: DiagonalMixtures
    speech: AlignedSpeech

    def by_codeword(self, compute: ByCodeword) -> tuple[Floats, Floats]:
        """Join the two arrays that `compute` gives for each codeword and its run."""
        parts = [compute(codeword, run) for codeword, run in self.runs.items()]
        if not parts:
            return self.mixtures.means, self.mixtures.variances
        if len(parts) == 1:
            return parts[0]
        firsts, seconds = zip(*parts, strict=True)
        return np.concatenate(firsts), np.concatenate(seconds)

    def compensated(self, predict: ByCodeword) -> DiagonalMixtures:
        """Return the mixtures with the means and variances that `predict` gives."""
        return DiagonalMixtures(self.mixtures.offsets, self.mixtures.weights, *self.by_codeword(predict))
