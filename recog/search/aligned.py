"""Frames with the states that they belong to, which is what every estimator takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Posteriors
from recog.search.lattice import Lattice
from recog.support.arrays import Bools, Floats, Ints, offsets_of


@dataclass(frozen=True, eq=False)
class AlignedSpeech:
    """State `states[i]` has a share `weights[i]` of row `frames[i]` of `features`."""

    features: Floats
    frames: Ints
    states: Ints
    weights: Floats

    @classmethod
    def of_states(cls, features: Floats, states: Ints) -> "AlignedSpeech":
        """From one state for each frame. A path that died early leaves the last frames out."""
        return cls(features, np.arange(len(states)), states, np.ones(len(states)))

    @classmethod
    def of_best_paths(cls, pieces: Sequence[Floats], lattices: Sequence[Lattice]) -> "AlignedSpeech":
        pairs = zip(pieces, lattices, strict=True)
        return cls.joined([cls.of_states(piece, lattice.best_path().states) for piece, lattice in pairs])

    @classmethod
    def of_lattices(cls, pieces: Sequence[Floats], lattices: Sequence[Lattice], sharpness: float) -> "AlignedSpeech":
        """Every hypothesis counts by its probability, so that a doubtful word does not confirm itself."""
        pairs = zip(pieces, lattices, strict=True)
        return cls.joined([cls(piece, *lattice.sharpened(sharpness).occupancies()) for piece, lattice in pairs])

    @classmethod
    def joined(cls, parts: Sequence["AlignedSpeech"]) -> "AlignedSpeech":
        starts = offsets_of([len(part.features) for part in parts])
        return cls(
            np.concatenate([part.features for part in parts]),
            np.concatenate([start + part.frames for start, part in zip(starts, parts, strict=False)]),
            np.concatenate([part.states for part in parts]),
            np.concatenate([part.weights for part in parts]),
        )

    def mapped(self, convert: Callable[[Floats], Floats]) -> "AlignedSpeech":
        return replace(self, features=convert(self.features))

    def selected(self, chosen: Bools) -> "AlignedSpeech":
        return AlignedSpeech(self.features, self.frames[chosen], self.states[chosen], self.weights[chosen])

    def visited(self, mixtures: DiagonalMixtures) -> tuple[Ints, DiagonalMixtures, "AlignedSpeech"]:
        """Only the states that are visited: their Gaussians' numbers, their mixtures, and this speech in terms of them.

        Compensating just those is much less work for short speech.
        """
        seen = np.bincount(self.states, minlength=mixtures.state_count) > 0
        return *mixtures.of_states(np.flatnonzero(seen)), replace(self, states=(np.cumsum(seen) - 1)[self.states])

    def posteriors(self, mixtures: DiagonalMixtures) -> Posteriors:
        """Each state's share of a frame, divided among its Gaussians."""
        found = mixtures.posteriors(self.features[self.frames], self.states)
        weights = (found.weights * self.weights[found.frames]).astype(np.float32)
        # Exact where the frames' weights are equal, and near enough for a report where they are not.
        log_likelihood = found.log_likelihood * float(self.weights.sum()) / max(len(self.weights), 1)
        return Posteriors(self.frames[found.frames].astype(np.int32), found.gaussians, weights, log_likelihood)
