"""Speaker-adaptive training: growing the normalised Gaussians, on the last alignment of the ordinary ones.

The noise is not compensated here. On held-out speakers that made more errors, for clean and noisy training alike.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.acoustic.sat import SatModel
from recog.acoustic.topology import SILENCE_PHONE
from recog.adaptation.adapter import SpeakerAdapter
from recog.adaptation.options import AdaptationOptions
from recog.adaptation.rows import RowStatistics, weighted_squares
from recog.compensation.vts import Vts
from recog.scoring.scorer import Posteriors
from recog.scoring.statistics import Moments
from recog.search.aligned import AlignedSpeech
from recog.speaker.sat import SatSpeaker
from recog.support.arrays import Bools, Floats
from recog.training.alignments import Alignment
from recog.training.conditions import Condition
from recog.training.schedule import Pass
from recog.training.shards import Shard
from recog.training.update import reestimate, split

_SWEEPS = 20
_PRIOR_FRAMES = 200.0  # keeps the basis near the last one where there is little speech


@dataclass(frozen=True)
class SatStatistics:
    """For the Gaussians, and for the semi-tied basis."""

    moments: Moments
    basis: RowStatistics
    log_likelihood: float

    def __add__(self, other: "SatStatistics") -> "SatStatistics":
        return SatStatistics(
            self.moments + other.moments, self.basis + other.basis, self.log_likelihood + other.log_likelihood
        )


def gather_normalised(
    path: Path, *, hmm: Hmm, normalised: SatModel, vts: Vts, step: Pass, alignment: int, previous: int
) -> SatStatistics:
    """If the pass adapts, the speakers' new transforms are stored as that `alignment`."""
    shard, aligned = Shard.load(path), Alignment.load(path, previous)
    count, size = normalised.mixtures.means.shape
    moments, basis = Moments.zeros(count, size), RowStatistics(0.0, np.zeros((size,) * 3), np.zeros((size, size)))
    conditions, log_likelihood = list(aligned.conditions), 0.0
    for speech in aligned.speeches(shard, hmm.tree):
        known = speech.condition.transform
        speaker = SatSpeaker(
            normalised, vts, None, _without_channel(speech.condition, size) if known is None else known
        )
        if step.adapts_speakers:
            speaker = speaker.adapted(
                SpeakerAdapter(hmm, AdaptationOptions()), AlignedSpeech.of_states(speech.features, speech.states)
            )
            conditions[speech.speaker] = replace(speech.condition, transform=speaker.transform)
        features = speaker.features(speech.features)
        posteriors = speaker.mixtures.posteriors(features, speech.states)
        moments.add(features, posteriors)
        log_likelihood += posteriors.log_likelihood + len(features) * speaker.log_determinant
        if step.updates_mllt:
            spoken = hmm.tree.state_phones[speech.states] != SILENCE_PHONE
            basis += _basis_statistics(speaker, features, posteriors, spoken)
    if alignment != previous:
        Alignment(aligned.rows, conditions).save(path, alignment)
    return SatStatistics(moments, basis, log_likelihood)


def update_normalised(
    hmm: Hmm, normalised: SatModel, statistics: SatStatistics, step: Pass, generator: np.random.Generator
) -> SatModel:
    own = reestimate(replace(hmm, mixtures=normalised.mixtures), statistics.moments, np.zeros(len(hmm.frames)))
    basis, size = normalised.basis, len(normalised.basis)
    if step.updates_mllt:
        typical = np.exp(np.log(own.mixtures.variances).mean(axis=0))
        prior = _PRIOR_FRAMES * np.diag(typical) / typical[:, None, None]
        turn = (statistics.basis + RowStatistics(_PRIOR_FRAMES, prior, np.zeros((size, size)))).solve(
            np.eye(size), _SWEEPS
        )
        own, basis = replace(own, mixtures=replace(own.mixtures, means=own.mixtures.means @ turn.T)), turn @ basis
    return SatModel(split(own, step.gaussians, generator).mixtures, basis)


def _without_channel(condition: Condition, size: int) -> Floats:
    """The transform that a speaker starts from."""
    transform = np.eye(size, size + 1)
    if condition.environment is not None:
        transform[: len(condition.environment.channel), -1] = -condition.environment.channel
    return transform


def _basis_statistics(speaker: SatSpeaker, features: Floats, posteriors: Posteriors, spoken: Bools) -> RowStatistics:
    """Gᵢ = Σ γ e eᵀ / σ²ᵢ, for the errors e of the frames of speech from their leading Gaussians."""
    leading = (posteriors.weights > 1 / 3) & spoken[posteriors.frames]
    frames, gaussians, weights = posteriors.frames[leading], posteriors.gaussians[leading], posteriors.weights[leading]
    errors = features[frames] - speaker.mixtures.means[gaussians]
    quadratic = weighted_squares(errors, (weights[:, None] / speaker.mixtures.variances[gaussians]).T)
    return RowStatistics(float(weights.sum()), quadratic, np.zeros(quadratic.shape[:2]))
