"""VTS for the SAT Gaussians. The noise comes after the speaker, so each goes back to cepstra to meet it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.acoustic.sat import SatModel
from recog.adaptation.adapter import SpeakerAdapter
from recog.adaptation.cmllr import frame_statistics, own_statistics, weighted_sample
from recog.adaptation.mllr import variance_bias
from recog.adaptation.rows import RowStatistics
from recog.adaptation.subspace import solve_in_subspace
from recog.adaptation.transforms import affine
from recog.compensation.environment import Environment
from recog.compensation.estimation.room import codeword_environments
from recog.compensation.predictors.predictor import batches
from recog.compensation.vts import Vts
from recog.frontend.dynamics import STREAM_GAINS, STREAMS
from recog.scoring.diagonal import DiagonalMixtures, LazyMixtures
from recog.scoring.scorer import Scorer
from recog.scoring.statistics import Moments
from recog.search.aligned import AlignedSpeech, Visited
from recog.support.arrays import Floats, Ints
from recog.support.kernels import kernel

_CLASSES_AT_ONCE = 64  # their Jacobians stay in the processor's cache


@dataclass(frozen=True, eq=False)
class SatSpeaker:
    """One speaker in one environment, or in none, seen through z = W (y − h) + w, where [W w] = B [A b].

    With Jn as in VTS for all three streams, the Jacobians are N = W Jn for the noise and M = I − N W⁻¹ for
    the speech. Each mean has its own, but for the variances a class of Gaussians shares those of its centre.
    """

    model: SatModel
    vts: Vts
    environment: Environment | None
    transform: Floats | None = None  # [A b], in the space of the features; None is the average speaker's
    variance_bias: Floats | None = None  # Σb of noisy CMLLR, in the space of z

    def features(self, frames: Floats) -> Floats:
        return affine(self._whole.astype(np.float32), self.without_channel(frames))

    def without_channel(self, frames: Floats) -> Floats:
        if self.environment is None:
            return frames
        channel = self.environment.channel.astype(np.float32)
        return frames - np.pad(channel, (0, frames.shape[1] - len(channel)))

    @property
    def log_determinant(self) -> float:
        return float(np.linalg.slogdet(self._whole[:, :-1])[1])

    @cached_property
    def mixtures(self) -> DiagonalMixtures:
        """Of z, compensated."""
        clean = self.model.mixtures.single_precision()
        if self.environment is None and self.variance_bias is None:
            return clean
        return DiagonalMixtures(clean.offsets, clean.weights, *self.predict(np.arange(len(clean.weights))))

    def scorer(self) -> Scorer:
        """Scores z as `mixtures` does, but compensates only the states that it is asked for."""
        return self.mixtures if self.environment is None else LazyMixtures(self.model.mixtures, self.predict)

    @cached_property
    def by_codeword(self) -> Sequence["SatSpeaker"]:
        """In a room, the same speaker in each codeword's environment."""
        if self.environment is None or self.environment.reverberation is None:
            return [replace(self)]  # a copy, as a cycle would keep the Jacobians until the collector runs
        return [replace(self, environment=own) for own in codeword_environments(self.environment)]

    def predict(self, rows: Ints) -> tuple[Floats, Floats]:
        """The compensated means and variances of these Gaussians."""
        clean = self.model.mixtures.single_precision()
        means, variances = clean.means[rows], clean.variances[rows]
        if self.environment is not None:
            cepstral = self._in_cepstra(means)
            noisy, _ = self.vts.predict(cepstral, np.zeros_like(cepstral), self.environment.without_channel())
            _, squares, from_noise = self._jacobians
            means = affine(self._whole.astype(np.float32), noisy)
            variances = self._by_class(rows, variances, squares) + from_noise[self.model.class_of[rows]]
        return means, variances if self.variance_bias is None else variances + self.variance_bias

    def clean_gradients(self, rows: Ints, by_mean: Floats, by_variance: Floats) -> tuple[Floats, Floats]:
        """From the gradients of these compensated Gaussians to those of the model's own, with M held still."""
        if self.environment is None:
            return by_mean, by_variance
        speech, squares, _ = self._jacobians
        return self._by_class(rows, by_mean, speech.mT), self._by_class(rows, by_variance, squares.mT)

    def noisy_shifts(self, rows: Ints, shifts: Floats) -> Floats:
        """How the compensated means move with the model's own."""
        return shifts if self.environment is None else self._by_class(rows, shifts, self._jacobians[0])

    def visit(self, speech: AlignedSpeech) -> tuple[Visited, DiagonalMixtures]:
        """The states that the speech visits, with its features as z; and their compensated Gaussians."""
        speech = speech.mapped(self.features)
        visited = (speech if self.environment else replace(speech, codewords=None)).visited(self.model.mixtures)
        return visited, visited.compensated(lambda codeword, own: self.by_codeword[codeword].predict(visited.rows[own]))

    def adapted(self, adapter: SpeakerAdapter, speech: AlignedSpeech) -> "SatSpeaker":
        """One round of CMLLR, with the compensated Gaussians held still."""
        options, model, speech = adapter.options, self.model, adapter.weighted(speech)
        visited, mixtures = self.visit(speech)
        features, posteriors = visited.speech.features, visited.speech.posteriors(mixtures)
        frames, bias = float(posteriors.weights.sum()), self.variance_bias
        if self.variance_bias is not None:
            moments = Moments.gather(features, posteriors, len(visited.rows))
            bias = variance_bias(moments, mixtures.means, mixtures.variances - self.variance_bias, self.variance_bias)
            bias = bias.astype(np.float32)
        if model.directions is not None and frames < options.subspace_frames:
            statistics = frame_statistics(self.without_channel(speech.features), posteriors, mixtures)
            whole = solve_in_subspace(statistics, model.start, model.directions, options.subspace_prior)
            return replace(self, transform=np.linalg.solve(model.basis, whole), variance_bias=bias)
        statistics = frame_statistics(features, posteriors, mixtures)
        if (step := adapter.solve_cmllr(statistics, _prior(model, adapter.hmm))) is None:
            return self
        whole = step[:, :-1] @ self._whole
        whole[:, -1] += step[:, -1]
        return replace(self, transform=np.linalg.solve(model.basis, whole), variance_bias=bias)

    def statistics(self, speech: AlignedSpeech) -> RowStatistics:
        """Of CMLLR for the whole of [W w]."""
        visited, mixtures = self.visit(speech)
        return frame_statistics(self.without_channel(speech.features), visited.speech.posteriors(mixtures), mixtures)

    @cached_property
    def _whole(self) -> Floats:
        return self.model.start if self.transform is None else self.model.basis @ self.transform

    @cached_property
    def _inverse(self) -> Floats:
        return np.linalg.inv(self._whole[:, :-1]).astype(np.float32)

    def _in_cepstra(self, means: Floats) -> Floats:
        return (means - self._whole[:, -1].astype(np.float32)) @ self._inverse.T

    @cached_property
    def _jacobians(self) -> tuple[Floats, Floats, Floats]:
        """For each class: M, its square, and the variance that the noise adds."""
        assert self.environment is not None
        vts, environment, matrix = self.vts, self.environment.without_channel(), self._whole[:, :-1].astype(np.float32)
        size, cepstra = len(matrix), len(vts.dct)
        gaps = (
            environment.noise_mean.astype(np.float32) - self._in_cepstra(self.model.class_means)[:, :cepstra]
        ) @ vts.dct
        speech, from_noise = np.empty((len(gaps), size, size), np.float32), np.empty((len(gaps), size), np.float32)
        for rows in batches(len(gaps), _CLASSES_AT_ONCE):
            slopes = vts.sandwich(vts.mismatch.noise_share(gaps[rows]))
            noise = (matrix.reshape(-1, cepstra) @ slopes).reshape(-1, size)
            speech[rows] = np.eye(size, dtype=np.float32) - (noise @ self._inverse).reshape(-1, size, size)
            from_noise[rows] = (noise**2 @ environment.noise_variance.ravel().astype(np.float32)).reshape(-1, size)
        if vts.mismatch.phase_variances is not None:
            by_filter = STREAM_GAINS @ (matrix.reshape(size, STREAMS, -1) @ vts.dct) ** 2
            from_noise += (vts.mismatch.phase_slope(gaps) ** 2 * vts.mismatch.phase_variances) @ by_filter.T
        return speech, speech**2, from_noise

    def _by_class(self, rows: Ints, vectors: Floats, matrices: Floats) -> Floats:
        """Each Gaussian's vector times its class's matrix."""
        products = np.empty_like(vectors)
        _multiply_by_class(np.ascontiguousarray(matrices), self.model.class_of[rows], vectors, products)
        return products


@kernel(fastmath=True)
def _multiply_by_class(matrices: Floats, classes: Ints, vectors: Floats, products: Floats) -> None:
    """matrices: (classes, size, size). classes: (n,), of each vector. vectors: (n, size). products: filled alike."""
    for row in range(len(vectors)):
        matrix, vector = matrices[classes[row]], vectors[row]
        for i in range(len(matrix)):
            total = np.float32(0)
            for j in range(len(vector)):
                total += matrix[i, j] * vector[j]
            products[row, i] = total


@lru_cache(maxsize=1)
def _prior(model: SatModel, hmm: Hmm) -> RowStatistics:
    own = replace(hmm, mixtures=model.mixtures)
    rows = weighted_sample(own.occupancy * ~own.silent)
    return own_statistics(model.mixtures.means[rows], model.mixtures.variances[rows])
