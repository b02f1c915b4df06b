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
_FIRST_SELF_LOOP = 0.7
_SELF_LOOP_RANGE = (0.05, 0.99)
_STARVED_WIDENING = 0.1  # of the variance of all frames


def variance_floor(moments: Moments, options: UpdateOptions) -> Floats:
    """Return the smallest variance that a Gaussian may have in each dimension: a share of that of all frames."""
    return np.maximum(options.variance_floor * _overall(moments).variances[0], 1e-6)


def single_gaussians(tree: TyingTree, moments: Moments, options: UpdateOptions) -> Hmm:
    """Return an HMM with one Gaussian for each state, from its moments. A state never seen gets those of all frames."""
    count = tree.state_count
    overall = _overall(moments)
    seen = (moments.counts >= options.frames_to_keep)[:, None]
    means = np.where(seen, moments.means, overall.means)
    variances = np.where(seen, moments.variances, overall.variances)
    variances = np.maximum(variances, variance_floor(moments, options))
    mixtures = DiagonalMixtures(np.arange(count + 1), np.ones(count), means, variances)
    return Hmm(tree, mixtures.single_precision(), np.full(count, _FIRST_SELF_LOOP), moments.counts)


def typical_variances(offsets: Ints, moments: Moments, options: UpdateOptions) -> Floats:
    """Return for each Gaussian the mean variance of its state's Gaussians, as (Gaussians, dimension).

    It is wider if the state is starved of frames.
    """
    states = owners_of(offsets)
    state_count = len(offsets) - 1
    frames = totals_by(states, moments.counts, state_count)[:, None]
    scatter = sum_by(states, moments.counts[:, None] * moments.variances, state_count)
    typical = scatter / np.maximum(frames, 1e-10)
    starved = frames < options.variance_prior
    return (typical + starved * _STARVED_WIDENING * _overall(moments).variances)[states]


def reestimate(
    hmm: Hmm,
    moments: Moments,
    frames: Floats,
    exits: Floats,
    options: UpdateOptions,
    gaussians: tuple[Floats, Floats] | None = None,
) -> Hmm:
    """Return the HMM by maximum likelihood, but with each variance drawn towards the typical one of its state.

    Starved Gaussians are dropped, and a starved state keeps what it had.

    frames, exits: (states,) how many frames each state had, and how often it was left.
    gaussians: the new means and variances, where these have no closed form.
    """
    old = hmm.mixtures
    means, variances = gaussians or (moments.means, _smoothed_variances(old.offsets, moments, options))

    states = owners_of(old.offsets)
    fed = moments.counts >= options.frames_to_keep
    starved_states = np.bincount(states, fed, old.state_count) == 0
    kept = fed | starved_states[states]
    kept_states = states[kept]
    weights = np.where(fed, moments.counts, old.weights)[kept]
    mixtures = DiagonalMixtures(
        offsets=offsets_of(np.bincount(kept_states, minlength=old.state_count)),
        weights=weights / np.bincount(kept_states, weights)[kept_states],
        means=np.where(fed[:, None], means, old.means)[kept],
        variances=np.where(fed[:, None], variances, old.variances)[kept],
    )
    self_loops = np.clip((frames - exits + 1) / (frames + 2), *_SELF_LOOP_RANGE)
    return Hmm(hmm.tree, mixtures.single_precision(), self_loops, frames)


def _smoothed_variances(offsets: Ints, moments: Moments, options: UpdateOptions) -> Floats:
    """Return each Gaussian's variances, drawn towards the typical ones of its state, and floored."""
    counts = moments.counts[:, None]
    scatter = counts * moments.variances + options.variance_prior * typical_variances(offsets, moments, options)
    return np.maximum(scatter / (counts + options.variance_prior), variance_floor(moments, options))


def turned(sat: SatModel, errors: RowStatistics, options: UpdateOptions) -> SatModel:
    """Return the SAT model after an MLLT update, in a basis where the errors are less correlated.

    The variances follow in the next pass.
    """
    statistics = errors + uncorrelated_errors(sat.mixtures.variances, options.basis_prior)
    turn = statistics.solve(np.eye(len(sat.basis)), _SWEEPS)
    mixtures = replace(sat.mixtures, means=sat.mixtures.means @ turn.T)
    return replace(sat, mixtures=mixtures, basis=turn @ sat.basis)


def split(hmm: Hmm, total: int, generator: np.random.Generator, options: UpdateOptions) -> Hmm:
    """Grow towards `total` Gaussians by halving the heaviest ones of the states that deserve more."""
    old = hmm.mixtures
    sizes = _allocate(hmm, total, options)
    offsets = offsets_of(sizes)
    weights = np.zeros(offsets[-1])
    means, variances = np.zeros((2, offsets[-1], old.means.shape[1]))

    # The old Gaussians come first in each state, and the places after them are filled by splitting.
    states = owners_of(old.offsets)
    places = np.arange(len(states)) + (offsets - old.offsets)[states]
    weights[places] = old.weights
    means[places] = old.means
    variances[places] = old.variances
    owners = owners_of(offsets)
    for new in np.flatnonzero(weights == 0):
        first = offsets[owners[new]]
        parent = first + weights[first:new].argmax()
        shift = options.split_deviations * np.sqrt(variances[parent]) * generator.choice((-1, 1), means.shape[1])
        weights[[parent, new]] = weights[parent] / 2
        means[new] = means[parent] + shift
        means[parent] -= shift
        variances[new] = variances[parent]
    return replace(hmm, mixtures=DiagonalMixtures(offsets, weights, means, variances).single_precision())


def _allocate(hmm: Hmm, total: int, options: UpdateOptions) -> Ints:
    """Return each state's new number of Gaussians. They are shared in proportion to a small power of its frames."""
    sizes = np.diff(hmm.mixtures.offsets)
    frames = hmm.frames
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
    """Return the moments of all the frames, as those of one Gaussian."""
    return Moments(*(part.sum(axis=0, keepdims=True) for part in (moments.counts, moments.sums, moments.squares)))
