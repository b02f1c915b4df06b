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
    """The posterior p(u | y, m) of each frame.

    statics: (frames, cepstra) y.
    means, variances: (frames, cepstra) the static part of each frame's clean Gaussian m.
    """

    vts: Vts
    statics: Floats
    means: Floats
    variances: Floats
    environment: Environment

    def errors(self, gaps: Floats) -> tuple[Floats, Floats]:
        """Return x − μx and n − μn for these values of u. All three are (frames, cepstra)."""
        heard = self.statics - self.vts.mismatch.lift(gaps @ self.vts.dct) @ self.vts.dct.T
        return heard - self.environment.channel - self.means, heard + gaps - self.environment.noise_mean

    def log_density(self, speech: Floats, noise: Floats) -> Floats:
        """Return each frame's log p(u | y, m), less a constant, from the two `errors`."""
        return -0.5 * (speech**2 / self.variances + noise**2 / self.environment.noise_variance[0]).sum(axis=1)

    def towards_mode(self, gaps: Floats) -> tuple[Floats, Floats]:
        """Return u after one Gauss-Newton step, and the (frames, cepstra, cepstra) R with R Rᵀ its covariance.

        They shape only the proposal.
        """
        noise_jacobian = self.vts.sandwich(self.vts.mismatch.noise_share(gaps @ self.vts.dct))
        jacobian = np.eye(gaps.shape[1]) - noise_jacobian
        speech, noise = self.errors(gaps)
        by_speech = noise_jacobian / self.variances[:, None]
        by_noise = jacobian / self.environment.noise_variance[0]
        precision = by_speech @ noise_jacobian + by_noise @ jacobian
        roots = whitening_matrices(precision).swapaxes(1, 2).astype(np.float64)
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
    """Return the environment after this many iterations. The variances of the noise's dynamics do not change.

    statics: (frames, cepstra) the observed y.
    means, variances: (frames, cepstra) the static part of each frame's clean Gaussian.
    """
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
        channel_step = np.average(speech.mean(axis=0), axis=0, weights=1 / variances)
        environment = replace(environment, channel=environment.channel + channel_step)
        if not channel_only:
            static_variance = np.maximum(noise.var(axis=(0, 1)), SMALLEST_NOISE_VARIANCE)
            variance = np.vstack([static_variance, environment.noise_variance[1:]])
            environment = replace(
                environment,
                noise_mean=environment.noise_mean + noise.mean(axis=(0, 1)),
                noise_variance=variance,
            )
    return environment


def _sample(
    posterior: _Posterior, modes: Floats, roots: Floats, offsets: Floats, generator: np.random.Generator
) -> Floats:
    """Run each frame's Metropolis-Hastings chain, in place on the (frames, cepstra) `offsets`.

    Return the errors of speech and of noise after each of the later moves, (2, moves, frames, cepstra).
    """

    def evaluate(points: Floats) -> tuple[Floats, Floats]:
        # The proposal leaves a standard normal unchanged, so the test is on the density relative to that.
        errors = np.array(posterior.errors(modes + np.matvec(roots, points)))
        return errors, posterior.log_density(*errors) + 0.5 * (points**2).sum(axis=1)

    errors, log_weights = evaluate(offsets)
    kept = []
    for _ in range(_MOVES):
        proposal = _PERSISTENCE * offsets + np.sqrt(1 - _PERSISTENCE**2) * generator.standard_normal(offsets.shape)
        new_errors, new_log_weights = evaluate(proposal)
        accepted = -generator.exponential(size=len(log_weights)) < new_log_weights - log_weights
        offsets[accepted] = proposal[accepted]
        log_weights[accepted] = new_log_weights[accepted]
        errors = np.where(accepted[:, None], new_errors, errors)
        kept.append(errors)
    return np.stack(kept[_MOVES // 2 :], axis=1)
