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

_SMALLEST_RESPONSIBILITY = 0.01
_PRIOR_SAMPLES = 100.0
_POOL = 2**15
_INERTIA = 1.0  # the weight of the fit so far, against that of one iteration's samples


@dataclass(frozen=True)
class Fit:
    """The mass, mean and covariance of the samples that each Gaussian of a state is responsible for."""

    masses: Floats
    means: Floats
    covariances: Floats

    @classmethod
    def of(cls, samples: Floats, weights: Floats, responsibilities: Floats, size: int) -> "Fit":
        """`samples` is (count, dimension), and `responsibilities` is (Gaussians, count)."""
        dimension = samples.shape[1]
        masses, means = (
            np.zeros(len(responsibilities)),
            np.zeros((len(responsibilities), dimension), np.float32),
        )
        covariances = np.zeros((len(means), dimension // size, size, size), np.float32)
        for gaussian, row in enumerate(responsibilities):
            if len(own := np.flatnonzero(row > _SMALLEST_RESPONSIBILITY)):
                shares, points = row[own] * weights[own], samples.take(own, axis=0)
                masses[gaussian] = shares.sum()
                shares /= np.float32(masses[gaussian])
                means[gaussian] = shares @ points
                points -= means[gaussian]
                points *= np.sqrt(shares)[:, None]
                covariances[gaussian] = products(points.T[None], points.T[None], size)[0]
        return cls(masses, means, covariances)

    def towards(self, prior: "Fit", masses: Floats) -> "Fit":
        """As if each Gaussian had also seen this much mass from its counterpart in `prior`."""
        totals = self.masses + masses
        share = (masses / totals).astype(np.float32)
        gap = (prior.means - self.means).reshape(self.covariances.shape[:3])
        weight = share[:, None, None, None]
        spread = prior.covariances - self.covariances + (1 - weight) * gap[..., None] * gap[..., None, :]
        return Fit(
            totals,
            self.means + share[:, None] * gap.reshape(self.means.shape),
            self.covariances + weight * spread,
        )

    @classmethod
    def joined(cls, fits: list["Fit"]) -> "Fit":
        return cls(
            *(np.concatenate([getattr(fit, name) for fit in fits]) for name in ("masses", "means", "covariances"))
        )


def responsibilities(singles: Scorer, samples: Floats) -> Floats:
    """(Gaussians, count), from a scorer in which each weighted Gaussian is a state of its own."""
    scores = np.ascontiguousarray(singles.score(samples).T)
    shares = np.exp(np.maximum(scores - scores.max(axis=0), -40))
    return shares / shares.sum(axis=0)


def idpmc(model: Model, settings: SchemeOptions) -> Compensator:
    """Online expectation-maximisation of each state's mixture, with fresh samples in each iteration.

    The paper keeps 100,000 samples of each Gaussian. Iterating on the thousand that we can afford would overfit them.
    """
    clean, size, count = model.hmm.mixtures, settings.block_size(model.front_end), in_grains(settings.samples)
    sampler = make_sampler(model, settings, count, max(1, _POOL // max(count, 1024)))

    def refit(draw: Draw, rows: Ints) -> Fit:
        def fresh(iteration: int) -> Floats:
            return np.ascontiguousarray(draw(rows, np.full(len(rows), count), iteration * len(rows) * count).T)

        samples, weights = fresh(0), np.repeat(clean.weights[rows] / count, count).astype(np.float32)
        shares = np.repeat(np.eye(len(rows), dtype=np.float32), count, axis=1)
        for _ in range(settings.extra_gaussians):
            shares = _halve_heaviest(samples, weights, shares)
        fit = Fit.of(samples, weights, shares, size)
        for iteration in range(1, 1 + settings.iterations * (len(shares) > 1)):
            singles = CorrelatedMixtures(np.arange(len(shares) + 1), fit.masses, fit.means, fit.covariances)
            samples = fresh(iteration)
            fit = Fit.of(samples, weights, responsibilities(singles, samples), size).towards(fit, fit.masses * _INERTIA)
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
    """Add a Gaussian, by parting the heaviest one's samples at their median energy, along which noise skews them."""
    divisible = np.count_nonzero(shares, axis=1) >= 4 * samples.shape[1]
    if not divisible.any():
        return shares
    parent = np.argmax(shares @ weights * divisible)
    own = np.flatnonzero(shares[parent])
    louder = own[np.argsort(samples[own, 0], kind="stable")[len(own) // 2 :]]
    shares = np.vstack([shares, np.zeros_like(shares[0])])
    shares[parent, louder], shares[-1, louder] = 0, 1
    return shares


def systematic_counts(priors: Floats, total: int, generator: np.random.Generator) -> Ints:
    """How many of `total` evenly spaced points, with one random offset, fall in each prior's interval."""
    edges = np.floor(np.cumsum(priors) / priors.sum() * total + generator.random())
    return np.diff(np.minimum(edges, total), prepend=0).astype(np.int64)


def variational_pcmllr(model: Model, settings: SchemeOptions) -> Compensator:
    """Every class gets the same number of samples, which then carry its prior as their weight."""
    clean, occupancy, transforms = model.hmm.mixtures, model.hmm.occupancy, ClassTransforms(model, settings)
    sampler, dimension = make_sampler(model, settings, 1024, _POOL // 1024), clean.means.shape[1]
    generator = np.random.default_rng(settings.seed)
    counts, sample_weights = np.zeros(len(occupancy), np.int64), np.zeros(len(occupancy), np.float32)
    for rows in transforms.members:
        counts[rows] = systematic_counts(occupancy[rows], settings.samples, generator)
        sample_weights[rows] = occupancy[rows].sum() / settings.samples
    drawn = -(-counts // GRAIN) * GRAIN
    states = [np.arange(first, last) for first, last in pairwise(clean.offsets)]

    def solve(fit: Fit, start: TransformedMixtures | None) -> TransformedMixtures:
        members = transforms.members
        return transforms.fit(
            fit.masses, lambda group: (fit.means[members[group]], fit.covariances[members[group]]), start
        )

    def refit(scorer: TransformedMixtures, rows: Ints, samples: Floats) -> Fit:
        own = np.arange(len(rows))
        singles = DiagonalMixtures(
            np.arange(len(rows) + 1), clean.weights[rows], clean.means[rows], clean.variances[rows]
        )
        groups = scorer.classes[rows]
        shares = responsibilities(
            TransformedMixtures(singles, own, scorer.matrices[groups], scorer.biases[groups]), samples
        )
        return Fit.of(samples, np.repeat(sample_weights[rows], counts[rows]), shares, dimension)

    def compensate(environment: Environment) -> Scorer:
        draw = sampler.in_environment(environment)
        samples = [draw(rows, drawn[rows]).T[ranges(offsets_of(drawn[rows])[:-1], counts[rows])] for rows in states]
        matched = Fit.joined(
            [
                Fit.of(
                    points,
                    np.repeat(sample_weights[rows], counts[rows]),
                    np.repeat(np.eye(len(rows), dtype=np.float32), counts[rows], axis=1),
                    dimension,
                )
                for rows, points in zip(states, samples, strict=True)
            ]
        )
        scorer = solve(matched, None)
        # A class may lose all its samples to others, so its own keep a little weight.
        steadying = matched.masses * _PRIOR_SAMPLES / settings.samples + 1e-9
        for _ in range(settings.iterations):
            fit = Fit.joined([refit(scorer, *state) for state in zip(states, samples, strict=True)]).towards(
                matched, steadying
            )
            scorer = solve(fit, scorer)
        return scorer

    return compensate
