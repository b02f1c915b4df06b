"""VTS for the SAT Gaussians. The noise comes after the speaker, so each goes back to cepstra to meet it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from recog.acoustic.sat import SatModel
from recog.adaptation.adapter import SpeakerAdapter
from recog.adaptation.transforms import SpeakerTransforms, affine
from recog.compensation.environment import Environment
from recog.compensation.predictors.predictor import batches
from recog.compensation.vts import Vts
from recog.frontend.dynamics import STREAM_GAINS, STREAMS
from recog.scoring.diagonal import DiagonalMixtures
from recog.search.aligned import AlignedSpeech
from recog.support.arrays import Floats

_GAUSSIANS_AT_ONCE = 64  # their Jacobians stay in the processor's cache


@dataclass(frozen=True, eq=False)
class SatSpeaker:
    """One speaker in one environment, or in none, seen through z = W y + w, where [W w] = B [A b].

    With Jn as in VTS for all three streams, the Jacobians are N = W Jn for the noise and M = I − N W⁻¹ for
    the speech. Both are linear in the noise's share of each filter, so a table gives them for all Gaussians.
    """

    model: SatModel
    vts: Vts
    environment: Environment | None
    transform: Floats | None = None
    """[A b], in the space of the features; None is the identity."""

    def features(self, frames: Floats) -> Floats:
        return affine(self._whole.astype(np.float32), frames)

    @property
    def log_determinant(self) -> float:
        return float(np.linalg.slogdet(self._whole[:, :-1])[1])

    @cached_property
    def mixtures(self) -> DiagonalMixtures:
        """Of z, compensated."""
        clean, environment = self.model.mixtures.single_precision(), self.environment
        if environment is None:
            return clean
        dct, mismatch, matrix = self.vts.dct, self.vts.mismatch, self._whole[:, :-1].astype(np.float32)
        shifts = -(self._cepstral_means @ dct) * self._shares[:, None] @ dct.T
        shifts[:, 0] = environment.channel + mismatch.lift(self._gaps) @ dct.T
        noise_variance, variances = environment.noise_variance.ravel().astype(np.float32), np.empty_like(clean.means)
        size = len(matrix)
        for rows in batches(len(variances), _GAUSSIANS_AT_ONCE):
            noise, speech = (self._shares[rows] @ table for table in self._tables)
            speech[:, :: size + 1] += 1
            variances[rows] = (np.square(speech).reshape(-1, size, size) @ clean.variances[rows, :, None])[..., 0]
            variances[rows] += (np.square(noise).reshape(-1, size) @ noise_variance).reshape(-1, size)
        if mismatch.phase_variances is not None:
            by_filter = STREAM_GAINS @ (matrix.reshape(len(matrix), STREAMS, -1) @ dct) ** 2
            variances += (mismatch.phase_slope(self._gaps) ** 2 * mismatch.phase_variances) @ by_filter.T
        return replace(clean, means=clean.means + shifts.reshape(clean.means.shape) @ matrix.T, variances=variances)

    def adapted(self, adapter: SpeakerAdapter, speech: AlignedSpeech) -> "SatSpeaker":
        """One round of CMLLR on top of the transform so far, with the compensated Gaussians held still."""
        start = SpeakerTransforms.identity(np.zeros(self.model.mixtures.state_count, np.int64), len(self._whole))
        [step] = adapter.improve("cmllr", start, self.mixtures, speech.mapped(self.features)).features
        whole = step[:, :-1] @ self._whole
        whole[:, -1] += step[:, -1]
        return replace(self, transform=np.linalg.solve(self.model.basis, whole))

    @cached_property
    def _whole(self) -> Floats:
        basis = self.model.basis
        return np.pad(basis, ((0, 0), (0, 1))) if self.transform is None else basis @ self.transform

    @cached_property
    def _tables(self) -> tuple[Floats, Floats]:
        """From the shares to N, and to M − I."""
        matrix, (cepstra, filters) = self._whole[:, :-1], self.vts.dct.shape
        noise = matrix @ np.kron(np.eye(STREAMS), self.vts.table.reshape(filters, cepstra, cepstra))
        speech = -noise @ np.linalg.inv(matrix)
        return noise.reshape(filters, -1).astype(np.float32), speech.reshape(filters, -1).astype(np.float32)

    @cached_property
    def _cepstral_means(self) -> Floats:
        means = (self.model.mixtures.means - self._whole[:, -1]) @ np.linalg.inv(self._whole[:, :-1]).T
        return means.astype(np.float32).reshape(len(means), STREAMS, -1)

    @cached_property
    def _gaps(self) -> Floats:
        assert self.environment is not None
        noise = (self.environment.noise_mean - self.environment.channel).astype(np.float32)
        return (noise - self._cepstral_means[:, 0]) @ self.vts.dct

    @cached_property
    def _shares(self) -> Floats:
        return self.vts.mismatch.noise_share(self._gaps)
