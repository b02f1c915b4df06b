"""One large mixture of diagonal Gaussians, such as a front end uses to divide up the features."""

from dataclasses import dataclass

import numpy as np

from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Posteriors, Scorer
from recog.scoring.statistics import Moments
from recog.support.arrays import Floats
from recog.support.lazy import cached_property

_NEGLIGIBLE = 5.0  # in log-likelihood, below the best component
_FRAMES_AT_ONCE = 1024
_FRAMES_TO_SPLIT = 60.0
_FRAMES_TO_KEEP = 5.0
_ROUNDS = 3  # of re-estimation after each split
_LAST_ROUNDS = 6  # at the final size
_SPLIT_DISTANCE = 1.25  # in deviations, over all dimensions
_VARIANCE_FLOOR = 1e-3  # of the variance of all frames


@dataclass(frozen=True, eq=False)
class Mixture:
    """A mixture of diagonal Gaussians. Weights are (components,); means and variances (components, dimension)."""

    weights: Floats
    means: Floats
    variances: Floats

    @classmethod
    def fit(cls, features: Floats, components: int) -> "Mixture":
        """Fit a mixture to (frames, dimension) features by expectation-maximisation.

        It doubles in size up to `components`, or as far as the frames allow.
        """
        mean = features.mean(axis=0, dtype=np.float64)
        variance = features.var(axis=0, dtype=np.float64) + 1e-10
        floor = _VARIANCE_FLOOR * variance
        mixture = cls(np.ones(1), mean[None], variance[None])
        generator = np.random.default_rng(0)
        doublings = (min(components, len(features)) - 1).bit_length()
        for _ in range(doublings + 1):
            mixture = mixture._split(components, len(features), generator)
            for _ in range(_ROUNDS):
                mixture = mixture._reestimated(features, floor)
        for _ in range(_LAST_ROUNDS):
            mixture = mixture._reestimated(features, floor)
        return mixture

    @cached_property
    def singles(self) -> DiagonalMixtures:
        """The scorer in which each weighted component is a state of its own."""
        return DiagonalMixtures(np.arange(len(self.weights) + 1), self.weights, self.means, self.variances)

    def posteriors(self, features: Floats) -> Posteriors:
        """Share each of the (frames, dimension) features among the components."""
        return component_posteriors(self.singles, features)

    def _reestimated(self, features: Floats, floor: Floats) -> "Mixture":
        """Return the mixture after one round of EM, without the components that have too few frames."""
        moments = Moments.gather(features, self.posteriors(features), len(self.weights))
        frames_needed = min(_FRAMES_TO_KEEP, moments.counts.max())
        moments = moments[np.flatnonzero(moments.counts >= frames_needed)]
        weights = moments.counts / moments.counts.sum()
        return Mixture(weights, moments.means, np.maximum(moments.variances, floor))

    def _split(self, components: int, frames: int, generator: np.random.Generator) -> "Mixture":
        """Return the mixture with its heaviest components split in two, so that it has at most `components`."""
        parents = np.argsort(-self.weights, kind="stable")[: components - len(self.weights)]
        parents = parents[self.weights[parents] * frames >= _FRAMES_TO_SPLIT]
        shifts = _SPLIT_DISTANCE * np.sqrt(self.variances[parents] / self.means.shape[1])
        shifts *= generator.choice((-1, 1), shifts.shape)
        weights = self.weights.copy()
        means = self.means.copy()
        weights[parents] /= 2
        means[parents] -= shifts
        return Mixture(
            np.append(weights, weights[parents]),
            np.vstack([means, means[parents] + 2 * shifts]),
            np.vstack([self.variances, self.variances[parents]]),
        )


def component_posteriors(singles: Scorer, features: Floats) -> Posteriors:
    """Share each frame among the components of a mixture. The posteriors are in order of frame.

    `singles` is a scorer in which each weighted component is a state of its own.
    """
    parts = []
    log_likelihood = 0.0
    for start in range(0, max(len(features), 1), _FRAMES_AT_ONCE):
        scores = singles.score(features[start : start + _FRAMES_AT_ONCE])
        best = scores.max(axis=1)
        near_best = scores >= best[:, None] - _NEGLIGIBLE
        frames, components = np.divmod(np.flatnonzero(near_best), scores.shape[1])
        shares = np.exp(scores[frames, components] - best[frames])
        totals = np.bincount(frames, shares)
        log_likelihood += float((best + np.log(totals)).sum())
        parts.append((start + frames, components, shares / totals[frames]))
    frames, components, shares = map(np.concatenate, zip(*parts, strict=True))
    return Posteriors(frames.astype(np.int32), components.astype(np.int32), shares.astype(np.float32), log_likelihood)
