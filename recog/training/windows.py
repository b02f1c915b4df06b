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
    """The sums over windows of statics that estimate the extended statistics.

    counts: (Gaussians,) Σ γ.
    sums: (Gaussians, cepstra, window) Σ γ x.
    stripes: (Gaussians, cepstra, window, window) Σ γ x xᵀ, within each cepstrum.
    class_squares: (classes, cepstra × window, cepstra × window) the whole Σ γ x xᵀ of each class.
    """

    counts: Floats
    sums: Floats
    stripes: Floats
    class_squares: Floats

    @classmethod
    def gather(cls, frames: Floats, posteriors: Posteriors, classes: Ints) -> "WindowMoments":
        """Return the moments of (frames, cepstra, window) windows. `classes` gives the class of each Gaussian."""
        shape = (len(classes), *frames.shape[1:])
        counts = np.zeros(len(classes))
        sums = np.zeros(shape)
        stripes = np.zeros((*shape, WINDOW))
        # Taking each Gaussian's frames together keeps its sums in the cache.
        order = np.argsort(posteriors.gaussians, kind="stable")
        shares = posteriors.frames[order], posteriors.gaussians[order], posteriors.weights[order]
        _accumulate(frames, *shares, counts, sums, stripes)
        flat = frames.reshape(len(frames), sums[0].size)
        squares = np.zeros((int(classes.max()) + 1, flat.shape[1], flat.shape[1]))
        owners = classes[posteriors.gaussians]
        for group in np.unique(owners):
            in_class = posteriors.selected(owners == group)
            share = np.bincount(in_class.frames, in_class.weights)
            rows = np.flatnonzero(share)
            weighted = flat[rows] * np.sqrt(share[rows, None])
            squares[group] = weighted.T @ weighted
        return cls(counts, sums, stripes, squares)

    @classmethod
    def zeros(cls, classes: Ints, cepstra: int) -> "WindowMoments":
        """Return the moments of no windows. `classes` gives the class of each Gaussian."""
        shape = (len(classes), cepstra, WINDOW)
        size = cepstra * WINDOW
        squares = np.zeros((int(classes.max()) + 1, size, size))
        return cls(np.zeros(len(classes)), np.zeros(shape), np.zeros((*shape, WINDOW)), squares)

    def add(self, rows: Ints, other: "WindowMoments") -> None:
        """Add, in place, the moments of the Gaussians that have these numbers."""
        self.counts[rows] += other.counts
        self.sums[rows] += other.sums
        self.stripes[rows] += other.stripes
        self.class_squares[: len(other.class_squares)] += other.class_squares


def gather_windows(path: Path, *, canonical: Canonical, classes: Ints, alignment: int) -> tuple[Ints, WindowMoments]:
    """Return the numbers of the Gaussians that a shard visits, and their moments.

    To describe the canonical speech, the channel is taken off, and a frame counts only as far as noise spares it.
    """
    shard = Shard.load(path)
    frames = np.concatenate([windows(shard.statics[span]) for span in shard.spans])
    # Frames, Gaussians and weights. The first has no weight, and keeps a shard with no aligned frames from being empty.
    shares: list[tuple[Ints, Ints, Floats]] = [(np.zeros(1, np.int64), np.zeros(1, np.int32), np.zeros(1, np.float32))]
    for speech in Alignment.load(path, alignment).speeches(shard, canonical.model.hmm.tree):
        speaker = canonical.speaker(speech.condition)
        posteriors = canonical.new_estimator().posteriors(speaker, speech.aligned)
        posteriors = posteriors.selected(posteriors.weights > _SMALLEST_SHARE)
        weights = posteriors.weights
        if speech.condition.channel is not None:
            frames[speech.frames] -= speech.condition.channel[:, None]
        if speaker.environment:
            weights = weights * _spared(canonical, speaker.environment, speech.aligned, posteriors) ** _MASKING_POWER
        shares.append((speech.frames[posteriors.frames], posteriors.gaussians, weights))
    places, gaussians, weights = map(np.concatenate, zip(*shares, strict=True))
    rows, renumbered = np.unique(gaussians, return_inverse=True)
    frames = frames if len(frames) else np.zeros((1, *frames.shape[1:]), np.float32)
    posteriors = Posteriors(places, renumbered.astype(np.int32), weights, 0.0)
    return rows, WindowMoments.gather(frames, posteriors, classes[rows])


def _spared(canonical: Canonical, environment: Environment, speech: AlignedSpeech, posteriors: Posteriors) -> Floats:
    """Return for each of the posteriors how far the noisy C0 follows that of the clean speech, ∂μy/∂μx."""
    codewords = (
        np.zeros(len(posteriors.frames), np.int64) if speech.codewords is None else speech.codewords[posteriors.frames]
    )
    spared = np.empty(len(codewords), np.float32)
    for entries, noise in zip(members_of(codewords), codeword_environments(environment), strict=False):
        seen, places = np.unique(posteriors.gaussians[entries], return_inverse=True)
        along_c0 = np.zeros((len(seen), speech.features.shape[1]), np.float32)
        along_c0[:, 0] = 1
        slopes, _ = canonical.acoustics.estimator.model[seen].clean_gradients(along_c0, along_c0, noise)
        spared[entries] = slopes[places, 0]
    return spared


def estimate_windows(moments: WindowMoments, hmm: Hmm, classes: Ints) -> ExtendedStatistics:
    """Return the extended statistics for the HMM's Gaussians, where `classes` gives the class of each."""
    counts = np.maximum(moments.counts, 1e-6)
    gaussians = _striped_gaussians(moments, counts, hmm)
    return ExtendedStatistics.pack(gaussians, _full_classes(moments, counts, gaussians, hmm, classes))


def _striped_gaussians(moments: WindowMoments, counts: Floats, hmm: Hmm) -> WindowGaussians:
    """Estimate each Gaussian's window, with stripes that are drawn towards its state's."""
    means = moments.sums / counts[:, None, None]
    scatter = moments.stripes - moments.sums[..., None] * means[..., None, :]
    overall = scatter.sum(axis=0) / counts.sum() + 1e-4 * np.eye(WINDOW)
    states = owners_of(hmm.mixtures.offsets)
    state_scatter = sum_by(states, scatter, hmm.mixtures.state_count)
    typical = _smoothed(state_scatter, totals_by(states, counts), overall, _PRIOR_FRAMES)
    gaussians = WindowGaussians(means, _smoothed(scatter, counts, typical[states], _PRIOR_FRAMES))
    return gaussians.reconciled(hmm.mixtures.means, hmm.mixtures.variances)


def _full_classes(
    moments: WindowMoments, counts: Floats, gaussians: WindowGaussians, hmm: Hmm, classes: Ints
) -> WindowGaussians:
    """Estimate each class's window, with a full covariance that is drawn towards its own stripes."""
    cepstra = moments.sums.shape[1]
    pooled = gaussians.pooled(hmm.occupancy, classes)
    class_counts = totals_by(classes, counts)
    class_sums = sum_by(classes, moments.sums, len(pooled)).reshape(len(pooled), -1)
    scatter = moments.class_squares - class_sums[:, :, None] * class_sums[:, None] / class_counts[:, None, None]
    stripes = np.einsum("nkst,kj->nksjt", pooled.covariances, np.eye(cepstra)).reshape(scatter.shape)
    full = WindowGaussians(pooled.means, _smoothed(scatter, class_counts, stripes, _CLASS_PRIOR_FRAMES))
    class_mixture = hmm.class_mixture(classes)
    return full.reconciled(class_mixture.means, class_mixture.variances)


def _smoothed(scatter: Floats, counts: Floats, prior: Floats, prior_frames: float) -> Floats:
    """Return covariances from an (n, ...) scatter and (n,) counts, with a prior that is worth some frames."""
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
    """Add the windows to a `WindowMoments`.

    windows: (frames, cepstra, window).
    frames, gaussians, weights: the arrays of a `Posteriors`.
    counts, sums, stripes: the arrays of the `WindowMoments`.
    """
    for i in range(len(frames)):
        frame = np.uint64(frames[i])
        gaussian = np.uint64(gaussians[i])
        weight = np.float64(weights[i])
        counts[gaussian] += weight
        for cepstrum in range(windows.shape[1]):
            for time in range(WINDOW):
                value = weight * windows[frame, cepstrum, time]
                sums[gaussian, cepstrum, time] += value
                for other in range(WINDOW):
                    stripes[gaussian, cepstrum, time, other] += value * windows[frame, cepstrum, other]
