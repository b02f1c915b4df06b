"""Noise as a mixture of Gaussians behind one channel, for noise that comes and goes, such as babble or clatter."""

from dataclasses import replace

import numpy as np

from recog.compensation.environment import Environment
from recog.compensation.estimation.estimator import NoiseEstimator, compensate_visited
from recog.compensation.estimation.objective import Objective
from recog.compensation.estimation.updates import newton
from recog.frontend.mfcc import DECIBEL
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Posteriors
from recog.scoring.statistics import Moments
from recog.search.aligned import AlignedSpeech
from recog.support.arrays import Floats


def component_count(estimator: NoiseEstimator, environment: Environment) -> int:
    """As many as were asked for; or else several if the noise is loud enough to matter, and its level varies."""
    options, per_decibel = estimator.options.mixture, DECIBEL * np.sqrt(estimator.vts.dct.shape[1])
    headroom = (estimator.loud_level + environment.channel[0] - environment.noise_mean[0]) / per_decibel
    varies = np.sqrt(environment.noise_variance[0, 0]) / per_decibel >= options.least_deviation
    suits = varies and headroom <= options.most_headroom and environment.reverberation is None
    return estimator.options.components or (options.usual_components if suits else 1)


def noise_mixture(
    estimator: NoiseEstimator, environment: Environment, speech: AlignedSpeech, components: int
) -> list[tuple[float, Environment]]:
    """Weighted components, by expectation-maximisation from copies of one estimate at different levels."""
    options, size = estimator.options.mixture, len(environment.channel)
    visited = speech.thinned(slice(None)).at_most(options.frames).visited(estimator.clean)
    features, model = visited.speech.features, estimator.model[visited.rows]
    step = np.eye(size)[0] * options.spread * np.sqrt(environment.noise_variance[0, 0])
    parts = [replace(environment, noise_mean=environment.noise_mean + k * step) for k in np.linspace(-1, 1, components)]
    weights, all_but_channel = np.full(components, 1 / components), np.r_[:size, 2 * size : 5 * size]
    for _ in range(options.rounds):
        mixtures = [compensate_visited(estimator.model, visited, part) for part in parts]
        found = [visited.speech.posteriors(own) for own in mixtures]
        scores = np.log(weights)[:, None] + [
            _frame_scores(features, *pair) for pair in zip(mixtures, found, strict=True)
        ]
        shares = np.exp(scores - np.logaddexp.reduce(scores))
        weights = (shares.sum(axis=1) + 1) / (len(features) + components)
        for k, own in enumerate(found):
            weighted = replace(own, weights=(own.weights * shares[k, own.frames]).astype(np.float32))
            objective = Objective(model, Moments.gather(features, weighted, len(visited.rows)))
            parts[k] = newton(objective, parts[k], options.newton_steps, all_but_channel)
    return list(zip(weights.tolist(), parts, strict=True))


def _frame_scores(features: Floats, mixtures: DiagonalMixtures, found: Posteriors) -> Floats:
    """log p(y | state) = Σ γ (log w N(y) − log γ), over the Gaussians that have a share of the frame."""
    rows = found.gaussians
    distances = (features[found.frames] - mixtures.means[rows]) ** 2 / mixtures.variances[rows]
    peaks = np.log(mixtures.weights) - 0.5 * np.log(mixtures.variances).sum(axis=1)
    terms = peaks[rows] - 0.5 * distances.sum(axis=1) - np.log(found.weights)
    return np.bincount(found.frames, found.weights * terms) / np.bincount(found.frames, found.weights)
