"""One Gaussian of speech and one of noise, in the log mel domain, and the distribution that they truly make."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from recog.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Gaussian:
    mean: Floats
    covariance: Floats

    @classmethod
    def fit(cls, points: Floats) -> "Gaussian":
        return cls(points.mean(axis=0, dtype=np.float64), np.atleast_2d(np.cov(points.T, bias=True)))

    @cached_property
    def root(self) -> Floats:
        return np.linalg.cholesky(self.covariance)

    @cached_property
    def whitening(self) -> Floats:
        """Lower-triangular, so that row i gives the error of dimension i from its mean given those before it."""
        return np.tril(np.linalg.inv(self.root))

    def sample(self, count: int, generator: np.random.Generator) -> Floats:
        return self.mean + generator.standard_normal((count, len(self.mean))) @ self.root.T

    def log_density(self, points: Floats) -> Floats:
        distances = (((points - self.mean) @ self.whitening.T) ** 2).sum(axis=-1)
        return np.log(np.diag(self.whitening)).sum() - 0.5 * (distances + len(self.mean) * np.log(2 * np.pi))


@dataclass(frozen=True, eq=False)
class Corruption:
    """eʸ = eˣ + eⁿ + 2α e^((x + n) / 2), where each α is a Gaussian of mean 0, cut off at ±1."""

    speech: Gaussian
    noise: Gaussian
    phase_deviations: Floats

    def sample(self, count: int, generator: np.random.Generator) -> Floats:
        outside = ndtr(-1 / self.phase_deviations)
        phase = self.phase_deviations * ndtri(generator.uniform(outside, 1 - outside, (count, len(outside))))
        speech, noise = self.speech.sample(count, generator), self.noise.sample(count, generator)
        return np.logaddexp(speech, noise) + np.log1p(phase / np.cosh((noise - speech) / 2))

    def log_phase_density(self, phase: Floats) -> Floats:
        deviations = self.phase_deviations
        scale = np.sqrt(2 * np.pi) * deviations * (1 - 2 * ndtr(-1 / deviations))
        return np.where(np.abs(phase) < 1, -0.5 * (phase / deviations) ** 2 - np.log(scale), -np.inf).sum(axis=-1)

    def phase_variances(self, speech: Floats, noise: Floats) -> Floats:
        """What α adds to the variance of y, to first order about this point."""
        return (self.phase_deviations / np.cosh((noise - speech) / 2)) ** 2

    def linearised(self, speech: Floats, noise: Floats, phase_variances: Floats) -> tuple[Gaussian, Floats]:
        """The Gaussian of y with the mismatch function expanded about this point, and the diagonal of ∂y/∂x."""
        level = np.logaddexp(speech, noise)
        share = np.exp(speech - level)
        mean = level + share * (self.speech.mean - speech) + (1 - share) * (self.noise.mean - noise)
        covariance = np.outer(share, share) * self.speech.covariance + np.diag(phase_variances)
        return Gaussian(mean, covariance + np.outer(1 - share, 1 - share) * self.noise.covariance), share

    def vts(self) -> Gaussian:
        centre = self.speech.mean, self.noise.mean
        return self.linearised(*centre, self.phase_variances(*centre))[0]
