"""VTS as a predictor. The continuous-time approximation leaves the streams uncorrelated."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from recog.compensation.environment import Environment
from recog.compensation.predictors.predictor import Spread, batches
from recog.compensation.vts import Vts
from recog.frontend.dynamics import STREAM_GAINS, STREAMS
from recog.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class VtsPredictor:
    """In each stream, Y = [J σx, Jn σn, Jα σα] and X = σx."""

    vts: Vts
    clean_means: Floats
    clean_variances: Floats

    def spreads(self, environment: Environment, joint: bool) -> Iterator[Spread]:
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
            yield Spread(noisy.means.reshape(len(deviations), -1), _side_by_side(sources), clean)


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
