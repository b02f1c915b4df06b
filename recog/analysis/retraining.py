"""One Gaussian for each state, clean and noisy, from the same frames of stereo data.

A whole state has the frames for full covariances, even of the window, where one of its Gaussians would not.
"""

from dataclasses import dataclass, replace

import numpy as np

from recog.acoustic.extended import FULL_CLASSES, ExtendedStatistics, WindowGaussians, projection
from recog.acoustic.hmm import Hmm
from recog.acoustic.model import Model
from recog.acoustic.tying import LEAF, TyingTree
from recog.compensation.stereo.pairs import StereoPairs
from recog.compensation.stereo.statistics import StereoStatistics
from recog.frontend.dynamics import WINDOW, windows
from recog.scoring.covariances import FullMoments, in_blocks
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Posteriors
from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError
from recog.support.lazy import cached_property

_FEWEST_FRAMES = 150
_FRAMES_PER_DIMENSION = 1.25  # of the window, whose covariance would be singular with under one
_JITTER = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class _FullWindows(Model):
    full: WindowGaussians | None = None

    @cached_property
    def windows(self) -> WindowGaussians:
        assert self.full is not None
        return self.full


@dataclass(frozen=True, eq=False)
class Retrained:
    """Only the `states` with enough frames are kept, and are numbered afresh."""

    original: Model
    states: Ints
    full: WindowGaussians
    pairs: FullMoments
    """Of [x, y]."""

    @classmethod
    def of(cls, stereo: StereoPairs) -> "Retrained":
        fewest = max(_FEWEST_FRAMES, round(_FRAMES_PER_DIMENSION * stereo.model.front_end.cepstra * WINDOW))
        kept = np.flatnonzero(np.bincount(stereo.states) >= fewest)
        if len(kept) < 2:
            raise RecogError(f"too few states have {fewest} frames; give more speech, such as ten minutes")
        cepstra, dimension = stereo.model.front_end.cepstra, stereo.model.hmm.mixtures.means.shape[1]
        extended, pairs = FullMoments.zeros(len(kept), cepstra * WINDOW), FullMoments.zeros(len(kept), 2 * dimension)
        for batch in stereo.batches():
            frames = np.flatnonzero(np.isin(stereo.states[batch.span], kept))
            certain = Posteriors.certain(np.searchsorted(kept, stereo.states[batch.span][frames]), frames)
            clean = np.concatenate([windows(pair.clean) for pair in batch.pairs])
            extended.add(clean.reshape(len(clean), -1), certain)
            pairs.add(np.hstack([batch.clean, batch.noisy]), certain)
        covariances = extended.covariances + _JITTER * np.eye(cepstra * WINDOW)
        return cls(stereo.model, kept, WindowGaussians(extended.means.reshape(-1, cepstra, WINDOW), covariances), pairs)

    @property
    def counts(self) -> Floats:
        return self.pairs.counts

    @cached_property
    def clean_covariances(self) -> Floats:
        matrix = projection(self.full.means.shape[1])
        return matrix @ self.full.covariances @ matrix.T

    @cached_property
    def noisy(self) -> tuple[Floats, Floats]:
        """The single-pass retrained means and full covariances."""
        half = self.pairs.sums.shape[1] // 2
        return self.pairs.means[:, half:], self.pairs.covariances[:, half:, half:] + _JITTER * np.eye(half)

    def stereo(self, classes: int) -> StereoStatistics:
        return StereoStatistics("base", classes, self.pairs.pooled(self._striped.classes.assign(classes)))

    def model(self, *, full_windows: bool) -> Model:
        """For schemes to compensate. It cannot decode, as it lacks the other states."""
        striped = self._striped
        if not full_windows:
            return striped
        parts = striped.front_end, striped.phones, striped.hmm, striped.classes, striped.extended, striped.training
        return _FullWindows(*parts, full=self.full)

    @cached_property
    def _striped(self) -> Model:
        count, old = len(self.states), self.original.hmm
        variances = np.diagonal(self.clean_covariances, axis1=1, axis2=2)
        mixtures = DiagonalMixtures(np.arange(count + 1), np.ones(count), self.full.projected_means, variances)
        # Each state is a root of its own. Silence comes first, as the old tree had it.
        tree = TyingTree(np.full(count, LEAF), old.tree.members[:count], np.arange(count))
        hmm = Hmm(tree, mixtures.single_precision(), old.self_loops[self.states], self.counts)
        classes = hmm.grow_classes()
        extended = ExtendedStatistics.pack(
            WindowGaussians(self.full.means, in_blocks(self.full.covariances, WINDOW)),
            self.full.pooled(self.counts, classes.assign(FULL_CLASSES)),
        )
        return replace(self.original, hmm=hmm, classes=classes, extended=extended)
