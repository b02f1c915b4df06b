"""VTS for the SAT Gaussians. The noise comes after the speaker, so each Gaussian goes back to cepstra to meet it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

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
from recog.support.lazy import cached_property

_CLASSES_AT_ONCE = 64  # their Jacobians stay in the processor's cache


class _ClassJacobians(NamedTuple):
    """For each class: the (size, size) Jacobian M, its elements' squares, and the (size,) variance that noise adds."""

    speech: Floats
    squares: Floats
    noise_variances: Floats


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
        """Return z for each row of the (frames, dimension) features y."""
        return affine(self._whole_transform.astype(np.float32), self.without_channel(frames))

    def without_channel(self, frames: Floats) -> Floats:
        """Return y − h for each row of the (frames, dimension) features y."""
        if self.environment is None:
            return frames
        channel = self.environment.channel.astype(np.float32)
        return frames - np.pad(channel, (0, frames.shape[1] - len(channel)))

    @property
    def log_determinant(self) -> float:
        """The log of |det W|, which turns a log-likelihood of z into one of y."""
        return float(np.linalg.slogdet(self._whole_transform[:, :-1])[1])

    @cached_property
    def mixtures(self) -> DiagonalMixtures:
        """The compensated mixtures of every state, which describe z."""
        clean = self.model.mixtures.single_precision()
        if self.environment is None and self.variance_bias is None:
            return clean
        return DiagonalMixtures(clean.offsets, clean.weights, *self.predict(np.arange(len(clean.weights))))

    def scorer(self) -> Scorer:
        """Return a scorer of z that equals `mixtures`, but compensates only the states that it is asked for."""
        return self.mixtures if self.environment is None else LazyMixtures(self.model.mixtures, self.predict)

    @property
    def by_codeword(self) -> Sequence["SatSpeaker"]:
        """The same speaker in each codeword's steady environment. Dry speech has only one."""
        return self._in_room or [self]

    def predict(self, rows: Ints) -> tuple[Floats, Floats]:
        """Return the (rows, dimension) compensated means and variances of these Gaussians."""
        clean = self.model.mixtures.single_precision()
        means = clean.means[rows]
        variances = clean.variances[rows]
        if self.environment is not None:
            cepstral = self._in_cepstra(means)
            noisy, _ = self.vts.predict(cepstral, np.zeros_like(cepstral), self.environment.without_channel())
            means = affine(self._whole_transform.astype(np.float32), noisy)
            variances = self._times_class_matrices(rows, variances, self._jacobians.squares)
            variances += self._jacobians.noise_variances[self.model.class_of[rows]]
        if self.variance_bias is not None:
            variances = variances + self.variance_bias
        return means, variances

    def visit(self, speech: AlignedSpeech) -> tuple[Visited, DiagonalMixtures]:
        """Return the states that the speech visits, with its features as z, and their compensated Gaussians."""
        speech = speech.mapped(self.features)
        if self.environment is None:
            speech = replace(speech, codewords=None)
        visited = speech.visited(self.model.mixtures)
        return visited, visited.compensated(lambda codeword, run: self.by_codeword[codeword].predict(visited.rows[run]))

    def adapted(self, adapter: SpeakerAdapter, speech: AlignedSpeech) -> "SatSpeaker":
        """Return the speaker after one round of CMLLR, with the compensated Gaussians held still."""
        options = adapter.options
        model = self.model
        speech = adapter.weighted(speech)
        visited, mixtures = self.visit(speech)
        features = visited.speech.features
        posteriors = visited.speech.posteriors(mixtures)

        bias = self.variance_bias
        if bias is not None:
            moments = Moments.gather(features, posteriors, len(visited.rows))
            bias = variance_bias(moments, mixtures.means, mixtures.variances - bias, bias).astype(np.float32)

        if model.directions is not None and float(posteriors.weights.sum()) < options.subspace_frames:
            statistics = frame_statistics(self.without_channel(speech.features), posteriors, mixtures)
            whole = solve_in_subspace(statistics, model.start, model.directions, options.subspace_prior)
        else:
            step = adapter.solve_cmllr(frame_statistics(features, posteriors, mixtures), _prior(model, adapter.hmm))
            if step is None:
                return self
            whole = step[:, :-1] @ self._whole_transform
            whole[:, -1] += step[:, -1]
        return replace(self, transform=np.linalg.solve(model.basis, whole), variance_bias=bias)

    def statistics(self, speech: AlignedSpeech) -> RowStatistics:
        """Return the statistics of CMLLR for the whole of [W w]."""
        visited, mixtures = self.visit(speech)
        return frame_statistics(self.without_channel(speech.features), visited.speech.posteriors(mixtures), mixtures)

    @cached_property
    def _in_room(self) -> Sequence["SatSpeaker"]:
        if self.environment is None or self.environment.reverberation is None:
            return []
        return [replace(self, environment=steady) for steady in codeword_environments(self.environment)]

    @cached_property
    def _whole_transform(self) -> Floats:
        """The (dimension, dimension + 1) matrix [W w]."""
        return self.model.start if self.transform is None else self.model.basis @ self.transform

    @cached_property
    def _inverse(self) -> Floats:
        return np.linalg.inv(self._whole_transform[:, :-1]).astype(np.float32)

    def _in_cepstra(self, means: Floats) -> Floats:
        """Return W⁻¹ (μ − w) for each row of the means."""
        return (means - self._whole_transform[:, -1].astype(np.float32)) @ self._inverse.T

    @cached_property
    def _jacobians(self) -> _ClassJacobians:
        assert self.environment is not None
        vts = self.vts
        environment = self.environment.without_channel()
        matrix = self._whole_transform[:, :-1].astype(np.float32)
        size = len(matrix)
        cepstra = len(vts.dct)
        class_statics = self._in_cepstra(self.model.class_means)[:, :cepstra]
        gaps = (environment.noise_mean.astype(np.float32) - class_statics) @ vts.dct
        noise_variance = environment.noise_variance.ravel().astype(np.float32)

        speech = np.empty((len(gaps), size, size), np.float32)
        from_noise = np.empty((len(gaps), size), np.float32)
        for classes in batches(len(gaps), _CLASSES_AT_ONCE):
            cepstral_jacobians = vts.sandwich(vts.mismatch.noise_share(gaps[classes]))
            noise = (matrix.reshape(-1, cepstra) @ cepstral_jacobians).reshape(-1, size)
            speech[classes] = np.eye(size, dtype=np.float32) - (noise @ self._inverse).reshape(-1, size, size)
            from_noise[classes] = (noise**2 @ noise_variance).reshape(-1, size)
        if vts.mismatch.phase_variances is not None:
            by_filter = STREAM_GAINS @ (matrix.reshape(size, STREAMS, -1) @ vts.dct) ** 2
            from_noise += (vts.mismatch.phase_slope(gaps) ** 2 * vts.mismatch.phase_variances) @ by_filter.T
        return _ClassJacobians(speech, speech**2, from_noise)

    def _times_class_matrices(self, rows: Ints, vectors: Floats, matrices: Floats) -> Floats:
        """Multiply the vector of each of these Gaussians by its class's matrix."""
        products = np.empty_like(vectors)
        _multiply_by_class(np.ascontiguousarray(matrices), self.model.class_of[rows], vectors, products)
        return products


@kernel(fastmath=True)
def _multiply_by_class(matrices: Floats, classes: Ints, vectors: Floats, products: Floats) -> None:
    """Fill the (n, size) products of the (n, size) vectors with the (classes, size, size) matrices of their classes."""
    for row in range(len(vectors)):
        matrix = matrices[classes[row]]
        vector = vectors[row]
        for i in range(len(matrix)):
            total = np.float32(0)
            for j in range(len(vector)):
                total += matrix[i, j] * vector[j]
            products[row, i] = total


@lru_cache(maxsize=1)
def _prior(model: SatModel, hmm: Hmm) -> RowStatistics:
    """Return the statistics of one frame of speech that the SAT Gaussians fit exactly."""
    sat_hmm = replace(hmm, mixtures=model.mixtures)
    rows = weighted_sample(sat_hmm.occupancy * ~sat_hmm.silent)
    return own_statistics(model.mixtures.means[rows], model.mixtures.variances[rows])
