"""Adaptive and discriminative training on frames drawn from a planted model."""

from dataclasses import replace

import numpy as np
import pytest
from builders import environment_at, random_model, sample_frames
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from recog.acoustic.sat import SatModel
from recog.adaptation.mllr import error_statistics
from recog.adaptation.transforms import affine
from recog.compensation.options import RoomOptions
from recog.scoring.statistics import Moments
from recog.search.aligned import AlignedSpeech
from recog.training.canonical import Gradients, Steps
from recog.training.conditions import Canonical, Condition
from recog.training.discriminative import MmiStatistics, extended_baum_welch
from recog.training.expectation import add_ordinary, add_sat
from recog.training.options import MmiOptions, TrainingOptions
from recog.training.update import turned

PLANTED = random_model(phones=20, largest=1)
TRUTH = PLANTED.hmm.mixtures
DEVIATIONS = np.sqrt(TRUTH.variances)
SPREAD, CENTRE = TRUTH.means.std(axis=0), TRUTH.means.mean(axis=0)


def with_gaussians(means, variances, **more):
    return replace(PLANTED, hmm=replace(PLANTED.hmm, mixtures=replace(TRUTH, means=means, variances=variances)), **more)


def pooled_start(speakers):
    speech = AlignedSpeech.joined(speakers)
    moments = Moments.gather(speech.features, speech.posteriors(TRUTH), len(TRUTH.weights))
    return with_gaussians(moments.means, moments.variances)


def errors_of(model):
    """Of the means, up to a channel, and of the log variances."""
    gaps = model.hmm.mixtures.means - TRUTH.means
    gaps[:, :13] -= gaps[:, :13].mean(axis=0)
    return np.abs(gaps / DEVIATIONS).mean(), np.abs(np.log(model.hmm.mixtures.variances / TRUTH.variances)).mean()


def drawn(rng, mixtures, count=6000):
    return AlignedSpeech.of_states(*sample_frames(rng, mixtures, count))


def em_update(canonical, conditions, speakers):
    moments = Moments.zeros(*TRUTH.means.shape)
    for condition, speech in zip(conditions, speakers, strict=True):
        add_ordinary(
            moments, canonical.new_scorers(), canonical.speaker(condition), speech.mapped(condition.without_channel)
        )
    return moments.means, moments.variances


def newton_update(canonical, conditions, speakers):
    estimator = canonical.acoustics.estimator
    parts = [
        (*estimator.objectives(own.environment, speech.mapped(own.without_channel))[0], own.environment)
        for own, speech in zip(conditions, speakers, strict=True)
    ]
    gradients = Gradients.zeros(estimator.model.means.shape)
    for part in parts:
        gradients.add(*part)
    steps = Steps.propose(estimator.model, gradients, canonical.model.hmm.mixtures.variances, 1.0, np.full(39, 1e-8))
    values = np.zeros(steps.penalties.shape)
    for part in parts:
        steps.add_values(values, *part)
    return steps.best(values)


@pytest.mark.parametrize("update", [em_update, newton_update])
@pytest.mark.parametrize("kind", ["vts", "jud"])
def test_noise_adaptive_training_recovers_the_model_up_to_a_channel(kind, update):
    rng, options = np.random.default_rng(0), TrainingOptions(noise=kind, room=RoomOptions(None))
    truth = Canonical(PLANTED, options, True).acoustics.estimator
    snrs = enumerate([60, 60, 20, 15, 10, 5, 5, 0])
    speakers = [drawn(rng, truth.compensated(environment_at(snr, channel=1, seed=seed))) for seed, snr in snrs]
    model = start = pooled_start(speakers)
    conditions = [Condition()] * len(speakers)
    for _ in range(25):
        canonical = Canonical(model, options, True)
        conditions = [canonical.improved(*pair, transforms=False) for pair in zip(conditions, speakers, strict=True)]
        model = with_gaussians(*update(canonical, conditions, speakers))
    assert max(errors_of(model)) < 0.2 < min(errors_of(start)) / 2


@pytest.mark.parametrize("kind", ["vts", "jud", "pcmllr"])
def test_with_no_noise_the_expected_moments_are_the_frames_own(kind):
    speech, canonical = drawn(np.random.default_rng(0), TRUTH), Canonical(PLANTED, TrainingOptions(noise=kind), True)
    means, variances = em_update(canonical, [Condition(environment_at(200))], [speech])
    expected = pooled_start([speech]).hmm.mixtures
    np.testing.assert_allclose((means - expected.means) / DEVIATIONS, 0, atol=0.01)
    np.testing.assert_allclose(variances, expected.variances, rtol=0.01)


def test_under_a_variance_bias_the_expected_moments_are_those_of_factor_analysis():
    speech, bias = drawn(np.random.default_rng(0), TRUTH, 600), TRUTH.variances.mean(axis=0).astype(np.float32)
    model = replace(PLANTED, sat=SatModel(TRUTH, np.eye(39)))
    speaker = Canonical(model, TrainingOptions(speaker="ncmllr")).sat_speaker(Condition(variance_bias=bias))
    add_sat(found := Moments.zeros(*TRUTH.means.shape), speaker, speech)
    own, gain = speech.states == 3, TRUTH.variances[3] / (TRUTH.variances[3] + bias)
    clean = TRUTH.means[3] + gain * (speech.features[own] - TRUTH.means[3])
    np.testing.assert_allclose(found.means[3], clean.mean(axis=0), rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(found.variances[3], clean.var(axis=0) + gain * bias, rtol=1e-3)


def test_each_speakers_planted_channel_is_recovered():
    channel = environment_at(0, channel=3).channel
    speech = drawn(np.random.default_rng(0), replace(TRUTH, means=TRUTH.means + np.pad(channel, (0, 26))))
    condition = Canonical(PLANTED, TrainingOptions()).improved(Condition(), speech, transforms=False)
    np.testing.assert_allclose(condition.channel, channel, atol=0.1)


def test_speaker_adaptive_training_recovers_the_model_up_to_an_affine_map():
    rng, speakers, options, fits = np.random.default_rng(0), [], TrainingOptions(speaker="cmllr", channel=False), []
    for _ in range(6):
        matrix = np.eye(39) + 0.03 * rng.normal(size=(39, 39)) * SPREAD[:, None] / SPREAD
        speakers.append(drawn(rng, TRUTH).mapped(lambda x, a=matrix: ((x - CENTRE) @ a.T + CENTRE).astype(np.float32)))
    model, conditions = pooled_start(speakers), [Condition()] * len(speakers)
    sat = SatModel(model.hmm.mixtures, np.eye(39))
    for number in range(10):
        canonical, moments, errors = Canonical(replace(model, sat=sat), options), Moments.zeros(*TRUTH.means.shape), []
        conditions = [canonical.improved(*pair, transforms=True) for pair in zip(conditions, speakers, strict=True)]
        fits.append(0.0)
        for condition, speech in zip(conditions, speakers, strict=True):
            fits[-1] += add_sat(moments, speaker := canonical.sat_speaker(condition), speech) / 36000
            visited, mixtures = speaker.visit(speech)
            errors.append(error_statistics(visited.speech.features, visited.speech.posteriors(mixtures), mixtures))
        sat = replace(sat, mixtures=replace(TRUTH, means=moments.means, variances=moments.variances))
        sat = turned(sat, sum(errors[1:], errors[0]), options.update) if number < 6 else sat
    assert np.diff(fits).min() > -1e-2
    found, start = sat.mixtures, np.log(model.hmm.mixtures.variances / TRUTH.variances).mean()
    transform = np.linalg.lstsq(np.column_stack([TRUTH.means, np.ones(len(TRUTH.means))]), found.means)[0].T
    assert np.abs((affine(transform, TRUTH.means) - found.means) / np.sqrt(found.variances)).mean() < 0.05
    scale = 2 * np.linalg.slogdet(transform[:, :-1])[1] / 39
    assert abs(np.log(found.variances / TRUTH.variances).mean() - scale) < 0.1 < start / 3


@given(st.integers(0, 1000))
def test_extended_baum_welch_raises_the_mutual_information_of_a_classifier(seed):
    rng = np.random.default_rng(seed)
    labels = rng.integers(3, size=400)
    points = rng.standard_t(8, (400, 2)) + np.eye(3)[labels, :2]

    def moments(shares):
        return Moments(shares.sum(axis=0), shares.T @ points, shares.T @ points**2)

    numerator, values = moments(np.eye(3)[labels]), []
    mixtures = replace(TRUTH, means=numerator.means, variances=numerator.variances)
    for _ in range(2):
        scores = norm.logpdf(points[:, None], mixtures.means, np.sqrt(mixtures.variances)).sum(axis=2)
        posteriors = np.exp(scores - np.logaddexp.reduce(scores, axis=1, keepdims=True))
        values.append(np.log(posteriors[np.arange(400), labels]).sum())
        mixtures = extended_baum_welch(mixtures, MmiStatistics(numerator, moments(posteriors), 0), MmiOptions())
        assert mixtures.variances.min() > 0
    assert values[1] > values[0]
