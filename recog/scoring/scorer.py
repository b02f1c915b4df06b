"""The seam between the Gaussians and all that uses them: scores of features, and posteriors for the estimators."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from recog.support.arrays import Bools, Floats, Ints


class Scorer(Protocol):
    """A model of the tied states that scores each frame by itself. Every scheme gives one."""

    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        """Return float32 (frames, states) log-likelihoods of (frames, dimension) features, in all or some states."""
        ...


class GaussianScorer(Scorer, Protocol):
    """A scorer that amounts to a mixture of Gaussians for each state, which adaptation can then transform."""

    def in_feature_space(self) -> tuple[Ints, Floats, Floats, Floats]:
        """Return the states' offsets, and the Gaussians' weights, means and (blocks, size, size) covariances."""
        ...


@dataclass(frozen=True)
class Posteriors:
    """Sparse posteriors: Gaussian `gaussians[i]` has a share `weights[i]` of frame `frames[i]`."""

    frames: Ints
    gaussians: Ints
    weights: Floats
    log_likelihood: float

    @classmethod
    def certain(cls, gaussians: Ints, frames: Ints | None = None) -> "Posteriors":
        """Give each frame wholly to one Gaussian."""
        frames = np.arange(len(gaussians)) if frames is None else frames
        return cls(frames.astype(np.int32), gaussians.astype(np.int32), np.ones(len(frames), np.float32), 0.0)

    def selected(self, chosen: Bools) -> "Posteriors":
        """Return only the chosen shares."""
        return Posteriors(self.frames[chosen], self.gaussians[chosen], self.weights[chosen], self.log_likelihood)

    def pooled(self, groups: Ints) -> "Posteriors":
        """Give each Gaussian's share to its group."""
        return replace(self, gaussians=groups[self.gaussians])
