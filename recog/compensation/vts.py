"""First-order vector Taylor series, with the continuous-time approximation for the dynamics.

Gales, "Model-Based Approaches to Handling Uncertainty", section 5.1.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from recog.compensation.environment import Environment
from recog.compensation.mismatch import Mismatch
from recog.frontend.dynamics import STREAM_GAINS, STREAMS
from recog.scoring.diagonal import DiagonalMixtures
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
        noisy_means[:, 0] = heard + self.mismatch.lift(gap) @ self.dct.T
        noise_variance = environment.noise_variance.astype(precision)
        noisy_variances = clean_variances @ jacobian**2 + noise_variance @ noise_jacobian**2
        if self.mismatch.phase_variances is not None:
            phase = self.mismatch.phase_slope(gap) ** 2 * self.mismatch.phase_variances.astype(precision)
            noisy_variances += (phase @ (self.dct**2).T)[:, None] * STREAM_GAINS[:, None].astype(precision)
        return Expansion(gap, jacobian, noise_jacobian, noisy_means, noisy_variances)

    def compensate(self, clean: DiagonalMixtures, environment: Environment) -> DiagonalMixtures:
        noisy = self.expand(clean.means, clean.variances, environment)
        shape = clean.means.shape
        return replace(clean, means=noisy.means.reshape(shape), variances=noisy.variances.reshape(shape))


@dataclass(frozen=True, eq=False)
class Expansion:
    """For each Gaussian, with u = Cᵀ(μn − μx − h), Jn = C diag(g′(u)) Cᵀ and J = I − Jn:

    μy = μx + h + C g(u), μΔy = J μΔx, and in every stream Σy = diag(J Σx Jᵀ + Jn Σn Jnᵀ).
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
