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
    """A model whose extended statistics have full covariances, in place of the striped ones that it stores."""

    full: WindowGaussians | None = None

    @cached_property
    def windows(self) -> WindowGaussians:
        """Each Gaussian's full extended statistics."""
        assert self.full is not None
        return self.full


@dataclass(frozen=True, eq=False)
class Retrained:
    """The states that have enough frames, numbered afresh, each with one Gaussian.

    Attributes:
        original: The model that aligned the frames.
        states: The number that each state has in that model.
        full: The Gaussians of the clean windows, with full covariances.
        pairs: The moments of [x, y], the clean features beside the noisy ones.
    """

    original: Model
    states: Ints
    full: WindowGaussians
    pairs: FullMoments

    @classmethod
    def of(cls, stereo: StereoPairs) -> "Retrained":
        """Fit the Gaussians to aligned stereo data."""
        cepstra = stereo.model.front_end.cepstra
        dimension = stereo.model.hmm.mixtures.means.shape[1]
        fewest = max(_FEWEST_FRAMES, round(_FRAMES_PER_DIMENSION * cepstra * WINDOW))
        kept = np.flatnonzero(np.bincount(stereo.states) >= fewest)
        if len(kept) < 2:
            raise RecogError(f"too few states have {fewest} frames; give more speech, such as ten minutes")

        extended = FullMoments.zeros(len(kept), cepstra * WINDOW)
        pairs = FullMoments.zeros(len(kept), 2 * dimension)
        for batch in stereo.batches():
            states = stereo.states[batch.span]
            frames = np.flatnonzero(np.isin(states, kept))
            posteriors = Posteriors.certain(np.searchsorted(kept, states[frames]), frames)
            clean_windows = np.concatenate([windows(pair.clean) for pair in batch.pairs])
            extended.add(clean_windows.reshape(len(clean_windows), -1), posteriors)
            pairs.add(np.hstack([batch.clean, batch.noisy]), posteriors)
        means = extended.means.reshape(-1, cepstra, WINDOW)
        covariances = extended.covariances + _JITTER * np.eye(cepstra * WINDOW)
        return cls(stereo.model, kept, WindowGaussians(means, covariances), pairs)

    @property
    def counts(self) -> Floats:
        """The number of frames of each state."""
        return self.pairs.counts

    @cached_property
    def clean_covariances(self) -> Floats:
        """The full covariances of the clean features, (states, dimension, dimension)."""
        matrix = projection(self.full.means.shape[1])
        return matrix @ self.full.covariances @ matrix.T

    @cached_property
    def noisy(self) -> tuple[Floats, Floats]:
        """The single-pass retrained means and full covariances."""
        half = self.pairs.sums.shape[1] // 2
        means = self.pairs.means[:, half:]
        covariances = self.pairs.covariances[:, half:, half:] + _JITTER * np.eye(half)
        return means, covariances

    def stereo(self, classes: int) -> StereoStatistics:
        """Return the joint moments of so many base classes."""
        state_classes = self._striped.classes.assign(classes)
        return StereoStatistics("base", classes, self.pairs.pooled(state_classes))

    def model(self, *, full_windows: bool) -> Model:
        """Return a model of these states for schemes to compensate. It cannot decode, as it lacks the other states."""
        striped = self._striped
        if not full_windows:
            return striped
        return _FullWindows(
            front_end=striped.front_end,
            phones=striped.phones,
            hmm=striped.hmm,
            classes=striped.classes,
            extended=striped.extended,
            training=striped.training,
            full=self.full,
        )

    @cached_property
    def _striped(self) -> Model:
        """The model of these states, with striped extended statistics like any other model's."""
        count = len(self.states)
        old = self.original.hmm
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
