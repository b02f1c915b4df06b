"""First-order Taylor predictors: VTS, with the continuous-time approximation, and extended VTS."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from recog.acoustic.extended import WindowGaussians, projection
from recog.compensation.environment import Environment
from recog.compensation.predictors.predictor import SquareRootMoments, batches
from recog.compensation.vts import Vts
from recog.frontend.dynamics import DELTA_MATRIX, STREAM_GAINS, STREAMS, WINDOW
from recog.support.arrays import Floats

_DELTAS = DELTA_MATRIX.astype(np.float32)
_GAUSSIANS_AT_ONCE = 64
_WINDOWS_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class VtsPredictor:
    """VTS with the continuous-time approximation. The clean means and variances are (Gaussians, dimension)."""

    vts: Vts
    clean_means: Floats
    clean_variances: Floats

    def square_roots(self, environment: Environment, joint: bool) -> Iterator[SquareRootMoments]:
        """Yield the moments in batches. In each stream, Y = [J σx, Jn σn, Jα σα] and X = σx."""
        dct = self.vts.dct
        mismatch = self.vts.mismatch
        for rows in batches(len(self.clean_means), _GAUSSIANS_AT_ONCE):
            expansion = self.vts.expand(self.clean_means[rows], self.clean_variances[rows], environment)
            deviations = np.sqrt(self.clean_variances[rows]).reshape(-1, STREAMS, 1, len(dct))
            sources = [
                expansion.jacobian[:, None] * deviations,
                expansion.noise_jacobian[:, None] * np.sqrt(environment.noise_variance)[:, None],
            ]
            if mismatch.phase_variances is not None:
                slopes = dct * (mismatch.phase_slope(expansion.gap) * np.sqrt(mismatch.phase_variances))[:, None]
                sources.append(slopes[:, None] * np.sqrt(STREAM_GAINS)[:, None, None])
            clean = _side_by_side([np.eye(len(dct)) * deviations]) if joint else None
            means = expansion.means.reshape(len(deviations), -1)
            yield SquareRootMoments(means, _side_by_side(sources), clean)


def _side_by_side(sources: list[Floats]) -> Floats:
    """Join sources of (Gaussians, streams, cepstra, columns) as one square root, (Gaussians, dimension, all columns).

    Each stream gets columns of its own, which leaves the streams uncorrelated.
    """
    count, _, cepstra, _ = sources[0].shape
    columns = STREAMS * sum(source.shape[3] for source in sources)
    joined = np.zeros((count, STREAMS, cepstra, columns), np.float32)
    start = 0
    for source in sources:
        for stream in range(STREAMS):
            joined[:, stream, :, start : start + source.shape[3]] = source[:, stream]
            start += source.shape[3]
    return joined.reshape(count, STREAMS * cepstra, -1)


@dataclass(frozen=True, eq=False)
class ExtendedVtsPredictor:
    """Extended VTS, which expands about each frame of a window, and projects to statics and dynamics with D."""

    vts: Vts
    windows: WindowGaussians

    @property
    def clean_means(self) -> Floats:
        """The means of the clean Gaussians, (Gaussians, dimension)."""
        return self.windows.projected_means

    def square_roots(self, environment: Environment, joint: bool) -> Iterator[SquareRootMoments]:
        """Yield the moments in batches, with Y = [D J Lx, D Jn Ln, D Jα σα] and X = D Lx.

        Each J has a block for each frame, and each L is a Cholesky factor of a window's covariance.
        """
        dct = self.vts.dct
        mismatch = self.vts.mismatch
        project = projection(len(dct)).astype(np.float32)
        noise_factor = environment.noise_factor().astype(np.float32)
        for rows in batches(len(self.windows), _WINDOWS_AT_ONCE):
            heard = (self.windows.means[rows].swapaxes(1, 2) + environment.channel).astype(np.float32)
            gap = (environment.noise_trajectory.T.astype(np.float32) - heard) @ dct
            means = _DELTAS @ (heard + mismatch.lift(gap) @ dct.T)
            by_noise = _projected(self.vts.sandwich(mismatch.noise_share(gap)))  # D Jn
            by_speech = project - by_noise  # D J
            sources = [self.windows.times_factors(by_speech, rows), by_noise @ noise_factor]
            if mismatch.phase_variances is not None:
                deviations = np.sqrt(mismatch.phase_variances, dtype=np.float32)
                phase_slopes = dct * (mismatch.phase_slope(gap) * deviations)[:, :, None]
                sources.append(_projected(phase_slopes))
            clean = self.windows.times_factors(project, rows) if joint else None
            yield SquareRootMoments(means.reshape(len(means), -1), np.concatenate(sources, axis=2), clean)


def _projected(slopes: Floats) -> Floats:
    """Apply D to each frame's slopes: (n, window, cepstra, inputs) gives (n, streams × cepstra, inputs × window)."""
    by_stream = slopes.transpose(0, 2, 3, 1)[:, None] * _DELTAS[:, None, None]
    return by_stream.reshape(len(slopes), -1, slopes.shape[3] * WINDOW)
