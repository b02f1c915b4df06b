"""Frames with the states that they belong to, which is what every estimator takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from recog.scoring.combining import split_codewords
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Posteriors
from recog.search.lattice import Lattice
from recog.support.arrays import Bools, Floats, Ints, distinct, offsets_of


@dataclass(frozen=True, eq=False)
class AlignedSpeech:
    """State `states[i]` has a share `weights[i]` of row `frames[i]` of `features`.

    Where the noise changes from frame to frame, `codewords` says which noise each row has.
    """

    features: Floats
    frames: Ints
    states: Ints
    weights: Floats
    codewords: Ints | None = None

    @classmethod
    def of(cls, observed: Floats, frames: Ints, states: Ints, weights: Floats) -> "AlignedSpeech":
        """From features that may have a column of codewords, as a `Switching` scorer takes them."""
        features, codewords = split_codewords(observed)
        return cls(features, frames, states, weights, codewords)

    @classmethod
    def of_states(cls, observed: Floats, states: Ints) -> "AlignedSpeech":
        """From one state for each frame. A path that died early leaves the last frames out."""
        return cls.of(observed, np.arange(len(states)), states, np.ones(len(states)))

    @classmethod
    def of_best_paths(cls, pieces: Sequence[Floats], lattices: Sequence[Lattice]) -> "AlignedSpeech":
        pairs = zip(pieces, lattices, strict=True)
        return cls.joined([cls.of_states(piece, lattice.best_path().states) for piece, lattice in pairs])

    @classmethod
    def of_lattices(cls, pieces: Sequence[Floats], lattices: Sequence[Lattice], sharpness: float) -> "AlignedSpeech":
        """Every hypothesis counts by its probability, so that a doubtful word does not confirm itself."""
        pairs = zip(pieces, lattices, strict=True)
        return cls.joined([cls.of(piece, *lattice.sharpened(sharpness).occupancies()) for piece, lattice in pairs])

    @classmethod
    def joined(cls, parts: Sequence["AlignedSpeech"]) -> "AlignedSpeech":
        starts, codewords = offsets_of([len(part.features) for part in parts]), [part.codewords for part in parts]
        return cls(
            np.concatenate([part.features for part in parts]),
            np.concatenate([start + part.frames for start, part in zip(starts, parts, strict=False)]),
            np.concatenate([part.states for part in parts]),
            np.concatenate([part.weights for part in parts]),
            None if codewords[0] is None else np.concatenate([own for own in codewords if own is not None]),
        )

    def mapped(self, convert: Callable[[Floats], Floats]) -> "AlignedSpeech":
        return replace(self, features=convert(self.features))

    def selected(self, chosen: Bools | slice) -> "AlignedSpeech":
        return replace(self, frames=self.frames[chosen], states=self.states[chosen], weights=self.weights[chosen])

    def thinned(self, chosen: slice) -> "AlignedSpeech":
        """Like `selected`, for speech with one state for each frame. The other frames' features are dropped too."""
        rows = self.frames[chosen]
        codewords = None if self.codewords is None else self.codewords[rows]
        return AlignedSpeech(
            self.features[rows], np.arange(len(rows)), self.states[chosen], self.weights[chosen], codewords
        )

    def at_most(self, frames: int) -> "AlignedSpeech":
        """Evenly thinned."""
        return self if len(self.frames) <= frames else self.thinned(slice(None, None, -(-len(self.frames) // frames)))

    def visited(self, mixtures: DiagonalMixtures) -> "Visited":
        count = mixtures.state_count
        keys = self.states if self.codewords is None else self.states + count * self.codewords[self.frames]
        seen, places = distinct(keys)
        codewords, states = np.divmod(seen, count)
        rows, own = mixtures.of_states(states)
        bounds = own.offsets[np.searchsorted(codewords, np.arange(codewords.max(initial=0) + 2))].tolist()
        runs = {k: slice(bounds[k], bounds[k + 1]) for k in range(len(bounds) - 1) if bounds[k] < bounds[k + 1]}
        return Visited(rows, runs, own, replace(self, states=places, codewords=None))

    def posteriors(self, mixtures: DiagonalMixtures) -> Posteriors:
        """Each state's share of a frame, divided among its Gaussians."""
        found = mixtures.posteriors(self.features[self.frames], self.states)
        weights = (found.weights * self.weights[found.frames]).astype(np.float32)
        # Exact where the frames' weights are equal, and near enough for a report where they are not.
        log_likelihood = found.log_likelihood * float(self.weights.sum()) / max(len(self.weights), 1)
        return Posteriors(self.frames[found.frames].astype(np.int32), found.gaussians, weights, log_likelihood)


@dataclass(frozen=True, eq=False)
class Visited:
    """Only the states that some speech visits, which are less work to compensate. Each codeword has its own copy."""

    rows: Ints  # the number of each of their Gaussians in the whole model
    runs: dict[int, slice]  # the Gaussians of each codeword
    mixtures: DiagonalMixtures
    speech: AlignedSpeech  # in terms of these states

    def by_codeword(self, compute: Callable[[int, slice], tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
        """Join the two arrays that `compute` gives for each codeword and its run."""
        parts = [compute(codeword, run) for codeword, run in self.runs.items()]
        if len(parts) < 2:
            return parts[0] if parts else (self.mixtures.means, self.mixtures.variances)
        return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

    def compensated(self, predict: Callable[[int, slice], tuple[Floats, Floats]]) -> DiagonalMixtures:
        """With the means and variances that `predict` gives."""
        return DiagonalMixtures(self.mixtures.offsets, self.mixtures.weights, *self.by_codeword(predict))
