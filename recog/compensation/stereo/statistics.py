"""The moments of clean and noisy frames together, within each class of frames."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from recog.compensation.predictors.predictor import Joint
from recog.compensation.stereo.pairs import StereoPairs
from recog.scoring.covariances import FullMoments, in_blocks
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.mixture import Mixture
from recog.support.arrays import Floats
from recog.support.errors import counted, log

Division = Literal["front-end", "base", "gaussian"]
"""Frames are divided by a mixture fitted to the noisy ones, by base class, or by base class and by Gaussian."""

_PRIOR_FRAMES = 20.0  # of the typical covariance
_EMPTY_FRAMES = 1e-3  # of the overall mean, so that a class with no frames still has a mean and a weight
_SAMPLED_FRAMES = 40_000
_JITTER = 2e-5  # of each variance; a clean and a noisy frame that are equal have a singular joint covariance


@dataclass(frozen=True, eq=False)
class StereoStatistics:
    """What a scheme learns, about clean features x and noisy features y.

    `classes` is the number that was asked for, which little data may not reach.
    """

    division: Division
    classes: int
    pairs: FullMoments
    """The moments of [x, y] in each class."""
    gaussians: FullMoments | None = None
    """The moments of y in each of the model's Gaussians."""

    @classmethod
    def learn(cls, stereo: StereoPairs, division: Division, classes: int) -> "StereoStatistics":
        """Accumulate the statistics of stereo pairs, with the frames divided in this way."""
        log.info("learning from %s of stereo data", counted(len(stereo.pairs), "utterance"))
        if division == "front-end":
            return cls(division, classes, _by_component(stereo, classes))
        mixtures = stereo.model.hmm.mixtures
        assigned = stereo.model.classes.assign(classes)
        count, dimension = mixtures.means.shape
        pairs = FullMoments.zeros(int(assigned.max()) + 1, 2 * dimension)
        gaussians = FullMoments.zeros(count, dimension) if division == "gaussian" else None
        for batch in stereo.batches():
            posteriors = mixtures.posteriors(batch.clean, stereo.states[batch.span])
            pairs.add(np.hstack([batch.clean, batch.noisy]), posteriors.pooled(assigned))
            if gaussians:
                gaussians.add(batch.noisy, posteriors)
        return cls(division, classes, pairs, gaussians)

    def moments(self) -> tuple[Floats, Floats]:
        """Return each class's mean and covariance of [x, y], drawn a little towards those that are typical."""
        counts = self.pairs.counts
        scatter = self.pairs.scatter
        overall = self.pairs.sums.sum(axis=0) / counts.sum()
        typical = scatter.sum(axis=0) / counts.sum()
        means = (self.pairs.sums + _EMPTY_FRAMES * overall) / (counts[:, None] + _EMPTY_FRAMES)
        covariances = (scatter + _PRIOR_FRAMES * typical) / (counts[:, None, None] + _PRIOR_FRAMES)
        return means, covariances + np.diag(_JITTER * np.diag(typical) + 1e-10)

    def components(self) -> DiagonalMixtures:
        """Return the mixture of the noisy speech, with each component as a state of its own."""
        joint = self.joint(1)
        counts = self.pairs.counts + _EMPTY_FRAMES
        return Mixture(counts / counts.sum(), joint.means, joint.covariances[..., 0, 0]).singles

    def joint(self, size: int) -> Joint:
        """Return each class's joint Gaussian of x and y, with its covariances in blocks of this size."""
        means, covariances = self.moments()
        dimension = means.shape[1] // 2
        x = slice(dimension)
        y = slice(dimension, None)
        return Joint(
            clean_means=means[:, x],
            means=means[:, y],
            clean_covariances=in_blocks(covariances[:, x, x], size),
            covariances=in_blocks(covariances[:, y, y], size),
            cross=in_blocks(covariances[:, y, x], size),
        )


def _by_component(stereo: StereoPairs, components: int) -> FullMoments:
    """Fit a mixture to the noisy frames, and return the moments of [x, y] in each of its components."""
    stride = math.ceil(stereo.frames / _SAMPLED_FRAMES)
    sample = np.concatenate([batch.noisy[::stride] for batch in stereo.batches()])
    mixture = Mixture.fit(sample, components)
    pairs = FullMoments.zeros(len(mixture.weights), 2 * mixture.means.shape[1])
    for batch in stereo.batches():
        pairs.add(np.hstack([batch.clean, batch.noisy]), mixture.posteriors(batch.noisy))
    return pairs
