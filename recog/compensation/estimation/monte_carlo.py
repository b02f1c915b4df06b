"""Monte Carlo expectation-maximisation of the static noise and the channel, with no linearisation.

Van Dalen and Gales, "A variational perspective on noise-robust speech recognition", section 5. The
chain runs in u = n − x − h, the substitution of their "Asymptotically Exact Noise-Corrupted Speech
Likelihoods". Given y, u fixes x + h = y − C g(Cᵀu) and n = u + x + h, and the change of variables has
a unit Jacobian, so p(u | y, m) ∝ p(x | m) p(n).
"""

from dataclasses import dataclass, replace

import numpy as np

from recog.compensation.environment import SMALLEST_NOISE_VARIANCE, Environment
from recog.compensation.vts import Vts
from recog.scoring.cholesky import whitening_matrices
from recog.support.arrays import Floats

_MOVES = 8  # of each frame's chain, in each iteration
_PERSISTENCE = 0.6  # of a proposal; at 0 it would ignore where the chain is
_FIRST_MODE_STEPS = 4


@dataclass(frozen=True)
class _Posterior:
    """p(u | y, m) for each frame, whose clean Gaussian is in its row of `means` and `variances`."""

    vts: Vts
    statics: Floats
    means: Floats
    variances: Floats
    environment: Environment

    def errors(self, gaps: Floats) -> tuple[Floats, Floats]:
        """x − μx and n − μn."""
        heard = self.statics - self.vts.mismatch.lift(gaps @ self.vts.dct) @ self.vts.dct.T
        return heard - self.environment.channel - self.means, heard + gaps - self.environment.noise_mean

    def log_density(self, speech: Floats, noise: Floats) -> Floats:
        return -0.5 * (speech**2 / self.variances + noise**2 / self.environment.noise_variance[0]).sum(axis=1)

    def towards_mode(self, gaps: Floats) -> tuple[Floats, Floats]:
        """A Gauss-Newton step, and R with R Rᵀ the covariance there. They shape only the proposal."""
        noise_jacobian = self.vts.sandwich(self.vts.mismatch.noise_share(gaps @ self.vts.dct))
        jacobian = np.eye(gaps.shape[1]) - noise_jacobian
        speech, noise = self.errors(gaps)
        by_speech, by_noise = (
            noise_jacobian / self.variances[:, None],
            jacobian / self.environment.noise_variance[0],
        )
        roots = whitening_matrices(by_speech @ noise_jacobian + by_noise @ jacobian).swapaxes(1, 2).astype(np.float64)
        gradient = np.matvec(by_speech, speech) - np.matvec(by_noise, noise)
        return gaps + np.matvec(roots, np.vecmat(gradient, roots)), roots


def monte_carlo(
    vts: Vts,
    statics: Floats,
    means: Floats,
    variances: Floats,
    environment: Environment,
    iterations: int,
    generator: np.random.Generator,
    *,
    channel_only: bool = False,
) -> Environment:
    """Each frame of `statics` has the clean Gaussian in its row of `means` and `variances`."""
    posterior = _Posterior(vts, statics, means, variances, environment)
    modes: Floats = environment.noise_mean - environment.channel - means
    for _ in range(_FIRST_MODE_STEPS):
        modes, _ = posterior.towards_mode(modes)
    # The chains are kept in whitened offsets from the modes, so they follow as the environment moves.
    offsets = generator.standard_normal(statics.shape)
    for _ in range(iterations):
        posterior = replace(posterior, environment=environment)
        modes, roots = posterior.towards_mode(modes)
        speech, noise = _sample(posterior, modes, roots, offsets, generator)
        environment = replace(
            environment,
            channel=environment.channel + np.average(speech.mean(axis=0), axis=0, weights=1 / variances),
        )
        if not channel_only:
            variance = np.vstack(
                [np.maximum(noise.var(axis=(0, 1)), SMALLEST_NOISE_VARIANCE), environment.noise_variance[1:]]
            )
            environment = replace(
                environment,
                noise_mean=environment.noise_mean + noise.mean(axis=(0, 1)),
                noise_variance=variance,
            )
    return environment


def _sample(
    posterior: _Posterior, modes: Floats, roots: Floats, offsets: Floats, generator: np.random.Generator
) -> Floats:
    """Metropolis-Hastings, in place on `offsets`. Return the errors of speech and noise after each later move."""

    def evaluate(points: Floats) -> tuple[Floats, Floats]:
        # The proposal leaves a standard normal unchanged, so the test is on the density relative to that.
        errors = np.array(posterior.errors(modes + np.matvec(roots, points)))
        return errors, posterior.log_density(*errors) + 0.5 * (points**2).sum(axis=1)

    (errors, weights), kept = evaluate(offsets), []
    for _ in range(_MOVES):
        proposal = _PERSISTENCE * offsets + np.sqrt(1 - _PERSISTENCE**2) * generator.standard_normal(offsets.shape)
        new_errors, new_weights = evaluate(proposal)
        accepted = -generator.exponential(size=len(weights)) < new_weights - weights
        offsets[accepted], weights[accepted] = proposal[accepted], new_weights[accepted]
        errors = np.where(accepted[:, None], new_errors, errors)
        kept.append(errors)
    return np.stack(kept[_MOVES // 2 :], axis=1)
