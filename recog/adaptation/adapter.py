"""Estimating a speaker's transforms from aligned speech, backing off as the speech runs short.

Gales, "Model-Based Approaches to Handling Uncertainty", section 2.
"""

from dataclasses import dataclass, replace

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.acoustic.topology import SILENCE_PHONE
from recog.adaptation.cmllr import cmllr_statistics, frame_statistics, solve_cmllr
from recog.adaptation.mllr import mllr_statistics, solve_mllr, variance_scales
from recog.adaptation.options import AdaptationOptions
from recog.adaptation.transforms import SpeakerTransforms, affine
from recog.frontend.dynamics import STREAMS
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.shapes import Gaussians
from recog.scoring.statistics import Moments
from recog.search.aligned import AlignedSpeech
from recog.support.arrays import Bools, Floats, owners_of

_SWEEPS = 20
_BIAS_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class SpeakerAdapter:
    hmm: Hmm
    options: AdaptationOptions

    def start(self, speech: AlignedSpeech) -> SpeakerTransforms:
        """Identities, on as many regression classes as this much speech supports."""
        frames = speech.weights[~self._silent[speech.states]].sum()
        count = min(int(frames // self.options.frames_per_class), self.options.most_classes)
        classes = self.hmm.state_classes(count) if count > 1 else np.zeros(len(self._silent), np.int64)
        return SpeakerTransforms.identity(classes, speech.features.shape[1])

    def improve(
        self, method: str, transforms: SpeakerTransforms, base: DiagonalMixtures, speech: AlignedSpeech
    ) -> SpeakerTransforms:
        """One round of expectation-maximisation of the terms that `method` owns. `base` is the unadapted model."""
        current = transforms.gaussians(Gaussians.of(base)).marginals()
        owners = owners_of(base.offsets)
        state_weights = np.where(self._silent, self.options.silence_weight, 1)
        occupancy = (np.maximum(self.hmm.frames, 1) * state_weights)[owners] * base.weights
        speech = replace(speech, weights=speech.weights * state_weights[speech.states])
        updated = replace(
            transforms,
            **{name: getattr(transforms, name).copy() for name in ("features", "means", "scales", "biases")},
        )
        for group in range(len(transforms.features)):
            moved = affine(transforms.features[group], speech.features).astype(np.float32)
            posteriors = (
                replace(speech, features=moved).selected(transforms.classes[speech.states] == group).posteriors(current)
            )
            if (block := self._block_size(posteriors.weights.sum(), moved.shape[1])) is None:
                continue
            rows = np.flatnonzero(transforms.classes[owners] == group)
            prior = occupancy[rows] * (self.options.prior_frames / occupancy[rows].sum())
            if method == "mllr":
                moments = Moments.gather(moved, posteriors, len(owners))[rows]
                updated.means[group], updated.scales[group] = _mllr(
                    moments, prior, base.means[rows], base.variances[rows], block
                )
                continue
            plain = current.variances - transforms.biases[group] * (transforms.classes[owners] == group)[:, None]
            for _ in range(_BIAS_ROUNDS if method == "ncmllr" else 1):
                variances = plain + updated.biases[group]
                statistics = frame_statistics(speech.features, posteriors, current.means, variances)
                means = current.means[rows]
                statistics += cmllr_statistics(prior, means, plain[rows], means, variances[rows])
                updated.features[group] = solve_cmllr(statistics, _SWEEPS, block)
                if method == "ncmllr":
                    moved = affine(updated.features[group], speech.features)
                    moments = Moments.gather(moved, posteriors, len(owners))[rows]
                    updated.biases[group] = _variance_bias(moments, means, plain[rows], updated.biases[group])
        return updated

    @property
    def _silent(self) -> Bools:
        return self.hmm.tree.state_phones == SILENCE_PHONE

    def _block_size(self, frames: float, dimension: int) -> int | None:
        """The largest that this many frames support, or None for no transform."""
        options = self.options
        shapes = (
            (options.full_frames, dimension),
            (options.block_frames, dimension // STREAMS),
            (options.diagonal_frames, 1),
        )
        return next((size for needed, size in shapes if frames >= needed), None)


def _mllr(moments: Moments, prior: Floats, means: Floats, variances: Floats, block: int) -> tuple[Floats, Floats]:
    """The prior is data that the unadapted Gaussians fit exactly."""
    counts = moments.counts + prior
    transform = solve_mllr(
        mllr_statistics(counts, (moments.sums + prior[:, None] * means) / counts[:, None], means, variances),
        block,
    )
    return transform, variance_scales(moments, affine(transform, means), variances, prior.sum())


def _variance_bias(moments: Moments, means: Floats, variances: Floats, bias: Floats) -> Floats:
    """Scoring steps on Σb, which is kept from going below zero."""
    squared_errors = moments.variances + (moments.means - means) ** 2
    for _ in range(3):
        weights = moments.counts[:, None] / (variances + bias) ** 2
        bias = np.maximum((weights * (squared_errors - variances)).sum(axis=0) / weights.sum(axis=0), 0)
    return bias
