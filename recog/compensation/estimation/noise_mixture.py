"""Noise as a mixture of Gaussians behind one channel, for noise whose level comes and goes, such as babble."""

from dataclasses import replace

import numpy as np

from recog.compensation.environment import Environment
from recog.compensation.estimation.estimator import NoiseEstimator
from recog.compensation.estimation.objective import Objective
from recog.compensation.estimation.updates import newton
from recog.scoring.scorer import Posteriors
from recog.scoring.statistics import Moments
from recog.search.aligned import AlignedSpeech
from recog.support.arrays import Floats

_ROUNDS, _NEWTON_STEPS = 3, 3
_SPREAD = 0.8  # of the outermost components from the mean, in deviations of C0


def noise_mixture(
    estimator: NoiseEstimator, environment: Environment, speech: AlignedSpeech
) -> list[tuple[float, Environment]]:
    """Weighted components, by expectation-maximisation from copies of one estimate at different levels."""
    components, features = estimator.options.components, speech.features[speech.frames]
    speech = AlignedSpeech.of_states(features, speech.states)
    size, gaussians = len(environment.channel), len(estimator.model.means)
    step = np.eye(size)[0] * _SPREAD * np.sqrt(environment.noise_variance[0, 0])
    parts = [replace(environment, noise_mean=environment.noise_mean + k * step) for k in np.linspace(-1, 1, components)]
    weights, all_but_channel = np.full(components, 1 / components), np.r_[:size, 2 * size : 5 * size]
    for _ in range(_ROUNDS):
        found = [estimator.posteriors(part, speech) for part in parts]
        scores = np.log(weights)[:, None] + [
            _frame_scores(estimator, part, features, own) for part, own in zip(parts, found, strict=True)
        ]
        shares = np.exp(scores - np.logaddexp.reduce(scores))
        weights = (shares.sum(axis=1) + 1) / (len(features) + components)
        for k, own in enumerate(found):
            weighted = replace(own, weights=(own.weights * shares[k, own.frames]).astype(np.float32))
            objective = Objective(estimator.model, Moments.gather(features, weighted, gaussians))
            parts[k] = newton(objective, parts[k], _NEWTON_STEPS, all_but_channel)
    return list(zip(weights.tolist(), parts, strict=True))


def _frame_scores(estimator: NoiseEstimator, noise: Environment, features: Floats, found: Posteriors) -> Floats:
    """log p(y | state) = Σ γ (log w N(y) − log γ), over the Gaussians that have a share of the frame."""
    mixtures, rows = estimator.compensated(noise), found.gaussians
    distances = (features[found.frames] - mixtures.means[rows]) ** 2 / mixtures.variances[rows]
    peaks = np.log(mixtures.weights) - 0.5 * np.log(mixtures.variances).sum(axis=1)
    terms = peaks[rows] - 0.5 * distances.sum(axis=1) - np.log(found.weights)
    return np.bincount(found.frames, found.weights * terms) / np.bincount(found.frames, found.weights)
