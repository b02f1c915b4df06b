"""One Gaussian of speech and one of noise, in the log mel domain, and the distribution that they truly make."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from recog.support.arrays import Floats
from recog.support.lazy import cached_property


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A Gaussian with a (dimension,) mean and a full (dimension, dimension) covariance."""

    mean: Floats
    covariance: Floats

    @classmethod
    def fit(cls, points: Floats) -> "Gaussian":
        """Return the maximum-likelihood Gaussian of (count, dimension) points."""
        return cls(points.mean(axis=0, dtype=np.float64), np.atleast_2d(np.cov(points.T, bias=True)))

    @cached_property
    def root(self) -> Floats:
        """The covariance's lower-triangular Cholesky factor."""
        return np.linalg.cholesky(self.covariance)

    @cached_property
    def whitening(self) -> Floats:
        """The inverse of `root`. Its row i gives the error of dimension i from its mean given those before it."""
        return np.tril(np.linalg.inv(self.root))

    def sample(self, count: int, generator: np.random.Generator) -> Floats:
        """Draw (count, dimension) points."""
        return self.mean + generator.standard_normal((count, len(self.mean))) @ self.root.T

    def log_density(self, points: Floats) -> Floats:
        """Return the log density at each of the (..., dimension) points."""
        distances = (((points - self.mean) @ self.whitening.T) ** 2).sum(axis=-1)
        return np.log(np.diag(self.whitening)).sum() - 0.5 * (distances + len(self.mean) * np.log(2 * np.pi))


@dataclass(frozen=True, eq=False)
class Corruption:
    """Speech x and noise n that combine as eʸ = eˣ + eⁿ + 2α e^((x + n) / 2).

    Each filter's α is a Gaussian of mean 0, cut off at ±1, whose deviation is in the (filters,) `phase_deviations`.
    """

    speech: Gaussian
    noise: Gaussian
    phase_deviations: Floats

    def sample(self, count: int, generator: np.random.Generator) -> Floats:
        """Draw (count, filters) observations y."""
        tail_mass = ndtr(-1 / self.phase_deviations)  # that is cut off at each end
        quantiles = generator.uniform(tail_mass, 1 - tail_mass, (count, len(tail_mass)))
        phase = self.phase_deviations * ndtri(quantiles)
        speech = self.speech.sample(count, generator)
        noise = self.noise.sample(count, generator)
        return np.logaddexp(speech, noise) + np.log1p(phase / np.cosh((noise - speech) / 2))

    def log_phase_density(self, phase: Floats) -> Floats:
        """Return log p(α) for each of the (..., filters) phase factors."""
        deviations = self.phase_deviations
        normaliser = np.sqrt(2 * np.pi) * deviations * (1 - 2 * ndtr(-1 / deviations))
        log_densities = -0.5 * (phase / deviations) ** 2 - np.log(normaliser)
        return np.where(np.abs(phase) < 1, log_densities, -np.inf).sum(axis=-1)

    def phase_variances(self, speech: Floats, noise: Floats) -> Floats:
        """Return what α adds to each filter's variance of y, to first order about this (filters,) speech and noise."""
        return (self.phase_deviations / np.cosh((noise - speech) / 2)) ** 2

    def linearised(self, speech: Floats, noise: Floats, phase_variances: Floats) -> tuple[Gaussian, Floats]:
        """Return the Gaussian of y, with the mismatch expanded about this speech and noise; and diag(∂y/∂x)."""
        level = np.logaddexp(speech, noise)
        share = np.exp(speech - level)
        mean = level + share * (self.speech.mean - speech) + (1 - share) * (self.noise.mean - noise)
        covariance = np.outer(share, share) * self.speech.covariance + np.diag(phase_variances)
        covariance += np.outer(1 - share, 1 - share) * self.noise.covariance
        return Gaussian(mean, covariance), share

    def vts(self) -> Gaussian:
        """Return the Gaussian of y by VTS, which expands about the means of the speech and the noise."""
        phase_variances = self.phase_variances(self.speech.mean, self.noise.mean)
        noisy, _ = self.linearised(self.speech.mean, self.noise.mean, phase_variances)
        return noisy
