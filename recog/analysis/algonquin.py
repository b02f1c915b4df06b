"""Algonquin, and importance sampling from its posterior.

Van Dalen and Gales, "Asymptotically Exact Noise-Corrupted Speech Likelihoods", sections 4.1 and 4.2.
"""

import numpy as np
from scipy.linalg import block_diag
from scipy.special import logsumexp

from recog.analysis.corruption import Corruption, Gaussian
from recog.support.arrays import Floats

_ITERATIONS = 20
_STEP = 0.5  # of the way to the posterior mean; whole steps can swing across the bend for ever


def algonquin(corruption: Corruption, observed: Floats) -> tuple[float, Gaussian]:
    """Return the log-likelihood of one (filters,) observation y, and the posterior of [x, n].

    Both come from a linearisation whose point has moved to the posterior mean. That Gaussian depends on the
    observation, so the likelihood is not normalised over observations.
    """
    speech = corruption.speech
    noise = corruption.noise
    prior = Gaussian(np.append(speech.mean, noise.mean), block_diag(speech.covariance, noise.covariance))
    point = prior.mean
    phase_variances = corruption.phase_variances(speech.mean, noise.mean)
    for _ in range(_ITERATIONS):
        speech_point, noise_point = np.split(point, 2)
        noisy, share = corruption.linearised(speech_point, noise_point, phase_variances)
        cross = np.hstack(
            [share[:, None] * speech.covariance, (1 - share)[:, None] * noise.covariance]
        )  # of y and [x, n]
        gain = np.linalg.solve(noisy.covariance, cross).T
        mean = prior.mean + gain @ (observed - noisy.mean)
        point = point + _STEP * (mean - point)
    return float(noisy.log_density(observed)), Gaussian(mean, prior.covariance - gain @ cross)


def importance_sampling(
    corruption: Corruption, observed: Floats, proposal: Gaussian, count: int, generator: np.random.Generator
) -> float:
    """Estimate log p(y) for one (filters,) observation, from `count` samples of [x, n] from the proposal.

    p(y) = ∬ |∂α/∂y| p(α) p(x) p(n) dx dn, with α the one that x, n and y imply.
    The estimate is −∞ if every sample implies an α beyond ±1 in some dimension.
    """
    points = proposal.sample(count, generator)
    speech, noise = np.split(points, 2, axis=1)
    log_slopes = observed - (speech + noise) / 2 - np.log(2)  # log |∂α/∂y|
    phase = np.exp(log_slopes) - np.cosh((noise - speech) / 2)
    target = log_slopes.sum(axis=1) + corruption.log_phase_density(phase)
    target += corruption.speech.log_density(speech) + corruption.noise.log_density(noise)
    return float(logsumexp(target - proposal.log_density(points)) - np.log(count))
