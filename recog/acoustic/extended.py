"""Extended statistics: Gaussians over the nine frames of statics from which the dynamics are computed.

Van Dalen and Gales, "Covariance Modelling for Noise-Robust Speech Recognition", section 3.
A window is ordered by cepstrum, then by time.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from recog.frontend.dynamics import DELTA_MATRIX, STREAMS, WINDOW
from recog.support.archive import Arrays, require
from recog.support.arrays import Floats, Ints, sum_by

FULL_CLASSES = 64
"""This many base classes keep full covariances."""

_TRIANGLE = np.tril_indices(WINDOW)


@cache
def projection(cepstra: int) -> Floats:
    """D for a whole window: (streams × cepstra, cepstra × window)."""
    return np.einsum("st,jk->sjkt", DELTA_MATRIX, np.eye(cepstra)).reshape(STREAMS * cepstra, -1)


@dataclass(frozen=True, eq=False)
class WindowGaussians:
    """Covariances are striped, (n, cepstra, window, window), with cepstra independent; or full and square."""

    means: Floats
    """(n, cepstra, window)."""
    covariances: Floats

    def __len__(self) -> int:
        return len(self.means)

    @property
    def striped(self) -> bool:
        return self.covariances.ndim == 4

    @cached_property
    def factors(self) -> Floats:
        """Lower-triangular float32 L with L Lᵀ = Σ, in the covariances' shape."""
        jitter = 1 + 1e-9 * np.eye(self.covariances.shape[-1])
        return np.linalg.cholesky(self.covariances * jitter).astype(np.float32)

    def times_factors(self, matrices: Floats, rows: slice) -> Floats:
        """M L for these Gaussians, where each M is (outputs, cepstra × window)."""
        if not self.striped:
            return matrices @ self.factors[rows]
        stripes = matrices.reshape(*matrices.shape[:-1], -1, WINDOW).swapaxes(-2, -3) @ self.factors[rows]
        return stripes.swapaxes(1, 2).reshape(len(stripes), matrices.shape[-2], -1)

    @cached_property
    def projected_means(self) -> Floats:
        """(n, streams × cepstra)."""
        return self.means.reshape(len(self), -1) @ projection(self.means.shape[1]).T

    def reconciled(self, means: Floats, variances: Floats) -> "WindowGaussians":
        """The nearest Gaussians that project to these means and variances, (n, streams × cepstra).

        Correlations are kept, as is the window's distribution given its statics and dynamics.
        """
        if self.striped:
            matrix, own = DELTA_MATRIX, self.means
            means, variances = (part.reshape(len(self), STREAMS, -1).swapaxes(1, 2) for part in (means, variances))
        else:
            matrix, own = projection(self.means.shape[1]), self.means.reshape(len(self), -1)
        cross = self.covariances @ matrix.T
        old = matrix @ cross
        gain = cross @ np.linalg.inv(old)
        scales = np.sqrt(variances / np.diagonal(old, axis1=-2, axis2=-1))
        growth = old * (scales[..., None] * scales[..., None, :] - 1)
        moved = own + np.matvec(gain, means - own @ matrix.T)
        return WindowGaussians(
            moved.reshape(self.means.shape), self.covariances + gain @ growth @ gain.swapaxes(-1, -2)
        )

    def pooled(self, weights: Floats, groups: Ints) -> "WindowGaussians":
        """One Gaussian with the moments of each group."""
        count = int(groups.max()) + 1
        shares = weights / np.bincount(groups, weights)[groups]
        means = sum_by(groups, shares[:, None, None] * self.means, count)
        offsets = self.means - means[groups]
        offsets = offsets if self.striped else offsets.reshape(len(self), -1)
        spread = self.covariances + offsets[..., None] * offsets[..., None, :]
        return WindowGaussians(means, sum_by(groups, (shares * spread.T).T, count))


@dataclass(frozen=True, eq=False)
class ExtendedStatistics:
    """As stored. Half precision is enough, as `WindowGaussians.reconciled` restores the model's own moments."""

    trajectories: Floats
    """(Gaussians, cepstra, window): each mean window, less its middle frame."""
    stripes: Floats
    """(Gaussians, cepstra, 45): the lower triangles of the Cholesky factors."""
    class_factors: Floats
    """(classes, cepstra × window, cepstra × window): Cholesky factors of the top classes' covariances."""

    @classmethod
    def pack(cls, gaussians: WindowGaussians, classes: WindowGaussians) -> "ExtendedStatistics":
        trajectories = gaussians.means - gaussians.means[..., WINDOW // 2, None]
        return cls(
            trajectories.astype(np.float16),
            gaussians.factors[..., *_TRIANGLE].astype(np.float16),
            classes.factors,
        )

    @classmethod
    def none(cls) -> "ExtendedStatistics":
        """For a model that is still being trained."""
        return cls(np.empty(0), np.empty(0), np.empty(0))

    def unpack(self) -> WindowGaussians:
        factors = np.zeros((*self.trajectories.shape, WINDOW))
        factors[..., *_TRIANGLE] = self.stripes
        return WindowGaussians(self.trajectories.astype(np.float64), factors @ factors.swapaxes(2, 3))

    def mean_windows(self, means: Floats) -> Floats:
        """The mean windows alone, moved by least squares to project to `means`; much quicker than unpacking."""
        streams = means.reshape(len(means), STREAMS, -1).swapaxes(1, 2).astype(np.float64)
        windows = self.trajectories + streams[..., :1]
        return windows + (streams - windows @ DELTA_MATRIX.T) @ np.linalg.pinv(DELTA_MATRIX).T

    def to_arrays(self) -> Arrays:
        return {
            "trajectories": self.trajectories,
            "stripes": self.stripes,
            "class_factors": self.class_factors,
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays, gaussians: int, cepstra: int) -> "ExtendedStatistics":
        statistics = cls(arrays["trajectories"], arrays["stripes"], arrays["class_factors"])
        require(
            statistics.trajectories.shape == (gaussians, cepstra, WINDOW)
            and statistics.stripes.shape == (gaussians, cepstra, len(_TRIANGLE[0]))
            and statistics.class_factors.shape == (min(FULL_CLASSES, gaussians), *[cepstra * WINDOW] * 2),
            "its extended statistics disagree in size",
        )
        return statistics
