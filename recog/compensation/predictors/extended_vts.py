"""Extended VTS: linearise each frame of the window about its own mean, then project to statics and dynamics."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from recog.acoustic.extended import WindowGaussians, projection
from recog.compensation.environment import Environment
from recog.compensation.predictors.predictor import Spread, batches
from recog.compensation.vts import Vts
from recog.frontend.dynamics import DELTA_MATRIX, WINDOW
from recog.support.arrays import Floats

_DELTAS = DELTA_MATRIX.astype(np.float32)


@dataclass(frozen=True, eq=False)
class ExtendedVtsPredictor:
    """Y = [D J Lx, D Jn Ln, D Jα σα] and X = D Lx, where each J has a block for each frame."""

    vts: Vts
    windows: WindowGaussians

    @property
    def clean_means(self) -> Floats:
        return self.windows.projected_means

    def spreads(self, environment: Environment, joint: bool) -> Iterator[Spread]:
        dct, mismatch = self.vts.dct, self.vts.mismatch
        project = projection(len(dct)).astype(np.float32)
        noise_factor = environment.noise_factor().astype(np.float32)
        for rows in batches(len(self.windows), 16):
            heard = (self.windows.means[rows].swapaxes(1, 2) + environment.channel).astype(np.float32)
            gap = (environment.noise_mean.astype(np.float32) - heard) @ dct
            means = _DELTAS @ (heard + mismatch.lift(gap) @ dct.T)
            by_noise = _projected(self.vts.sandwich(mismatch.noise_share(gap)))
            sources = [self.windows.times_factors(project - by_noise, rows), by_noise @ noise_factor]
            if mismatch.phase_variances is not None:
                deviations = np.sqrt(mismatch.phase_variances, dtype=np.float32)
                sources.append(_projected(dct * (mismatch.phase_slope(gap) * deviations)[:, :, None]))
            clean = self.windows.times_factors(project, rows) if joint else None
            yield Spread(means.reshape(len(means), -1), np.concatenate(sources, axis=2), clean)


def _projected(slopes: Floats) -> Floats:
    """Per-frame slopes (n, window, cepstra, inputs) as one matrix (n, streams × cepstra, inputs × window)."""
    by_stream = slopes.transpose(0, 2, 3, 1)[:, None] * _DELTAS[:, None, None]
    return by_stream.reshape(len(slopes), -1, slopes.shape[3] * WINDOW)
