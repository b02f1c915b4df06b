"""Forms that let any Gaussian of a state explain any of the state's samples.

Van Dalen and Gales, "A variational perspective on noise-robust speech recognition", section 4.
Both start from the matched-pair solution, in which each Gaussian keeps its own samples.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from recog.acoustic.model import Model
from recog.compensation.environment import Environment
from recog.compensation.forms.pcmllr import ClassTransforms
from recog.compensation.options import SchemeOptions
from recog.compensation.predictors.choice import make_sampler
from recog.compensation.predictors.points import GRAIN, in_grains
from recog.compensation.predictors.predictor import products
from recog.compensation.predictors.sampling import Draw
from recog.compensation.scheme import Compensator
from recog.scoring.correlated import CorrelatedMixtures
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Scorer
from recog.scoring.shapes import Gaussians
from recog.scoring.transformed import TransformedMixtures
from recog.support.arrays import Floats, Ints, offsets_of, ranges

_SMALLEST_RESPONSIBILITY = 0.01  # for a sample to count towards a Gaussian
_PRIOR_SAMPLES = 100.0  # of a class's own, that steady it
_POOL = 2**15  # the random points that all the states share
_SMALLEST_SET = 1024  # of the sets into which they are divided
_INERTIA = 1.0  # the weight of the fit so far, against that of one iteration's samples


@dataclass(frozen=True)
class Fit:
    """The moments of the samples that each Gaussian of a state is responsible for.

    masses: (Gaussians,) the sum of the samples' weights times their responsibilities.
    means: (Gaussians, dimension).
    covariances: (Gaussians, blocks, size, size).
    """

    masses: Floats
    means: Floats
    covariances: Floats

    @classmethod
    def of(cls, samples: Floats, weights: Floats, responsibilities: Floats, size: int) -> "Fit":
        """Fit Gaussians, with covariances in blocks of `size`, to (count, dimension) samples.

        The samples' `weights` are (count,), and `responsibilities` is (Gaussians, count).
        """
        gaussians = len(responsibilities)
        dimension = samples.shape[1]
        masses = np.zeros(gaussians)
        means = np.zeros((gaussians, dimension), np.float32)
        covariances = np.zeros((gaussians, dimension // size, size, size), np.float32)
        for gaussian, row in enumerate(responsibilities):
            chosen = np.flatnonzero(row > _SMALLEST_RESPONSIBILITY)
            if not len(chosen):
                continue
            shares = row[chosen] * weights[chosen]
            points = samples.take(chosen, axis=0)
            masses[gaussian] = shares.sum()
            shares /= np.float32(masses[gaussian])
            means[gaussian] = shares @ points
            points -= means[gaussian]
            points *= np.sqrt(shares)[:, None]
            covariances[gaussian] = products(points.T[None], points.T[None], size)[0]
        return cls(masses, means, covariances)

    def towards(self, prior: "Fit", masses: Floats) -> "Fit":
        """Return the fit as if each Gaussian had also seen this much mass from its counterpart in `prior`."""
        totals = self.masses + masses
        share = (masses / totals).astype(np.float32)
        gap = (prior.means - self.means).reshape(self.covariances.shape[:3])
        weight = share[:, None, None, None]
        spread = prior.covariances - self.covariances + (1 - weight) * gap[..., None] * gap[..., None, :]
        means = self.means + share[:, None] * gap.reshape(self.means.shape)
        return Fit(totals, means, self.covariances + weight * spread)

    @classmethod
    def joined(cls, fits: list["Fit"]) -> "Fit":
        """Return the Gaussians of several states' fits, one state after another."""
        masses = np.concatenate([fit.masses for fit in fits])
        means = np.concatenate([fit.means for fit in fits])
        covariances = np.concatenate([fit.covariances for fit in fits])
        return cls(masses, means, covariances)


def responsibilities(singles: Scorer, samples: Floats) -> Floats:
    """Return each Gaussian's posterior for each of the (count, dimension) samples, as (Gaussians, count).

    `singles` is a scorer in which each weighted Gaussian is a state of its own.
    """
    scores = np.ascontiguousarray(singles.score(samples).T)
    shares = np.exp(np.maximum(scores - scores.max(axis=0), -40))
    return shares / shares.sum(axis=0)


def _matched_pairs(gaussians: int, counts: Ints | int) -> Floats:
    """Return the responsibilities by which each Gaussian keeps the `counts` samples that were drawn from it."""
    return np.repeat(np.eye(gaussians, dtype=np.float32), counts, axis=1)


def idpmc(model: Model, settings: SchemeOptions) -> Compensator:
    """Prepare iterative DPMC: online expectation-maximisation of each state's mixture.

    Each iteration has fresh samples. The paper keeps 100,000 samples of each Gaussian, but iterating on the
    thousand that we can afford would overfit them.
    """
    clean = model.hmm.mixtures
    size = settings.block_size(model.front_end)
    count = in_grains(settings.samples)
    sampler = make_sampler(model, settings, count, sets=max(1, _POOL // max(count, _SMALLEST_SET)))

    def refit(draw: Draw, rows: Ints) -> Fit:
        """Fit the mixture of the state whose Gaussians are these rows."""

        def fresh_samples(iteration: int) -> Floats:
            samples = draw(rows, np.full(len(rows), count), skip=iteration * len(rows) * count)
            return np.ascontiguousarray(samples.T)

        samples = fresh_samples(0)
        weights = np.repeat(clean.weights[rows] / count, count).astype(np.float32)
        shares = _matched_pairs(len(rows), count)
        for _ in range(settings.extra_gaussians):
            shares = _halve_heaviest(samples, weights, shares)
        fit = Fit.of(samples, weights, shares, size)
        if len(shares) == 1:  # a lone Gaussian has no other to share samples with
            return fit
        for iteration in range(1, 1 + settings.iterations):
            singles = CorrelatedMixtures(np.arange(len(shares) + 1), fit.masses, fit.means, fit.covariances)
            samples = fresh_samples(iteration)
            latest = Fit.of(samples, weights, responsibilities(singles, samples), size)
            fit = latest.towards(fit, fit.masses * _INERTIA)
            fit = replace(fit, masses=fit.masses / fit.masses.sum())
        return fit

    def compensate(environment: Environment) -> Scorer:
        draw = sampler.in_environment(environment)
        fits = [refit(draw, np.arange(first, last)) for first, last in pairwise(clean.offsets)]
        whole = Fit.joined(fits)
        offsets = offsets_of([len(fit.masses) for fit in fits])
        return Gaussians(offsets, whole.masses, whole.means, whole.covariances).shrunk(settings.shrinkage).scorer()

    return compensate


def _halve_heaviest(samples: Floats, weights: Floats, shares: Floats) -> Floats:
    """Return the (Gaussians, count) responsibilities `shares` with one more Gaussian, if any has samples to spare.

    The heaviest one's samples are parted at their median energy, along which noise skews them.
    """
    divisible = np.count_nonzero(shares, axis=1) >= 4 * samples.shape[1]
    if not divisible.any():
        return shares
    parent = np.argmax(shares @ weights * divisible)
    members = np.flatnonzero(shares[parent])
    by_energy = members[np.argsort(samples[members, 0], kind="stable")]
    louder = by_energy[len(members) // 2 :]
    shares = np.vstack([shares, np.zeros_like(shares[0])])
    shares[parent, louder] = 0
    shares[-1, louder] = 1
    return shares


def systematic_counts(priors: Floats, total: int, generator: np.random.Generator) -> Ints:
    """Return how many of `total` evenly spaced points, with one random offset, fall in each prior's interval."""
    edges = np.floor(np.cumsum(priors) / priors.sum() * total + generator.random())
    return np.diff(np.minimum(edges, total), prepend=0).astype(np.int64)


def variational_pcmllr(model: Model, settings: SchemeOptions) -> Compensator:
    """Prepare variational predictive CMLLR, which fits each class's transform to samples shared within each state.

    Every class gets the same number of samples, which then carry its prior as their weight.
    """
    clean = model.hmm.mixtures
    dimension = clean.means.shape[1]
    transforms = ClassTransforms(model, settings)
    members = transforms.members
    sampler = make_sampler(model, settings, _SMALLEST_SET, sets=_POOL // _SMALLEST_SET)
    counts, sample_weights = _allot_samples(model.hmm.occupancy, members, settings)
    states = [np.arange(first, last) for first, last in pairwise(clean.offsets)]

    def draw_state(draw: Draw, rows: Ints) -> Floats:
        """Return one state's (count, dimension) samples. They are drawn in whole grains, and the spare ones dropped."""
        drawn = -(-counts[rows] // GRAIN) * GRAIN
        wanted = ranges(offsets_of(drawn)[:-1], counts[rows])
        return draw(rows, drawn).T[wanted]

    def fit_state(rows: Ints, samples: Floats, scorer: TransformedMixtures | None) -> Fit:
        """Fit one state's Gaussians to its samples, shared out by the scorer, or else in matched pairs."""
        if scorer is None:
            shares = _matched_pairs(len(rows), counts[rows])
        else:
            shares = responsibilities(_singles(scorer, rows), samples)
        return Fit.of(samples, np.repeat(sample_weights[rows], counts[rows]), shares, dimension)

    def solve(fit: Fit, start: TransformedMixtures | None) -> TransformedMixtures:
        def class_moments(group: int) -> tuple[Floats, Floats]:
            return fit.means[members[group]], fit.covariances[members[group]]

        return transforms.fit(fit.masses, class_moments, start)

    def compensate(environment: Environment) -> Scorer:
        draw = sampler.in_environment(environment)
        sampled = [(rows, draw_state(draw, rows)) for rows in states]
        matched = Fit.joined([fit_state(rows, samples, None) for rows, samples in sampled])
        scorer = solve(matched, None)
        # A class may lose all its samples to others, so its own keep a little weight.
        steadying = matched.masses * _PRIOR_SAMPLES / settings.samples + 1e-9
        for _ in range(settings.iterations):
            fit = Fit.joined([fit_state(rows, samples, scorer) for rows, samples in sampled])
            fit = fit.towards(matched, steadying)
            scorer = solve(fit, scorer)
        return scorer

    return compensate


def _allot_samples(occupancy: Floats, members: list[Ints], settings: SchemeOptions) -> tuple[Ints, Floats]:
    """Return how many of its class's samples each Gaussian gets, and the weight of one. Both are (Gaussians,)."""
    generator = np.random.default_rng(settings.seed)
    counts = np.zeros(len(occupancy), np.int64)
    weights = np.zeros(len(occupancy), np.float32)
    for rows in members:
        counts[rows] = systematic_counts(occupancy[rows], settings.samples, generator)
        weights[rows] = occupancy[rows].sum() / settings.samples
    return counts, weights


def _singles(scorer: TransformedMixtures, rows: Ints) -> TransformedMixtures:
    """Return a scorer in which each of these Gaussians, behind its class's transform, is a state of its own."""
    clean = scorer.mixtures
    singles = DiagonalMixtures(np.arange(len(rows) + 1), clean.weights[rows], clean.means[rows], clean.variances[rows])
    groups = scorer.classes[rows]
    return TransformedMixtures.of(singles, np.arange(len(rows)), scorer.matrices[groups], scorer.biases[groups])
