"""All that the search knows about acoustics, and the posteriors that estimators need as well."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from recog.support.arrays import Bools, Floats, Ints


class Scorer(Protocol):
    def score(self, features: Floats, states: Ints | None = None) -> Floats:
        """(frames, dimension) features to float32 (frames, states) log-likelihoods, of all states or a few."""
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
        """Each frame belongs wholly to one Gaussian."""
        frames = np.arange(len(gaussians)) if frames is None else frames
        return cls(frames.astype(np.int32), gaussians.astype(np.int32), np.ones(len(frames), np.float32), 0.0)

    def selected(self, chosen: Bools) -> "Posteriors":
        return Posteriors(self.frames[chosen], self.gaussians[chosen], self.weights[chosen], self.log_likelihood)

    def pooled(self, groups: Ints) -> "Posteriors":
        """Each Gaussian's share goes to its group."""
        return replace(self, gaussians=groups[self.gaussians])
