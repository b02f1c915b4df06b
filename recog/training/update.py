"""New parameters from a pass's statistics, and the splitting of mixtures."""

import heapq
from dataclasses import replace

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.acoustic.sat import SatModel
from recog.acoustic.tying import TyingTree
from recog.adaptation.mllr import uncorrelated_errors
from recog.adaptation.rows import RowStatistics
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.statistics import Moments
from recog.support.arrays import Floats, Ints, offsets_of, owners_of, sum_by, totals_by
from recog.training.options import UpdateOptions

_SWEEPS = 20


def variance_floor(moments: Moments, options: UpdateOptions) -> Floats:
    return np.maximum(options.variance_floor * _overall(moments).variances[0], 1e-6)


def single_gaussians(tree: TyingTree, moments: Moments, options: UpdateOptions) -> Hmm:
    """One Gaussian for each state, from that state's moments. A state never seen gets those of all frames."""
    overall, count = _overall(moments), tree.state_count
    seen = (moments.counts >= options.frames_to_keep)[:, None]
    variances = np.maximum(np.where(seen, moments.variances, overall.variances), variance_floor(moments, options))
    mixtures = DiagonalMixtures(
        np.arange(count + 1), np.ones(count), np.where(seen, moments.means, overall.means), variances
    )
    return Hmm(tree, mixtures.single_precision(), np.full(count, 0.7), moments.counts)


def typical_variances(offsets: Ints, moments: Moments, options: UpdateOptions) -> Floats:
    """For each Gaussian, the mean variance of its state's Gaussians; wider if the state is starved."""
    states, count = owners_of(offsets), len(offsets) - 1
    frames = totals_by(states, moments.counts, count)[:, None]
    typical = sum_by(states, moments.counts[:, None] * moments.variances, count) / np.maximum(frames, 1e-10)
    return (typical + (frames < options.variance_prior) * 0.1 * _overall(moments).variances)[states]


def reestimate(
    hmm: Hmm,
    moments: Moments,
    frames: Floats,
    exits: Floats,
    options: UpdateOptions,
    gaussians: tuple[Floats, Floats] | None = None,
) -> Hmm:
    """Maximum likelihood, but each variance is drawn towards the typical one of its state.

    `frames` and `exits` are each state's. `gaussians` are the new means and variances, where these have no closed form.
    Starved Gaussians are dropped, and a starved state keeps what it had.
    """
    old, count = hmm.mixtures, hmm.mixtures.state_count
    states, counts = owners_of(old.offsets), moments.counts[:, None]
    if gaussians is None:
        scatter = counts * moments.variances + options.variance_prior * typical_variances(old.offsets, moments, options)
        gaussians = (
            moments.means,
            np.maximum(scatter / (counts + options.variance_prior), variance_floor(moments, options)),
        )
    means, variances = gaussians

    fed = moments.counts >= options.frames_to_keep
    kept = fed | (np.bincount(states, fed, count) == 0)[states]
    weights = np.where(fed, moments.counts, old.weights)[kept]
    mixtures = DiagonalMixtures(
        offsets_of(np.bincount(states[kept], minlength=count)),
        weights / np.bincount(states[kept], weights)[states[kept]],
        np.where(fed[:, None], means, old.means)[kept],
        np.where(fed[:, None], variances, old.variances)[kept],
    )
    self_loops = np.clip((frames - exits + 1) / (frames + 2), 0.05, 0.99)
    return Hmm(hmm.tree, mixtures.single_precision(), self_loops, frames)


def turned(sat: SatModel, errors: RowStatistics, options: UpdateOptions) -> SatModel:
    """The MLLT update: a basis in which the errors are less correlated. The variances follow in the next pass."""
    statistics = errors + uncorrelated_errors(sat.mixtures.variances, options.basis_prior)
    turn = statistics.solve(np.eye(len(sat.basis)), _SWEEPS)
    return replace(sat, mixtures=replace(sat.mixtures, means=sat.mixtures.means @ turn.T), basis=turn @ sat.basis)


def split(hmm: Hmm, total: int, generator: np.random.Generator, options: UpdateOptions) -> Hmm:
    """Grow towards `total` Gaussians by halving the heaviest ones of the states that deserve more."""
    old = hmm.mixtures
    sizes = _allocate(hmm, total, options)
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
        shift = options.split_deviations * np.sqrt(variances[parent]) * generator.choice((-1, 1), means.shape[1])
        weights[[parent, new]] = weights[parent] / 2
        means[[parent, new]] = means[parent] - shift, means[parent] + shift
        variances[new] = variances[parent]
    return replace(hmm, mixtures=DiagonalMixtures(offsets, weights, means, variances).single_precision())


def _allocate(hmm: Hmm, total: int, options: UpdateOptions) -> Ints:
    """Share Gaussians in proportion to a small power of each state's frames."""
    sizes, frames = np.diff(hmm.mixtures.offsets), hmm.frames
    claims = frames**options.occupancy_power * np.where(hmm.silent_states, options.silence_claim, 1)
    queue = [(-claim / size, state) for state, (claim, size) in enumerate(zip(claims, sizes, strict=True))]
    heapq.heapify(queue)
    spare = total - int(sizes.sum())
    while spare > 0 and queue:
        _, state = heapq.heappop(queue)
        if frames[state] >= options.frames_to_split * (sizes[state] + 1):
            sizes[state] += 1
            spare -= 1
            heapq.heappush(queue, (-claims[state] / sizes[state], state))
    return sizes


def _overall(moments: Moments) -> Moments:
    return Moments(*(part.sum(axis=0, keepdims=True) for part in (moments.counts, moments.sums, moments.squares)))
