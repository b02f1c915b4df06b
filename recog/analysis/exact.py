"""The corrupted-speech likelihood that is exact in the limit, by sequential importance resampling.

Van Dalen and Gales, "Asymptotically Exact Noise-Corrupted Speech Likelihoods", section 4.3. With u = n − x,

    p(y) = ∫ p(α) ∫ p(x) p(n) du dα,  where x = y − log(1 + eᵘ + 2α e^(u/2)) and n = x + u.

Dimension i of x and n depends only on dimension i of u and α, and each Gaussian is a product of
conditionals p(xᵢ | x₁ … xᵢ₋₁). So a particle gains one dimension at a time, weighted by its two
conditionals over the proposal, and the product of the mean weights estimates p(y).
"""

import math

import numpy as np
from numba import njit

from recog.analysis.corruption import Corruption
from recog.support.arrays import Floats
from recog.support.kernels import kernel

_TAIL_SHARE = 0.05  # of the proposal, for each of the two tails
_WIDENING = 1.2  # of the deviation about the mode
_MODE_STEPS = 2


def exact_log_likelihood(
    corruption: Corruption, observed: Floats, particles: int, generator: np.random.Generator
) -> float:
    """Estimate log p(y) for one (filters,) observation, with this many particles."""
    speech = corruption.speech
    noise = corruption.noise
    means = np.array([speech.mean, noise.mean])
    whitening = np.array([speech.whitening, noise.whitening])
    return _resample(observed, means, whitening, corruption.phase_deviations, particles, generator)


@kernel(allocates=True)
def _resample(
    observed: Floats,
    means: Floats,
    whitening: Floats,
    phase_deviations: Floats,
    particles: int,
    generator: np.random.Generator,
) -> float:
    """Return the estimate of log p(y). A particle holds x − μx and n − μn in the dimensions so far.

    observed, phase_deviations: (filters,) y, and the deviations of α.
    means: (2, filters) of the speech and of the noise.
    whitening: (2, filters, filters) the `Gaussian.whitening` of each.
    """
    cloud = np.zeros((particles, 2, len(observed)))
    spare = np.zeros((particles, 2, len(observed)))
    log_weights = np.empty(particles)
    total = 0.0
    for i in range(len(observed)):
        speech_deviation = 1 / whitening[0, i, i]
        noise_deviation = 1 / whitening[1, i, i]
        for particle in range(particles):
            # The means of this dimension, given the particle's earlier ones.
            speech_mean = means[0, i]
            noise_mean = means[1, i]
            for j in range(i):
                speech_mean -= speech_deviation * whitening[0, i, j] * cloud[particle, 0, j]
                noise_mean -= noise_deviation * whitening[1, i, j] * cloud[particle, 1, j]
            phase = 1.0
            while abs(phase) >= 1:
                phase = phase_deviations[i] * generator.standard_normal()
            gap, log_proposal = _propose(
                observed[i], phase, speech_mean, speech_deviation, noise_mean, noise_deviation, generator
            )
            speech = observed[i] - _lift(gap, phase)
            cloud[particle, 0, i] = speech - means[0, i]
            cloud[particle, 1, i] = speech + gap - means[1, i]
            log_weights[particle] = (
                _log_normal(speech, speech_mean, speech_deviation)
                + _log_normal(speech + gap, noise_mean, noise_deviation)
                - log_proposal
            )
        best = log_weights.max()
        cumulative = np.cumsum(np.exp(log_weights - best))
        total += best + math.log(cumulative[-1] / particles)
        # Systematic resampling: evenly spaced points, with one random offset.
        parent = 0
        offset = generator.random()
        for particle in range(particles):
            while parent < particles - 1 and cumulative[parent] < (particle + offset) * cumulative[-1] / particles:
                parent += 1
            for j in range(i + 1):
                spare[particle, 0, j] = cloud[parent, 0, j]
                spare[particle, 1, j] = cloud[parent, 1, j]
        cloud, spare = spare, cloud
    return total


@njit
def _propose(
    observed: float,
    phase: float,
    speech_mean: float,
    speech_deviation: float,
    noise_mean: float,
    noise_deviation: float,
    generator: np.random.Generator,
) -> tuple[float, float]:
    """Draw a gap u in one dimension, and return it with the log density of drawing it.

    Most come from a Gaussian about the mode. The target's tails are those of x = y and of n = y, and
    a share for each keeps the weights bounded.
    """
    mode = noise_mean - speech_mean
    precision = 1.0
    for _ in range(_MODE_STEPS):
        speech = observed - _lift(mode, phase)
        share = 1 / (1 + math.exp(min(-mode, 50.0)))  # ∂y/∂n at α = 0, which is near enough
        precision = (share / speech_deviation) ** 2 + ((1 - share) / noise_deviation) ** 2
        pull = share * (speech - speech_mean) / speech_deviation**2
        mode += (pull - (1 - share) * (speech + mode - noise_mean) / noise_deviation**2) / precision
    deviation = _WIDENING / math.sqrt(precision)
    left = noise_mean - observed  # the centre of the tail where x = y
    right = observed - speech_mean  # and of the one where n = y
    choice = generator.random()
    normal = generator.standard_normal()
    if choice < _TAIL_SHARE:
        gap = left + noise_deviation * normal
    elif choice < 2 * _TAIL_SHARE:
        gap = right + speech_deviation * normal
    else:
        gap = mode + deviation * normal
    tails = math.exp(_log_normal(gap, left, noise_deviation)) + math.exp(_log_normal(gap, right, speech_deviation))
    middle = math.exp(_log_normal(gap, mode, deviation))
    return gap, math.log(_TAIL_SHARE * tails + (1 - 2 * _TAIL_SHARE) * middle)


@njit
def _lift(gap: float, phase: float) -> float:
    """Return y − x = log(1 + eᵘ + 2α e^(u/2)), in a form that cannot overflow."""
    ratio = math.exp(-abs(gap) / 2)
    return max(gap, 0.0) + math.log1p(ratio * (ratio + 2 * phase))


@njit
def _log_normal(value: float, mean: float, deviation: float) -> float:
    return -0.5 * ((value - mean) / deviation) ** 2 - math.log(deviation * math.sqrt(2 * math.pi))
