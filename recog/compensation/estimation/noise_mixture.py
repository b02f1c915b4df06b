"""Noise as a mixture of Gaussians behind one channel, for noise that comes and goes, such as babble or clatter."""

from dataclasses import replace

import numpy as np

from recog.compensation.environment import Environment
from recog.compensation.estimation.estimator import NoiseEstimator, compensate_visited
from recog.compensation.estimation.objective import Objective, ParameterLayout
from recog.compensation.estimation.updates import newton
from recog.frontend.mfcc import DECIBEL
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Posteriors
from recog.scoring.statistics import Moments
from recog.search.aligned import AlignedSpeech
from recog.support.arrays import Floats


def component_count(estimator: NoiseEstimator, environment: Environment) -> int:
    """Return how many Gaussians the noise model should have.

    That is as many as were asked for; or else several if the noise is loud enough to matter, and its level varies.
    """
    if estimator.options.components:
        return estimator.options.components
    options = estimator.options.mixture
    c0_per_decibel = DECIBEL * np.sqrt(estimator.vts.dct.shape[1])
    headroom = (estimator.loud_level + environment.channel[0] - environment.noise_mean[0]) / c0_per_decibel
    deviation = np.sqrt(environment.noise_variance[0, 0]) / c0_per_decibel
    loud_and_varying = headroom <= options.most_headroom and deviation >= options.least_deviation
    return options.usual_components if loud_and_varying and environment.reverberation is None else 1


def noise_mixture(
    estimator: NoiseEstimator, environment: Environment, speech: AlignedSpeech, components: int
) -> list[tuple[float, Environment]]:
    """Return the weight and the environment of each component of the noise.

    They are fitted by expectation-maximisation, from copies of one estimate at different levels.
    """
    options = estimator.options.mixture
    cepstra = len(environment.channel)
    layout = ParameterLayout(cepstra)
    all_but_channel = np.r_[layout.noise_mean, layout.noise_variances]
    visited = speech.thinned(slice(None)).at_most(options.frames).visited(estimator.clean)
    features = visited.speech.features
    model = estimator.model[visited.rows]

    step = np.eye(cepstra)[0] * options.spread * np.sqrt(environment.noise_variance[0, 0])
    parts = [replace(environment, noise_mean=environment.noise_mean + k * step) for k in np.linspace(-1, 1, components)]
    weights = np.full(components, 1 / components)
    for _ in range(options.rounds):
        # Share each frame among the components, and within each among the Gaussians of the frame's state.
        posteriors = []
        frame_scores = []
        for part in parts:
            mixtures = compensate_visited(estimator.model, visited, part)
            posteriors.append(visited.speech.posteriors(mixtures))
            frame_scores.append(_frame_scores(features, mixtures, posteriors[-1]))
        scores = np.log(weights)[:, None] + frame_scores
        shares = np.exp(scores - np.logaddexp.reduce(scores))

        # Fit each component to its share of the frames.
        weights = (shares.sum(axis=1) + 1) / (len(features) + components)
        for k, within in enumerate(posteriors):
            weighted = replace(within, weights=(within.weights * shares[k, within.frames]).astype(np.float32))
            objective = Objective(model, Moments.gather(features, weighted, len(visited.rows)))
            parts[k] = newton(objective, parts[k], options.newton_steps, all_but_channel)
    return list(zip(weights.tolist(), parts, strict=True))


def _frame_scores(features: Floats, mixtures: DiagonalMixtures, posteriors: Posteriors) -> Floats:
    """Return each frame's log p(y | state) = Σ γ (log w N(y) − log γ), over the Gaussians that have a share of it."""
    rows = posteriors.gaussians
    distances = (features[posteriors.frames] - mixtures.means[rows]) ** 2 / mixtures.variances[rows]
    peaks = np.log(mixtures.weights) - 0.5 * np.log(mixtures.variances).sum(axis=1)
    terms = peaks[rows] - 0.5 * distances.sum(axis=1) - np.log(posteriors.weights)
    totals = np.bincount(posteriors.frames, posteriors.weights * terms)
    return totals / np.bincount(posteriors.frames, posteriors.weights)
