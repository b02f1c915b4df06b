"""All that the search and the estimators know about acoustics."""

from dataclasses import dataclass
from typing import Protocol

from recog.support.arrays import Floats, Ints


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


class GaussianScorer(Scorer, Protocol):
    """What estimators need as well: the Gaussians' parameters and their shares of aligned frames."""

    @property
    def means(self) -> Floats: ...

    @property
    def variances(self) -> Floats: ...

    def posteriors(self, features: Floats, alignment: Ints) -> Posteriors:
        """`alignment` gives each frame's state."""
        ...
