"""Monte Carlo expectation-maximisation of the static noise and the channel, with no linearisation.

Van Dalen and Gales, "A variational perspective on noise-robust speech recognition", section 5. The
chain runs in u = n − x − h, the substitution of their "Asymptotically Exact Noise-Corrupted Speech
Likelihoods". Given y, u fixes x + h = y − C g(Cᵀu) and n = u + x + h, and the change of variables has
a unit Jacobian, so p(u | y, m) ∝ p(x | m) p(n).
"""

from dataclasses import replace

import numpy as np

from recog.compensation.environment import SMALLEST_NOISE_VARIANCE, Environment
from recog.compensation.vts import Vts
from recog.support.arrays import Floats

_MOVES = 25  # of each frame's chain, in each iteration
_STRIDE = 2.38  # over the root of the dimension: the best for a random walk on a Gaussian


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
    dct, mismatch, size = vts.dct, vts.mismatch, statics.shape[1]

    def state_of(gaps: Floats) -> tuple[Floats, Floats]:
        heard = statics - mismatch.lift(gaps.astype(dct.dtype) @ dct) @ dct.T
        misfit = (heard - environment.channel - means) ** 2 / variances
        misfit += (heard + gaps - environment.noise_mean) ** 2 / environment.noise_variance[0]
        return heard, -0.5 * misfit.sum(axis=1)

    gaps = environment.noise_mean - environment.channel - means
    for iteration in range(-1, iterations):  # the first only lets the chains settle
        # Local slopes shape the proposal alone, which leaves the posterior exact.
        noise_jacobian = vts.sandwich(
            mismatch.noise_share((environment.noise_mean - environment.channel - means) @ dct)
        )
        jacobian = np.eye(size) - noise_jacobian
        precision = (
            noise_jacobian / variances[:, None] @ noise_jacobian
            + jacobian / environment.noise_variance[0] @ jacobian
        )
        strides = _STRIDE / np.sqrt(size) * np.linalg.cholesky(np.linalg.inv(precision))
        heard, log_density = state_of(gaps)
        speech_sum, noise_sum, noise_squares = np.zeros((3, *statics.shape))
        for _ in range(_MOVES * (8 if iteration < 0 else 1)):
            proposal = gaps + np.matvec(strides, generator.standard_normal(gaps.shape))
            new_heard, new_density = state_of(proposal)
            accepted = -generator.exponential(size=len(gaps)) < new_density - log_density
            gaps[accepted], heard[accepted], log_density[accepted] = (
                proposal[accepted],
                new_heard[accepted],
                new_density[accepted],
            )
            speech_sum += heard
            noise_sum += heard + gaps
            noise_squares += (heard + gaps) ** 2
        if iteration < 0:
            continue
        environment = replace(
            environment, channel=np.average(speech_sum / _MOVES - means, axis=0, weights=1 / variances)
        )
        if not channel_only:
            mean = noise_sum.mean(axis=0) / _MOVES
            variance = np.maximum(noise_squares.mean(axis=0) / _MOVES - mean**2, SMALLEST_NOISE_VARIANCE)
            environment = replace(
                environment,
                noise_mean=mean,
                noise_variance=np.vstack([variance, environment.noise_variance[1:]]),
            )
    return environment
