"""New parameters from a pass's statistics, and the splitting of mixtures."""

import heapq
from dataclasses import replace

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.acoustic.tying import TyingTree
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.statistics import Moments
from recog.support.arrays import Floats, Ints, offsets_of, owners_of, sum_by, totals_by

_VARIANCE_FLOOR = 0.01  # of the variance of all frames
PRIOR_FRAMES = 50.0
_FRAMES_TO_KEEP = 3.0
_FRAMES_TO_SPLIT = 30.0  # for each Gaussian that a state would then have
_OCCUPANCY_POWER = 0.4
_SPLIT_DEVIATIONS = 0.2


def variance_floor(moments: Moments) -> Floats:
    return np.maximum(_VARIANCE_FLOOR * _overall(moments).variances[0], 1e-6)


def single_gaussians(tree: TyingTree, moments: Moments) -> Hmm:
    """One Gaussian for each state, from that state's moments. A state never seen gets those of all frames."""
    overall, count = _overall(moments), tree.state_count
    seen = (moments.counts >= _FRAMES_TO_KEEP)[:, None]
    variances = np.maximum(np.where(seen, moments.variances, overall.variances), variance_floor(moments))
    mixtures = DiagonalMixtures(
        np.arange(count + 1), np.ones(count), np.where(seen, moments.means, overall.means), variances
    )
    return Hmm(tree, mixtures, np.full(count, 0.7), moments.counts)


def typical_variances(offsets: Ints, moments: Moments) -> Floats:
    """For each Gaussian, the mean variance of its state's Gaussians; wider if the state is starved."""
    states, count = owners_of(offsets), len(offsets) - 1
    frames = totals_by(states, moments.counts, count)[:, None]
    typical = sum_by(states, moments.counts[:, None] * moments.variances, count) / np.maximum(frames, 1e-10)
    return (typical + (frames < PRIOR_FRAMES) * 0.1 * _overall(moments).variances)[states]


def reestimate(hmm: Hmm, moments: Moments, exits: Floats, gaussians: tuple[Floats, Floats] | None = None) -> Hmm:
    """Maximum likelihood, but each variance is drawn towards the typical one of its state.

    `gaussians` are the new means and variances, where these have no closed form. Starved Gaussians
    are dropped, and a starved state keeps what it had.
    """
    old, count = hmm.mixtures, hmm.mixtures.state_count
    states, counts = owners_of(old.offsets), moments.counts[:, None]
    frames = totals_by(states, moments.counts, count)
    if gaussians is None:
        scatter = counts * moments.variances + PRIOR_FRAMES * typical_variances(old.offsets, moments)
        gaussians = moments.means, np.maximum(scatter / (counts + PRIOR_FRAMES), variance_floor(moments))
    means, variances = gaussians

    fed = moments.counts >= _FRAMES_TO_KEEP
    kept = fed | (np.bincount(states, fed, count) == 0)[states]
    weights = np.where(fed, moments.counts, old.weights)[kept]
    mixtures = DiagonalMixtures(
        offsets_of(np.bincount(states[kept], minlength=count)),
        weights / np.bincount(states[kept], weights)[states[kept]],
        np.where(fed[:, None], means, old.means)[kept],
        np.where(fed[:, None], variances, old.variances)[kept],
    )
    self_loops = np.clip((frames - exits + 1) / (frames + 2), 0.05, 0.99)
    return Hmm(hmm.tree, mixtures, self_loops, frames)


def split(hmm: Hmm, total: int, generator: np.random.Generator) -> Hmm:
    """Grow towards `total` Gaussians by halving the heaviest ones of the states that deserve more."""
    old = hmm.mixtures
    sizes = _allocate(np.diff(old.offsets), hmm.frames, total)
    offsets = offsets_of(sizes)
    weights = np.zeros(offsets[-1])
    means, variances = np.zeros((2, offsets[-1], old.means.shape[1]))
    states = owners_of(old.offsets)
    places = np.arange(len(states)) + (offsets - old.offsets)[states]
    weights[places], means[places], variances[places] = old.weights, old.means, old.variances
    owners = owners_of(offsets)
    for new in np.flatnonzero(weights == 0):
        first = offsets[owners[new]]
        parent = first + weights[first:new].argmax()
        shift = _SPLIT_DEVIATIONS * np.sqrt(variances[parent]) * generator.choice((-1, 1), means.shape[1])
        weights[[parent, new]] = weights[parent] / 2
        means[[parent, new]] = means[parent] - shift, means[parent] + shift
        variances[new] = variances[parent]
    return replace(hmm, mixtures=DiagonalMixtures(offsets, weights, means, variances))


def _allocate(sizes: Ints, frames: Floats, total: int) -> Ints:
    """Share Gaussians in proportion to a small power of each state's frames."""
    sizes, claims = sizes.copy(), frames**_OCCUPANCY_POWER
    queue = [(-claim / size, state) for state, (claim, size) in enumerate(zip(claims, sizes, strict=True))]
    heapq.heapify(queue)
    spare = total - int(sizes.sum())
    while spare > 0 and queue:
        _, state = heapq.heappop(queue)
        if frames[state] >= _FRAMES_TO_SPLIT * (sizes[state] + 1):
            sizes[state] += 1
            spare -= 1
            heapq.heappush(queue, (-claims[state] / sizes[state], state))
    return sizes


def _overall(moments: Moments) -> Moments:
    return Moments(*(part.sum(axis=0, keepdims=True) for part in (moments.counts, moments.sums, moments.squares)))
