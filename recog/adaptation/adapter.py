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

_SWEEPS = 20
_BIAS_ROUNDS = 3
_SILENCE_STEP = 4


@dataclass(frozen=True)
class _ClassData:
    """One regression class's frames, and the unadapted Gaussians that they visit and that stand for the prior."""

    features: Floats
    posteriors: Posteriors
    visited: DiagonalMixtures
    prior: DiagonalMixtures
    block: int


@dataclass(frozen=True, eq=False)
class SpeakerAdapter:
    hmm: Hmm
    options: AdaptationOptions

    def start(self, speech: AlignedSpeech) -> SpeakerTransforms:
        """Identities, on as many regression classes as this much speech supports."""
        frames = speech.weights[~self.hmm.silent_states[speech.states]].sum()
        count = min(int(frames // self.options.frames_per_class), self.options.most_classes)
        classes = self.hmm.state_classes(count) if count > 1 else np.zeros(len(self.hmm.frames), np.int64)
        return SpeakerTransforms.identity(classes, speech.features.shape[1])

    def weighted(self, speech: AlignedSpeech) -> AlignedSpeech:
        """With silence counting for less. Its frames are much alike, so a few stand for the rest."""
        steps = np.where(self.hmm.silent_states, _SILENCE_STEP, 1)
        own = speech.selected(speech.frames % steps[speech.states] == 0)
        return replace(own, weights=own.weights * (steps * self._state_weights)[own.states])

    def improve(
        self, method: str, transforms: SpeakerTransforms, bases: Sequence[DiagonalMixtures], speech: AlignedSpeech
    ) -> SpeakerTransforms:
        """One round of expectation-maximisation of the terms that `method` owns.

        `bases` is the unadapted model, once for each codeword of the speech's noise.
        """
        base = bases[0]
        speech, owners, parts = self.weighted(speech), owners_of(base.offsets), []
        occupancy = (np.maximum(self.hmm.frames, 1) * self._state_weights)[owners] * base.weights
        for group, own in enumerate(transforms.by_class()):
            chosen = speech.selected(transforms.classes[speech.states] == group)
            if block := self._block_size(chosen.weights.sum(), speech.features.shape[1]):
                visited, chosen = _visited(chosen, bases)
                posteriors = chosen.mapped(own.moved).posteriors(own.adapted(visited))
                rows = weighted_sample(occupancy * (transforms.classes[owners] == group))
                prior = DiagonalMixtures(
                    np.array([0, len(rows)]), np.ones(len(rows)), base.means[rows], base.variances[rows]
                )
                data = _ClassData(speech.features, posteriors, visited, prior, block)
                own = self._cmllr(own, data, method == "ncmllr") if "cmllr" in method else self._mllr(own, data)
                own = self._full_variance(own, data) if method == "mllr-full" else own
            parts.append(own)
        return SpeakerTransforms.joined(transforms.classes, parts)

    def solve_cmllr(self, statistics: RowStatistics, prior: RowStatistics) -> Floats | None:
        """[A b] in the shape that these frames support, if any. `prior` is of one frame."""
        if block := self._block_size(statistics.count, len(statistics.linear)):
            return solve_cmllr(statistics + prior.scaled(self.options.prior_frames), _SWEEPS, block)
        return None

    def _cmllr(self, own: SpeakerTransforms, data: _ClassData, noisy: bool) -> SpeakerTransforms:
        for _ in range(_BIAS_ROUNDS if noisy else 1):
            mixtures, prior = own.adapted(data.visited), own.adapted(data.prior)
            statistics = frame_statistics(data.features, data.posteriors, mixtures)
            statistics += own_statistics(prior.means, prior.variances).scaled(self.options.prior_frames)
            own = replace(own, features=solve_cmllr(statistics, _SWEEPS, data.block)[None])
            if noisy:
                moments = Moments.gather(own.moved(data.features), data.posteriors, len(mixtures.weights))
                bias = variance_bias(moments, mixtures.means, mixtures.variances - own.biases, own.biases[0])
                own = replace(own, biases=bias[None])
        return own

    def _mllr(self, own: SpeakerTransforms, data: _ClassData) -> SpeakerTransforms:
        """The prior is data that the unadapted Gaussians fit exactly."""
        moments = Moments.gather(own.moved(data.features), data.posteriors, len(data.visited.weights))
        seen, prior, weight = np.flatnonzero(moments.counts), data.prior, self.options.prior_frames
        moments, means, variances = moments[seen], data.visited.means[seen], data.visited.variances[seen]
        statistics = mllr_statistics(moments.counts, moments.means, means, variances)
        counts = np.full(len(prior.means), weight / len(prior.means))
        transform = solve_mllr(
            statistics + mllr_statistics(counts, prior.means, prior.means, prior.variances), data.block
        )
        scales = variance_scales(moments, affine(transform, means), variances, weight)
        return replace(own, means=transform[None], scales=scales[None])

    def _full_variance(self, own: SpeakerTransforms, data: _ClassData) -> SpeakerTransforms:
        """Σ becomes H Σ Hᵀ, which is the same as moving both the features and the means by H⁻¹."""
        mixtures, size = own.adapted(data.visited), data.features.shape[1]
        statistics = error_statistics(own.moved(data.features), data.posteriors, mixtures)
        statistics += uncorrelated_errors(mixtures.variances, self.options.prior_frames)
        inverse = statistics.solve(np.eye(size), _SWEEPS, data.block)
        return replace(own, features=inverse @ own.features, means=inverse @ own.means)

    @property
    def _state_weights(self) -> Floats:
        return np.where(self.hmm.silent_states, self.options.silence_weight, 1)

    def _block_size(self, frames: float, dimension: int) -> int | None:
        """The largest that this many frames support, or None for no transform."""
        options = self.options
        shapes = (
            (options.full_frames, dimension),
            (options.block_frames, dimension // STREAMS),
            (options.diagonal_frames, 1),
        )
        return next((size for needed, size in shapes if frames >= needed), None)


def _visited(speech: AlignedSpeech, bases: Sequence[DiagonalMixtures]) -> tuple[DiagonalMixtures, AlignedSpeech]:
    visited = speech.visited(bases[0])
    rows = visited.rows
    return visited.compensated(
        lambda k, own: (bases[k].means[rows[own]], bases[k].variances[rows[own]])
    ), visited.speech
