"""Gathering the extended statistics, in one last pass with the finished model."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from recog.acoustic.extended import ExtendedStatistics, WindowGaussians
from recog.acoustic.hmm import Hmm
from recog.compensation.environment import Environment
from recog.compensation.estimation.room import codeword_environments
from recog.frontend.dynamics import WINDOW, windows
from recog.scoring.scorer import Posteriors
from recog.search.aligned import AlignedSpeech
from recog.speaker.state import SpeakerState
from recog.support.arrays import Floats, Ints, members_of, owners_of, sum_by, totals_by
from recog.support.kernels import kernel
from recog.training.alignments import Alignment
from recog.training.conditions import Canonical
from recog.training.shards import Shard

_PRIOR_FRAMES = 100.0
_CLASS_PRIOR_FRAMES = 100.0
_MASKING_POWER = 4
_SMALLEST_SHARE = 0.05  # of a frame; the rest would double the work


@dataclass(frozen=True)
class WindowMoments:
    """Sums over windows: striped for each Gaussian, and full for each class."""

    counts: Floats
    sums: Floats
    stripes: Floats
    class_squares: Floats

    @classmethod
    def gather(cls, frames: Floats, posteriors: Posteriors, classes: Ints) -> "WindowMoments":
        """`frames` is (frames, cepstra, window), and `classes` gives each Gaussian's."""
        shape = (len(classes), *frames.shape[1:])
        counts, sums, stripes = np.zeros(len(classes)), np.zeros(shape), np.zeros((*shape, WINDOW))
        # Taking each Gaussian's frames together keeps its sums in the cache.
        order = np.argsort(posteriors.gaussians, kind="stable")
        shares = posteriors.frames[order], posteriors.gaussians[order], posteriors.weights[order]
        _accumulate(frames, *shares, counts, sums, stripes)
        flat = frames.reshape(len(frames), sums[0].size)
        squares = np.zeros((int(classes.max()) + 1, flat.shape[1], flat.shape[1]))
        owners = classes[posteriors.gaussians]
        for group in np.unique(owners):
            share = np.bincount(posteriors.frames[owners == group], posteriors.weights[owners == group])
            rows = np.flatnonzero(share)
            weighted = flat[rows] * np.sqrt(share[rows, None])
            squares[group] = weighted.T @ weighted
        return cls(counts, sums, stripes, squares)

    @classmethod
    def zeros(cls, classes: Ints, cepstra: int) -> "WindowMoments":
        shape, size = (len(classes), cepstra, WINDOW), cepstra * WINDOW
        squares = np.zeros((int(classes.max()) + 1, size, size))
        return cls(np.zeros(len(classes)), np.zeros(shape), np.zeros((*shape, WINDOW)), squares)

    def add(self, rows: Ints, other: "WindowMoments") -> None:
        """`other` is of the Gaussians with these numbers."""
        self.counts[rows] += other.counts
        self.sums[rows] += other.sums
        self.stripes[rows] += other.stripes
        self.class_squares[: len(other.class_squares)] += other.class_squares


def gather_windows(path: Path, *, canonical: Canonical, classes: Ints, alignment: int) -> tuple[Ints, WindowMoments]:
    """The Gaussians that a shard visits, and their moments.

    To describe the canonical speech, the channel is taken off, and a frame counts only as far as noise spares it.
    """
    shard = Shard.load(path)
    frames = np.concatenate([windows(shard.statics[span]) for span in shard.spans])
    shares: list[tuple[Ints, Ints, Floats]] = [(np.zeros(1, np.int64), np.zeros(1, np.int32), np.zeros(1, np.float32))]
    for speech in Alignment.load(path, alignment).speeches(shard, canonical.model.hmm.tree):
        speaker = canonical.speaker(speech.condition)
        found = speaker.posteriors(speech.aligned)
        found = found.selected(found.weights > _SMALLEST_SHARE)
        weights = found.weights
        if speech.condition.channel is not None:
            frames[speech.frames] -= speech.condition.channel[:, None]
        if speaker.environment:
            weights = weights * _spared(speaker, speaker.environment, speech.aligned, found) ** _MASKING_POWER
        shares.append((speech.frames[found.frames], found.gaussians, weights))
    places, gaussians, weights = map(np.concatenate, zip(*shares, strict=True))
    rows, own = np.unique(gaussians, return_inverse=True)
    frames = frames if len(frames) else np.zeros((1, *frames.shape[1:]), np.float32)
    return rows, WindowMoments.gather(frames, Posteriors(places, own.astype(np.int32), weights, 0.0), classes[rows])


def _spared(speaker: SpeakerState, environment: Environment, speech: AlignedSpeech, found: Posteriors) -> Floats:
    """For each share of a frame, how far its C0 follows that of the clean speech."""
    codewords = np.zeros(len(found.frames), np.int64) if speech.codewords is None else speech.codewords[found.frames]
    spared = np.empty(len(codewords), np.float32)
    for own, noise in zip(members_of(codewords), codeword_environments(environment), strict=False):
        seen, places = np.unique(found.gaussians[own], return_inverse=True)
        along_c0 = np.zeros((len(seen), speech.features.shape[1]), np.float32)
        along_c0[:, 0] = 1
        spared[own] = speaker.acoustics.estimator.model[seen].clean_gradients(along_c0, along_c0, noise)[0][places, 0]
    return spared


def estimate_windows(moments: WindowMoments, hmm: Hmm, classes: Ints) -> ExtendedStatistics:
    """A Gaussian's stripes are drawn towards its state's, and a class's covariance towards its own stripes."""
    counts = np.maximum(moments.counts, 1e-6)[:, None, None]
    means = moments.sums / counts
    scatter = moments.stripes - moments.sums[..., None] * means[..., None, :]
    overall = scatter.sum(axis=0) / counts.sum() + 1e-4 * np.eye(WINDOW)
    states, state_count = owners_of(hmm.mixtures.offsets), hmm.mixtures.state_count
    typical = _smoothed(sum_by(states, scatter, state_count), totals_by(states, counts.ravel()), overall, _PRIOR_FRAMES)
    gaussians = WindowGaussians(means, _smoothed(scatter, counts.ravel(), typical[states], _PRIOR_FRAMES))
    gaussians = gaussians.reconciled(hmm.mixtures.means, hmm.mixtures.variances)

    pooled = gaussians.pooled(hmm.occupancy, classes)
    class_counts = totals_by(classes, counts.ravel())
    class_sums = sum_by(classes, moments.sums, len(pooled)).reshape(len(pooled), -1)
    scatter = moments.class_squares - class_sums[:, :, None] * class_sums[:, None] / class_counts[:, None, None]
    stripes = np.einsum("nkst,kj->nksjt", pooled.covariances, np.eye(means.shape[1])).reshape(scatter.shape)
    full = WindowGaussians(pooled.means, _smoothed(scatter, class_counts, stripes, _CLASS_PRIOR_FRAMES))
    overall_moments = hmm.class_mixture(classes)
    return ExtendedStatistics.pack(gaussians, full.reconciled(overall_moments.means, overall_moments.variances))


def _smoothed(scatter: Floats, counts: Floats, prior: Floats, prior_frames: float) -> Floats:
    return ((scatter + prior_frames * prior).T / (counts + prior_frames)).T


@kernel
def _accumulate(
    windows: Floats,
    frames: Ints,
    gaussians: Ints,
    weights: Floats,
    counts: Floats,
    sums: Floats,
    stripes: Floats,
) -> None:
    for i in range(len(frames)):
        frame, gaussian, weight = np.uint64(frames[i]), np.uint64(gaussians[i]), np.float64(weights[i])
        counts[gaussian] += weight
        for cepstrum in range(windows.shape[1]):
            for time in range(WINDOW):
                value = weight * windows[frame, cepstrum, time]
                sums[gaussian, cepstrum, time] += value
                for other in range(WINDOW):
                    stripes[gaussian, cepstrum, time, other] += value * windows[frame, cepstrum, other]
