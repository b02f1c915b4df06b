"""First-order vector Taylor series, with the continuous-time approximation for the dynamics.

Gales, "Model-Based Approaches to Handling Uncertainty", section 5.1.
"""

from dataclasses import dataclass

import numpy as np

from recog.compensation.environment import Environment
from recog.compensation.mismatch import Mismatch
from recog.compensation.vts_kernel import through_jacobians
from recog.frontend.dynamics import STREAM_GAINS, STREAMS
from recog.scoring.diagonal import DiagonalMixtures
from recog.support.arrays import Floats
from recog.support.lanes import aligned_rows
from recog.support.lazy import cached_property


@dataclass(frozen=True, eq=False)
class Vts:
    """The compensation of diagonal Gaussians by a first-order expansion of a mismatch function."""

    mismatch: Mismatch
    dct: Floats
    """The DCT matrix C, (cepstra, filters). Its type sets the precision of the work."""

    @cached_property
    def table(self) -> Floats:
        """The (filters, cepstra²) matrix that maps f to C diag(f) Cᵀ, flattened, since that is linear in f."""
        return np.einsum("if,jf->fij", self.dct, self.dct).reshape(self.dct.shape[1], -1)

    def sandwich(self, diagonals: Floats) -> Floats:
        """Return C diag(f) Cᵀ for each f: (..., filters) gives (..., cepstra, cepstra)."""
        flat = diagonals.reshape(-1, diagonals.shape[-1]) @ self.table
        return flat.reshape(*diagonals.shape[:-1], len(self.dct), len(self.dct))

    def expand(self, means: Floats, variances: Floats, environment: Environment) -> "Expansion":
        """Expand about each of the clean Gaussians, whose means and variances are (Gaussians, streams × cepstra)."""
        shape = (len(means), STREAMS, len(self.dct))
        precision = self.dct.dtype
        clean_means = np.asarray(means, precision).reshape(shape)
        clean_variances = np.asarray(variances, precision).reshape(shape)

        heard = clean_means[:, 0] + environment.channel.astype(precision)  # μx + h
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
        """Return the means and variances that `expand` gives, several times sooner.

        They are (Gaussians, dimension), as the clean ones are, and in single precision.
        """
        cepstra = len(self.dct)
        noise = np.append(environment.noise_means, environment.noise_variance)
        statics, noisy_means, noisy_variances = self._through_jacobians(means, means, variances, environment, noise)
        noisy_means[:, :cepstra] = statics + environment.channel.astype(np.float32)
        if self.mismatch.phase_variances is not None:
            gap = (environment.noise_mean - environment.channel - means[:, :cepstra]) @ self.dct
            noisy_variances += self._phase_variances(gap).reshape(len(gap), -1)
        return noisy_means, noisy_variances

    def compensate(self, clean: DiagonalMixtures, environment: Environment) -> DiagonalMixtures:
        """Return the mixtures with every Gaussian compensated for an environment."""
        means, variances = self.predict(clean.means, clean.variances, environment)
        return DiagonalMixtures(clean.offsets, clean.weights, means, variances)

    def noise_covariances(self, expansion: "Expansion", environment: Environment) -> Floats:
        """Return Jn Σn Jnᵀ, and what a random phase factor adds to it, as (Gaussians, streams, cepstra, cepstra)."""
        noise_jacobian = expansion.noise_jacobian[:, None]
        noise_variance = environment.noise_variance.astype(self.dct.dtype)
        covariances = (noise_jacobian * noise_variance[:, None]) @ noise_jacobian
        if self.mismatch.phase_variances is not None:
            phase = self.sandwich(self.mismatch.phase_slope(expansion.gap) ** 2 * self.mismatch.phase_variances)
            covariances += phase[:, None] * STREAM_GAINS[:, None, None]
        return covariances

    def clean_gradients(
        self, means: Floats, by_mean: Floats, by_variance: Floats, environment: Environment
    ) -> tuple[Floats, Floats]:
        """Turn gradients with respect to the noisy means and variances into those for the clean ones.

        `means` are the clean means, and J is held still. All the arrays are (Gaussians, dimension).
        """
        no_noise = np.zeros(2 * means.shape[1])
        _, by_clean_mean, by_clean_variance = self._through_jacobians(
            means, by_mean, by_variance, environment, no_noise
        )
        return by_clean_mean, by_clean_variance

    def _phase_variances(self, gap: Floats) -> Floats:
        """Return the variance that a random phase factor adds, (Gaussians, streams, cepstra)."""
        in_filters = self.mismatch.phase_slope(gap) ** 2 * np.asarray(self.mismatch.phase_variances, gap.dtype)
        in_cepstra = in_filters @ (self.dct**2).T
        return in_cepstra[:, None] * STREAM_GAINS[:, None].astype(gap.dtype)

    def _through_jacobians(
        self, means: Floats, vectors: Floats, diagonals: Floats, environment: Environment, noise: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Expand about the static means x. Return x + C g(u), J v + Jn v(noise), and J² w + Jn² w(noise).

        means, vectors, diagonals: (Gaussians, dimension) the clean means, v and w.
        noise: (2 × dimension,) the noise's v, and then its w.
        """
        cepstra, filters = self.dct.shape
        inputs = np.concatenate([means[:, :cepstra], vectors, diagonals], axis=1, dtype=np.float32)
        outputs = np.empty_like(inputs)
        noise_levels = (environment.noise_mean - environment.channel) @ self.dct
        through_jacobians(
            inputs,
            noise.astype(np.float32),
            noise_levels.astype(np.float32),
            *self._kernel_tables,
            float(self.mismatch.gamma),
            float(self.mismatch.alpha),
            aligned_rows(7 * cepstra),
            aligned_rows(2 * filters + 11 * cepstra),
            outputs,
        )
        first_diagonal = (1 + STREAMS) * cepstra
        return outputs[:, :cepstra], outputs[:, cepstra:first_diagonal], outputs[:, first_diagonal:]

    @cached_property
    def _kernel_tables(self) -> tuple[Floats, ...]:
        """The arguments `dct`, `cosines` and `scales` of `through_jacobians`."""
        cepstra, filters = self.dct.shape
        cosines = np.cos(np.outer(np.arange(2 * cepstra - 1), np.arange(filters) + 0.5) * np.pi / filters)
        scales = self.dct[:, 0] / cosines[:cepstra, 0]
        return tuple(part.astype(np.float32) for part in (self.dct, cosines, np.outer(scales, scales) / 2))


@dataclass(frozen=True, eq=False)
class Expansion:
    """The noisy Gaussians, with the terms of the expansion that gave them.

    For each Gaussian, with u = Cᵀ(μn − μx − h), Jn = C diag(g′(u)) Cᵀ and J = I − Jn:

    μy = μx + h + C g(u), μΔy = J μΔx + Jn μΔn, and in every stream Σy = diag(J Σx Jᵀ + Jn Σn Jnᵀ).
    A random phase factor adds its own first-order variance.

    gap: (Gaussians, filters) u.
    jacobian, noise_jacobian: (Gaussians, cepstra, cepstra) J and Jn.
    means, variances: (Gaussians, streams, cepstra) μy and the diagonal of Σy.
    """

    gap: Floats
    jacobian: Floats
    noise_jacobian: Floats
    means: Floats
    variances: Floats
