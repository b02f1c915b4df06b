"""The moments of clean and noisy frames together, within each class of frames."""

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

_PRIOR_FRAMES = 20.0
_SAMPLED_FRAMES = 40_000
_JITTER = 2e-5  # of each variance; a clean and a noisy frame that are equal have a singular joint covariance


@dataclass(frozen=True, eq=False)
class StereoStatistics:
    """What a scheme learns. `classes` is the number that was asked for, which little data may not reach."""

    division: Division
    classes: int
    pairs: FullMoments
    """Of [x, y] in each class."""
    gaussians: FullMoments | None = None
    """Of y in each of the model's Gaussians."""

    @classmethod
    def learn(cls, stereo: StereoPairs, division: Division, classes: int) -> "StereoStatistics":
        log.info("learning from %s of stereo data", counted(len(stereo.pairs), "utterance"))
        if division == "front-end":
            return cls(division, classes, _by_component(stereo, classes))
        mixtures, assigned = stereo.model.hmm.mixtures, stereo.model.classes.assign(classes)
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
        """Each class's mean and covariance of [x, y], drawn a little towards those that are typical."""
        counts, scatter = self.pairs.counts, self.pairs.scatter
        overall = self.pairs.sums.sum(axis=0) / counts.sum()
        typical = scatter.sum(axis=0) / counts.sum()
        means = (self.pairs.sums + 1e-3 * overall) / (counts[:, None] + 1e-3)
        covariances = (scatter + _PRIOR_FRAMES * typical) / (counts[:, None, None] + _PRIOR_FRAMES)
        return means, covariances + np.diag(_JITTER * np.diag(typical) + 1e-10)

    def components(self) -> DiagonalMixtures:
        """The mixture of the noisy speech, with each component as a state of its own."""
        joint, counts = self.joint(1), self.pairs.counts + 1e-3
        return Mixture(counts / counts.sum(), joint.means, joint.covariances[..., 0, 0]).singles

    def joint(self, size: int) -> Joint:
        """In blocks of that size."""
        means, covariances = self.moments()
        x, y = slice(means.shape[1] // 2), slice(means.shape[1] // 2, None)
        parts = covariances[:, x, x], covariances[:, y, y], covariances[:, y, x]
        return Joint(means[:, x], means[:, y], *(in_blocks(part, size) for part in parts))


def _by_component(stereo: StereoPairs, components: int) -> FullMoments:
    stride = -(-stereo.frames // _SAMPLED_FRAMES)
    mixture = Mixture.fit(np.concatenate([batch.noisy[::stride] for batch in stereo.batches()]), components)
    pairs = FullMoments.zeros(len(mixture.weights), 2 * mixture.means.shape[1])
    for batch in stereo.batches():
        pairs.add(np.hstack([batch.clean, batch.noisy]), mixture.posteriors(batch.noisy))
    return pairs
