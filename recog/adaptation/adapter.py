"""Estimating a speaker's transforms from aligned speech, backing off as the speech runs short.

Gales, "Model-Based Approaches to Handling Uncertainty", section 2.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.adaptation.cmllr import frame_statistics, own_statistics, solve_cmllr, weighted_sample
from recog.adaptation.mllr import (
    error_statistics,
    mllr_statistics,
    solve_mllr,
    uncorrelated_errors,
    variance_bias,
    variance_scales,
)
from recog.adaptation.options import AdaptationOptions
from recog.adaptation.rows import RowStatistics
from recog.adaptation.transforms import SpeakerTransforms, affine
from recog.frontend.dynamics import STREAMS
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Posteriors
from recog.scoring.statistics import Moments
from recog.search.aligned import AlignedSpeech
from recog.support.arrays import Floats, owners_of

_SWEEPS = 20  # over the rows of a transform
_BIAS_ROUNDS = 3  # in which noisy CMLLR's transform and variance bias take turns
_SILENCE_STEP = 4  # one frame of silence in this many is used


@dataclass(frozen=True)
class _ClassData:
    """What the estimate of one regression class's transforms rests on.

    Attributes:
        features: The speaker's (frames, dimension) features, with no transform.
        posteriors: The shares of those frames that the `visited` Gaussians have.
        visited: The unadapted Gaussians of the class that the speech visits.
        prior: A sample of the class's unadapted Gaussians, which stands for the prior.
        block: The size of the blocks on the transform's diagonal.
    """

    features: Floats
    posteriors: Posteriors
    visited: DiagonalMixtures
    prior: DiagonalMixtures
    block: int


@dataclass(frozen=True, eq=False)
class SpeakerAdapter:
    """Estimates MLLR and CMLLR transforms for one model."""

    hmm: Hmm
    options: AdaptationOptions

    def start(self, speech: AlignedSpeech) -> SpeakerTransforms:
        """Return identity transforms, on as many regression classes as this much speech supports."""
        frames = speech.weights[~self.hmm.silent_states[speech.states]].sum()
        count = min(int(frames // self.options.frames_per_class), self.options.most_classes)
        classes = self.hmm.state_classes(count) if count > 1 else np.zeros(len(self.hmm.frames), np.int64)
        return SpeakerTransforms.identity(classes, speech.features.shape[1])

    def weighted(self, speech: AlignedSpeech) -> AlignedSpeech:
        """Return the speech with silence counting for less. Its frames are much alike, so a few stand for the rest."""
        steps = np.where(self.hmm.silent_states, _SILENCE_STEP, 1)
        thinned = speech.selected(speech.frames % steps[speech.states] == 0)
        state_weights = steps * self._state_weights
        return replace(thinned, weights=thinned.weights * state_weights[thinned.states])

    def improve(
        self, method: str, transforms: SpeakerTransforms, bases: Sequence[DiagonalMixtures], speech: AlignedSpeech
    ) -> SpeakerTransforms:
        """Return the transforms after one round of expectation-maximisation of the terms that `method` owns.

        `bases` is the unadapted model, once for each codeword of the speech's noise.
        """
        base = bases[0]
        speech = self.weighted(speech)
        gaussian_states = owners_of(base.offsets)
        gaussian_classes = transforms.classes[gaussian_states]
        state_frames = np.maximum(self.hmm.frames, 1) * self._state_weights
        occupancy = state_frames[gaussian_states] * base.weights

        improved = []
        for number, transform in enumerate(transforms.by_class()):
            class_speech = speech.selected(transforms.classes[speech.states] == number)
            block = self._block_size(class_speech.weights.sum(), speech.features.shape[1])
            if block:
                visited, class_speech = _visited(class_speech, bases)
                posteriors = class_speech.mapped(transform.moved).posteriors(transform.adapted(visited))
                prior = _sampled(base, occupancy * (gaussian_classes == number))
                data = _ClassData(speech.features, posteriors, visited, prior, block)
                transform = self._maximised(method, transform, data)
            improved.append(transform)
        return SpeakerTransforms.joined(transforms.classes, improved)

    def solve_cmllr(self, statistics: RowStatistics, prior: RowStatistics) -> Floats | None:
        """Return [A b] in the shape that these frames support, or None if they are too few. `prior` is of one frame."""
        block = self._block_size(statistics.count, len(statistics.linear))
        if not block:
            return None
        return solve_cmllr(statistics + prior.scaled(self.options.prior_frames), _SWEEPS, block)

    def _maximised(self, method: str, transform: SpeakerTransforms, data: _ClassData) -> SpeakerTransforms:
        """Return one class's transform, with new values of the terms that `method` owns."""
        if "cmllr" in method:
            return self._cmllr(transform, data, noisy=method == "ncmllr")
        transform = self._mllr(transform, data)
        if method == "mllr-full":
            return self._full_variance(transform, data)
        return transform

    def _cmllr(self, transform: SpeakerTransforms, data: _ClassData, noisy: bool) -> SpeakerTransforms:
        """Estimate the transform of the features, and if `noisy` the bias of the variances too."""
        for _ in range(_BIAS_ROUNDS if noisy else 1):
            mixtures = transform.adapted(data.visited)
            prior = transform.adapted(data.prior)
            statistics = frame_statistics(data.features, data.posteriors, mixtures)
            statistics += own_statistics(prior.means, prior.variances).scaled(self.options.prior_frames)
            transform = replace(transform, features=solve_cmllr(statistics, _SWEEPS, data.block)[None])
            if noisy:
                moments = Moments.gather(transform.moved(data.features), data.posteriors, len(mixtures.weights))
                unbiased_variances = mixtures.variances - transform.biases
                bias = variance_bias(moments, mixtures.means, unbiased_variances, transform.biases[0])
                transform = replace(transform, biases=bias[None])
        return transform

    def _mllr(self, transform: SpeakerTransforms, data: _ClassData) -> SpeakerTransforms:
        """Estimate the transform of the means, and the scales of the variances.

        The prior is data that the unadapted Gaussians fit exactly.
        """
        moments = Moments.gather(transform.moved(data.features), data.posteriors, len(data.visited.weights))
        seen = np.flatnonzero(moments.counts)
        moments = moments[seen]
        means = data.visited.means[seen]
        variances = data.visited.variances[seen]
        statistics = mllr_statistics(moments.counts, moments.means, means, variances)

        prior = data.prior
        prior_frames = self.options.prior_frames
        prior_counts = np.full(len(prior.means), prior_frames / len(prior.means))
        prior_statistics = mllr_statistics(prior_counts, prior.means, prior.means, prior.variances)

        mean_transform = solve_mllr(statistics + prior_statistics, data.block)
        scales = variance_scales(moments, affine(mean_transform, means), variances, prior_frames)
        return replace(transform, means=mean_transform[None], scales=scales[None])

    def _full_variance(self, transform: SpeakerTransforms, data: _ClassData) -> SpeakerTransforms:
        """Estimate H such that Σ becomes H Σ Hᵀ, which is the same as moving both the features and the means by H⁻¹."""
        mixtures = transform.adapted(data.visited)
        dimension = data.features.shape[1]
        statistics = error_statistics(transform.moved(data.features), data.posteriors, mixtures)
        statistics += uncorrelated_errors(mixtures.variances, self.options.prior_frames)
        inverse = statistics.solve(np.eye(dimension), _SWEEPS, data.block)
        return replace(transform, features=inverse @ transform.features, means=inverse @ transform.means)

    @property
    def _state_weights(self) -> Floats:
        """What a frame of each state counts for."""
        return np.where(self.hmm.silent_states, self.options.silence_weight, 1)

    def _block_size(self, frames: float, dimension: int) -> int | None:
        """Return the largest block of a transform that this many frames support, or None if they support none."""
        if frames >= self.options.full_frames:
            return dimension
        if frames >= self.options.block_frames:
            return dimension // STREAMS
        if frames >= self.options.diagonal_frames:
            return 1
        return None


def _visited(speech: AlignedSpeech, bases: Sequence[DiagonalMixtures]) -> tuple[DiagonalMixtures, AlignedSpeech]:
    """Return the Gaussians that the speech visits, each from its codeword's base, and the speech in their numbering."""
    visited = speech.visited(bases[0])

    def gaussians_of(codeword: int, run: slice) -> tuple[Floats, Floats]:
        rows = visited.rows[run]
        return bases[codeword].means[rows], bases[codeword].variances[rows]

    return visited.compensated(gaussians_of), visited.speech


def _sampled(mixtures: DiagonalMixtures, occupancy: Floats) -> DiagonalMixtures:
    """Return one state that holds a sample of the Gaussians, drawn in proportion to their occupancy."""
    rows = weighted_sample(occupancy)
    offsets = np.array([0, len(rows)])
    return DiagonalMixtures(offsets, np.ones(len(rows)), mixtures.means[rows], mixtures.variances[rows])
