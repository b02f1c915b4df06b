"""First-order vector Taylor series, with the continuous-time approximation for the dynamics.

Gales, "Model-Based Approaches to Handling Uncertainty", section 5.1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recog.compensation.environment import Environment
from recog.compensation.mismatch import Mismatch
from recog.compensation.vts_kernel import through_jacobians
from recog.frontend.dynamics import STREAM_GAINS, STREAMS
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.lanes import aligned_rows
from recog.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Vts:
    mismatch: Mismatch
    dct: Floats
    """C, (cepstra, filters). Its type sets the precision of the work."""

    @cached_property
    def table(self) -> Floats:
        """C diag(f) Cᵀ is linear in f: this (filters, cepstra²) matrix maps f to it, flattened."""
        return np.einsum("if,jf->fij", self.dct, self.dct).reshape(self.dct.shape[1], -1)

    def sandwich(self, diagonals: Floats) -> Floats:
        """C diag(f) Cᵀ for each f: (..., filters) to (..., cepstra, cepstra)."""
        flat = diagonals.reshape(-1, diagonals.shape[-1]) @ self.table
        return flat.reshape(*diagonals.shape[:-1], len(self.dct), len(self.dct))

    def expand(self, means: Floats, variances: Floats, environment: Environment) -> "Expansion":
        """Expand about each of the clean Gaussians, whose parameters are (Gaussians, streams × cepstra)."""
        shape, precision = (len(means), STREAMS, len(self.dct)), self.dct.dtype
        clean_means, clean_variances = (np.asarray(part, precision).reshape(shape) for part in (means, variances))
        heard = clean_means[:, 0] + environment.channel.astype(precision)
        gap = (environment.noise_mean.astype(precision) - heard) @ self.dct
        noise_jacobian = self.sandwich(self.mismatch.noise_share(gap))
        jacobian = np.eye(len(self.dct), dtype=precision) - noise_jacobian
        # Both Jacobians are symmetric, so row vectors need no transposes.
        noisy_means = clean_means @ jacobian
        if environment.noise_dynamics is not None:
            noisy_means += environment.noise_means.astype(precision) @ noise_jacobian
        noisy_means[:, 0] = heard + self.mismatch.lift(gap) @ self.dct.T
        noise_variance = environment.noise_variance.astype(precision)
        noisy_variances = clean_variances @ jacobian**2 + noise_variance @ noise_jacobian**2
        if self.mismatch.phase_variances is not None:
            noisy_variances += self._phase_variances(gap)
        return Expansion(gap, jacobian, noise_jacobian, noisy_means, noisy_variances)

    def predict(self, means: Floats, variances: Floats, environment: Environment) -> tuple[Floats, Floats]:
        """The means and variances that `expand` gives, but flat, in single precision, and several times sooner."""
        cepstra = len(self.dct)
        noise = np.append(environment.noise_means, environment.noise_variance)
        statics, noisy_means, noisy_variances = self._through_jacobians(means, means, variances, environment, noise)
        noisy_means[:, :cepstra] = statics + environment.channel.astype(np.float32)
        if self.mismatch.phase_variances is not None:
            gap = (environment.noise_mean - environment.channel - means[:, :cepstra]) @ self.dct
            noisy_variances += self._phase_variances(gap).reshape(len(gap), -1)
        return noisy_means, noisy_variances

    def compensate(self, clean: DiagonalMixtures, environment: Environment) -> DiagonalMixtures:
        return DiagonalMixtures(clean.offsets, clean.weights, *self.predict(clean.means, clean.variances, environment))

    def clean_gradients(
        self, means: Floats, by_mean: Floats, by_variance: Floats, environment: Environment
    ) -> tuple[Floats, Floats]:
        """From gradients of the noisy Gaussians to those of the clean ones with these `means`, with J held still."""
        return self._through_jacobians(means, by_mean, by_variance, environment, np.zeros(2 * means.shape[1]))[1:]

    def _phase_variances(self, gap: Floats) -> Floats:
        """What a random phase factor adds, (Gaussians, streams, cepstra)."""
        phase = self.mismatch.phase_slope(gap) ** 2 * np.asarray(self.mismatch.phase_variances, gap.dtype)
        return (phase @ (self.dct**2).T)[:, None] * STREAM_GAINS[:, None].astype(gap.dtype)

    def _through_jacobians(
        self, means: Floats, vectors: Floats, diagonals: Floats, environment: Environment, noise: Floats
    ) -> tuple[Floats, Floats, Floats]:
        (cepstra, filters), mismatch = self.dct.shape, self.mismatch
        inputs = np.concatenate([means[:, :cepstra], vectors, diagonals], axis=1, dtype=np.float32)
        levels, outputs = (environment.noise_mean - environment.channel) @ self.dct, np.empty_like(inputs)
        constants = *self._kernel_tables, float(mismatch.gamma), float(mismatch.alpha)
        scratch = aligned_rows(7 * cepstra), aligned_rows(2 * filters + 11 * cepstra)
        through_jacobians(inputs, noise.astype(np.float32), levels.astype(np.float32), *constants, *scratch, outputs)
        return outputs[:, :cepstra], outputs[:, cepstra : 4 * cepstra], outputs[:, 4 * cepstra :]

    @cached_property
    def _kernel_tables(self) -> tuple[Floats, ...]:
        cepstra, filters = self.dct.shape
        cosines = np.cos(np.outer(np.arange(2 * cepstra - 1), np.arange(filters) + 0.5) * np.pi / filters)
        scales = self.dct[:, 0] / cosines[:cepstra, 0]
        return tuple(part.astype(np.float32) for part in (self.dct, cosines, np.outer(scales, scales) / 2))


@dataclass(frozen=True, eq=False)
class Expansion:
    """For each Gaussian, with u = Cᵀ(μn − μx − h), Jn = C diag(g′(u)) Cᵀ and J = I − Jn:

    μy = μx + h + C g(u), μΔy = J μΔx + Jn μΔn, and in every stream Σy = diag(J Σx Jᵀ + Jn Σn Jnᵀ).
    A random phase factor adds its own first-order variance.
    """

    gap: Floats
    """u, (Gaussians, filters)."""
    jacobian: Floats
    """J, (Gaussians, cepstra, cepstra)."""
    noise_jacobian: Floats
    means: Floats
    """(Gaussians, streams, cepstra)."""
    variances: Floats
