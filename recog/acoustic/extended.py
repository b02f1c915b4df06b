"""Extended statistics: Gaussians over the nine frames of statics from which the dynamics are computed.

Van Dalen and Gales, "Covariance Modelling for Noise-Robust Speech Recognition", section 3.
A window is ordered by cepstrum, then by time.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from recog.frontend.dynamics import DELTA_MATRIX, STREAMS, WINDOW
from recog.support.archive import Arrays, require
from recog.support.arrays import Floats, Ints, sum_by
from recog.support.lazy import cached_property

FULL_CLASSES = 64
"""This many base classes keep full covariances."""

_TRIANGLE = np.tril_indices(WINDOW)


@cache
def projection(cepstra: int) -> Floats:
    """Return D, which takes a whole window to its features: (streams × cepstra, cepstra × window)."""
    return np.einsum("st,jk->sjkt", DELTA_MATRIX, np.eye(cepstra)).reshape(STREAMS * cepstra, -1)


@dataclass(frozen=True, eq=False)
class WindowGaussians:
    """Gaussians over windows of statics.

    Their covariances are either striped, (n, cepstra, window, window), with the cepstra independent, or full and
    square.
    """

    means: Floats
    """The mean windows, (n, cepstra, window)."""
    covariances: Floats

    def __len__(self) -> int:
        return len(self.means)

    @property
    def striped(self) -> bool:
        """Whether the covariances treat the cepstra as independent."""
        return self.covariances.ndim == 4

    @cached_property
    def factors(self) -> Floats:
        """The lower-triangular float32 L with L Lᵀ = Σ, in the covariances' shape."""
        jitter = 1 + 1e-9 * np.eye(self.covariances.shape[-1])
        return np.linalg.cholesky(self.covariances * jitter).astype(np.float32)

    def times_factors(self, matrices: Floats, rows: slice) -> Floats:
        """Return M L for the Gaussians in `rows`, where each M is (outputs, cepstra × window)."""
        if not self.striped:
            return matrices @ self.factors[rows]
        by_cepstrum = matrices.reshape(*matrices.shape[:-1], -1, WINDOW).swapaxes(-2, -3)
        stripes = by_cepstrum @ self.factors[rows]
        return stripes.swapaxes(1, 2).reshape(len(stripes), matrices.shape[-2], -1)

    @cached_property
    def projected_means(self) -> Floats:
        """The means of the statics and dynamics, (n, streams × cepstra)."""
        return self.means.reshape(len(self), -1) @ projection(self.means.shape[1]).T

    def reconciled(self, means: Floats, variances: Floats) -> "WindowGaussians":
        """Return the nearest Gaussians that project to these means and variances, (n, streams × cepstra).

        Correlations are kept, as is the window's distribution given its statics and dynamics.
        """
        if self.striped:
            matrix = DELTA_MATRIX
            windows = self.means
            means = means.reshape(len(self), STREAMS, -1).swapaxes(1, 2)
            variances = variances.reshape(len(self), STREAMS, -1).swapaxes(1, 2)
        else:
            matrix = projection(self.means.shape[1])
            windows = self.means.reshape(len(self), -1)
        cross = self.covariances @ matrix.T
        projected = matrix @ cross
        gain = cross @ np.linalg.inv(projected)
        scales = np.sqrt(variances / np.diagonal(projected, axis1=-2, axis2=-1))
        growth = projected * (scales[..., None] * scales[..., None, :] - 1)
        moved = windows + np.matvec(gain, means - windows @ matrix.T)
        covariances = self.covariances + gain @ growth @ gain.swapaxes(-1, -2)
        return WindowGaussians(moved.reshape(self.means.shape), covariances)

    def pooled(self, weights: Floats, groups: Ints) -> "WindowGaussians":
        """Return one Gaussian with the moments of each group."""
        count = int(groups.max()) + 1
        shares = weights / np.bincount(groups, weights)[groups]
        means = sum_by(groups, shares[:, None, None] * self.means, count)
        offsets = self.means - means[groups]
        if not self.striped:
            offsets = offsets.reshape(len(self), -1)
        spread = self.covariances + offsets[..., None] * offsets[..., None, :]
        return WindowGaussians(means, sum_by(groups, (shares * spread.T).T, count))


@dataclass(frozen=True, eq=False)
class ExtendedStatistics:
    """A model's extended statistics, as they are stored.

    Half precision is enough, as `WindowGaussians.reconciled` restores the model's own moments.
    """

    trajectories: Floats
    """(Gaussians, cepstra, window): each mean window, less its middle frame."""
    stripes: Floats
    """(Gaussians, cepstra, 45): the lower triangles of the Cholesky factors."""
    class_factors: Floats
    """(classes, cepstra × window, cepstra × window): Cholesky factors of the top classes' covariances."""

    @classmethod
    def pack(cls, gaussians: WindowGaussians, classes: WindowGaussians) -> "ExtendedStatistics":
        """Pack the Gaussians' striped statistics and the top classes' full ones."""
        trajectories = gaussians.means - gaussians.means[..., WINDOW // 2, None]
        return cls(
            trajectories.astype(np.float16),
            gaussians.factors[..., *_TRIANGLE].astype(np.float16),
            classes.factors,
        )

    @classmethod
    def none(cls) -> "ExtendedStatistics":
        """Return empty statistics, for a model that is still being trained."""
        return cls(np.empty(0), np.empty(0), np.empty(0))

    def unpack(self) -> WindowGaussians:
        """Return each Gaussian's striped statistics. Their means lack the middle frame until they are reconciled."""
        factors = np.zeros((*self.trajectories.shape, WINDOW))
        factors[..., *_TRIANGLE] = self.stripes
        return WindowGaussians(self.trajectories.astype(np.float64), factors @ factors.swapaxes(2, 3))

    def mean_windows(self, means: Floats) -> Floats:
        """Return the mean windows, moved by least squares to project to `means`. It is much quicker than unpacking."""
        streams = means.reshape(len(means), STREAMS, -1).swapaxes(1, 2).astype(np.float64)
        windows = self.trajectories + streams[..., :1]
        shortfall = streams - windows @ DELTA_MATRIX.T
        return windows + shortfall @ np.linalg.pinv(DELTA_MATRIX).T

    def to_arrays(self) -> Arrays:
        """Return the arrays to store, by name."""
        return {
            "trajectories": self.trajectories,
            "stripes": self.stripes,
            "class_factors": self.class_factors,
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays, gaussians: int, cepstra: int) -> "ExtendedStatistics":
        """Rebuild the statistics from stored arrays. Raise ValueError if those have the wrong shapes."""
        statistics = cls(arrays["trajectories"], arrays["stripes"], arrays["class_factors"])
        require(
            statistics.trajectories.shape == (gaussians, cepstra, WINDOW)
            and statistics.stripes.shape == (gaussians, cepstra, len(_TRIANGLE[0]))
            and statistics.class_factors.shape == (min(FULL_CLASSES, gaussians), *[cepstra * WINDOW] * 2),
            "its extended statistics disagree in size",
        )
        return statistics
