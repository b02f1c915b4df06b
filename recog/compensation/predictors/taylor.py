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


@dataclass(frozen=True, eq=False)
class VtsPredictor:
    """In each stream, Y = [J σx, Jn σn, Jα σα] and X = σx."""

    vts: Vts
    clean_means: Floats
    clean_variances: Floats

    def square_roots(self, environment: Environment, joint: bool) -> Iterator[SquareRootMoments]:
        dct, mismatch = self.vts.dct, self.vts.mismatch
        for rows in batches(len(self.clean_means), 64):
            noisy = self.vts.expand(self.clean_means[rows], self.clean_variances[rows], environment)
            deviations = np.sqrt(self.clean_variances[rows]).reshape(-1, STREAMS, 1, len(dct))
            sources = [
                noisy.jacobian[:, None] * deviations,
                noisy.noise_jacobian[:, None] * np.sqrt(environment.noise_variance)[:, None],
            ]
            if mismatch.phase_variances is not None:
                slopes = dct * (mismatch.phase_slope(noisy.gap) * np.sqrt(mismatch.phase_variances))[:, None]
                sources.append(slopes[:, None] * np.sqrt(STREAM_GAINS)[:, None, None])
            clean = _side_by_side([np.eye(len(dct)) * deviations]) if joint else None
            yield SquareRootMoments(noisy.means.reshape(len(deviations), -1), _side_by_side(sources), clean)


def _side_by_side(sources: list[Floats]) -> Floats:
    """Each source is (Gaussians, streams, cepstra, columns), and each stream gets columns of its own."""
    count, _, cepstra, _ = sources[0].shape
    joined = np.zeros((count, STREAMS, cepstra, STREAMS * sum(source.shape[3] for source in sources)), np.float32)
    start = 0
    for source in sources:
        for stream in range(STREAMS):
            joined[:, stream, :, start : start + source.shape[3]] = source[:, stream]
            start += source.shape[3]
    return joined.reshape(count, STREAMS * cepstra, -1)


_DELTAS = DELTA_MATRIX.astype(np.float32)


@dataclass(frozen=True, eq=False)
class ExtendedVtsPredictor:
    """Y = [D J Lx, D Jn Ln, D Jα σα] and X = D Lx, where each J has a block for each frame."""

    vts: Vts
    windows: WindowGaussians

    @property
    def clean_means(self) -> Floats:
        return self.windows.projected_means

    def square_roots(self, environment: Environment, joint: bool) -> Iterator[SquareRootMoments]:
        dct, mismatch = self.vts.dct, self.vts.mismatch
        project = projection(len(dct)).astype(np.float32)
        noise_factor = environment.noise_factor().astype(np.float32)
        for rows in batches(len(self.windows), 16):
            heard = (self.windows.means[rows].swapaxes(1, 2) + environment.channel).astype(np.float32)
            gap = (environment.noise_trajectory.T.astype(np.float32) - heard) @ dct
            means = _DELTAS @ (heard + mismatch.lift(gap) @ dct.T)
            by_noise = _projected(self.vts.sandwich(mismatch.noise_share(gap)))
            sources = [self.windows.times_factors(project - by_noise, rows), by_noise @ noise_factor]
            if mismatch.phase_variances is not None:
                deviations = np.sqrt(mismatch.phase_variances, dtype=np.float32)
                sources.append(_projected(dct * (mismatch.phase_slope(gap) * deviations)[:, :, None]))
            clean = self.windows.times_factors(project, rows) if joint else None
            yield SquareRootMoments(means.reshape(len(means), -1), np.concatenate(sources, axis=2), clean)


def _projected(slopes: Floats) -> Floats:
    """Per-frame slopes (n, window, cepstra, inputs) as one matrix (n, streams × cepstra, inputs × window)."""
    by_stream = slopes.transpose(0, 2, 3, 1)[:, None] * _DELTAS[:, None, None]
    return by_stream.reshape(len(slopes), -1, slopes.shape[3] * WINDOW)
