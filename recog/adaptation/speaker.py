"""Estimating a speaker's transforms from aligned speech, backing off as the speech runs short.

Gales, "Model-Based Approaches to Handling Uncertainty", section 2.
"""

from dataclasses import dataclass, replace

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.acoustic.topology import SILENCE_PHONE
from recog.adaptation.cmllr import cmllr_statistics, frame_statistics, solve_cmllr
from recog.adaptation.mllr import mllr_statistics, solve_mllr, variance_scales
from recog.adaptation.transforms import SpeakerTransforms, affine
from recog.frontend.dynamics import STREAMS
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Posteriors
from recog.scoring.shapes import Gaussians
from recog.scoring.statistics import Moments
from recog.support.arrays import Floats, Ints, owners_of

METHODS = ("mllr", "cmllr", "ncmllr")

# The frames that a class needs for each shape of transform.
FEWEST_FRAMES, _BLOCK_FRAMES, _FULL_FRAMES = 300, 600, 1200
_PRIOR_FRAMES = 200.0
_SILENCE_WEIGHT = 0.1
_FRAMES_PER_CLASS = 8000
_MOST_CLASSES = 16
_SWEEPS = 20
_BIAS_ROUNDS = 3


@dataclass(frozen=True)
class AlignedSpeech:
    """State `states[i]` has a share `weights[i]` of frame `frames[i]`."""

    features: Floats
    frames: Ints
    states: Ints
    weights: Floats

    @classmethod
    def aligned(cls, features: Floats, states: Ints) -> "AlignedSpeech":
        return cls(features, np.arange(len(states)), states, np.ones(len(states)))


class SpeakerAdapter:
    def __init__(self, hmm: Hmm, prior_frames: float = _PRIOR_FRAMES) -> None:
        self._hmm, self._prior_frames = hmm, prior_frames
        self._silent = hmm.tree.state_phones == SILENCE_PHONE

    def start(self, speech: AlignedSpeech, most_classes: int = _MOST_CLASSES) -> SpeakerTransforms:
        """Identities, on as many regression classes as this much speech supports."""
        count = min(int(speech.weights[~self._silent[speech.states]].sum() // _FRAMES_PER_CLASS), most_classes)
        classes = self._hmm.state_classes(count) if count > 1 else np.zeros(len(self._silent), np.int64)
        return SpeakerTransforms.identity(classes, speech.features.shape[1])

    def improve(
        self, method: str, transforms: SpeakerTransforms, base: DiagonalMixtures, speech: AlignedSpeech
    ) -> SpeakerTransforms:
        """One round of expectation-maximisation of the terms that `method` owns. `base` is the unadapted model."""
        current = transforms.gaussians(Gaussians.of(base)).marginals()
        owners = owners_of(base.offsets)
        occupancy = (
            np.maximum(self._hmm.frames, 1)[owners] * base.weights * np.where(self._silent[owners], _SILENCE_WEIGHT, 1)
        )
        updated = replace(
            transforms,
            **{name: getattr(transforms, name).copy() for name in ("features", "means", "scales", "biases")},
        )
        for group in range(len(transforms.features)):
            moved = affine(transforms.features[group], speech.features).astype(np.float32)
            posteriors = self._posteriors(current, moved, speech, transforms.classes[speech.states] == group)
            if (block := _block_size(posteriors.weights.sum(), moved.shape[1])) is None:
                continue
            rows = np.flatnonzero(transforms.classes[owners] == group)
            prior = occupancy[rows] * (self._prior_frames / occupancy[rows].sum())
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
                    moments = Moments.gather(affine(updated.features[group], speech.features), posteriors, len(owners))[
                        rows
                    ]
                    updated.biases[group] = _variance_bias(moments, means, plain[rows], updated.biases[group])
        return updated

    def _posteriors(
        self, mixtures: DiagonalMixtures, features: Floats, speech: AlignedSpeech, chosen: Ints
    ) -> Posteriors:
        frames, states = speech.frames[chosen], speech.states[chosen]
        weights = speech.weights[chosen] * np.where(self._silent[states], _SILENCE_WEIGHT, 1)
        found = mixtures.posteriors(features[frames], states)
        shares = (found.weights * weights[found.frames]).astype(np.float32)
        return Posteriors(frames[found.frames].astype(np.int32), found.gaussians, shares, found.log_likelihood)


def _block_size(frames: float, dimension: int) -> int | None:
    shapes = (_FULL_FRAMES, dimension), (_BLOCK_FRAMES, dimension // STREAMS), (FEWEST_FRAMES, 1)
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
