from dataclasses import replace

import numpy as np
import pytest
from builders import C0_PER_DECIBEL, DCT, FRONT_END, environment_at, random_model, sample_frames
from hypothesis import given
from hypothesis import strategies as st

from recog.acoustic.extended import projection
from recog.compensation.estimation.estimator import NoiseEstimator
from recog.compensation.estimation.monte_carlo import monte_carlo
from recog.compensation.estimation.noise_mixture import component_count, noise_mixture
from recog.compensation.estimation.objective import Objective
from recog.compensation.estimation.updates import factor_analysis, newton
from recog.compensation.forms.jud import jud
from recog.compensation.mismatch import Mismatch
from recog.compensation.options import MixtureOptions, NoiseOptions, SchemeOptions
from recog.compensation.vts import Vts
from recog.frontend.dynamics import windows, with_dynamics
from recog.scoring.combining import Mixed
from recog.scoring.statistics import Moments
from recog.search.aligned import AlignedSpeech
from recog.support.arrays import owners_of

MODEL = random_model(phones=20)
CLEAN = MODEL.hmm.mixtures
aligned = AlignedSpeech.of_states


def estimator_for(gamma=0.5, mismatch=None, classes=None, method="newton", known_noise=None, **options):
    vts, options = Vts(mismatch or Mismatch(gamma), DCT), NoiseOptions(method, coarse_classes=64, **options)
    return NoiseEstimator(MODEL.hmm, vts, MODEL.classes, options, jud_classes=classes, known_noise=known_noise)


def noisy_frames(estimator, planted, count, seed=0):
    return sample_frames(np.random.default_rng(seed), estimator.compensated(planted), count)


def objective_for(estimator, planted):
    frames, states = noisy_frames(estimator, planted, 500)
    return Objective(
        estimator.model,
        Moments.gather(frames, estimator.posteriors(planted, aligned(frames, states)), len(CLEAN.weights)),
    )


@pytest.mark.parametrize("classes", [None, 8])
@pytest.mark.parametrize("mismatch", [Mismatch(0.5), Mismatch(1.0, 0.5), Mismatch.random_phase(FRONT_END.filterbank)])
def test_the_gradient_equals_finite_differences(mismatch, classes):
    objective = objective_for(estimator_for(mismatch=mismatch, classes=classes), environment_at(5, channel=2))
    here = environment_at(8, channel=1, seed=1)
    values = [
        [objective.at(objective.moved(here, sign * step)).value for sign in (1, -1)] for step in 1e-5 * np.eye(65)
    ]
    np.testing.assert_allclose(objective.gradient(objective.at(here)), -np.diff(values).ravel() / 2e-5, atol=1e-3)


def test_the_likelihood_through_classes_is_the_one_that_jud_decodes_with():
    environment = environment_at(5, channel=2)
    own, decoded = (
        estimator_for(classes=8).compensated(environment),
        jud(MODEL, SchemeOptions(classes=8), floor=0)(environment),
    )
    np.testing.assert_allclose(own.means, decoded.means, atol=1e-3)
    np.testing.assert_allclose(own.variances, decoded.variances, rtol=1e-3)


@given(
    st.integers(0, 1000),
    st.integers(-10, 60),
    st.integers(1, 300),
    st.sampled_from(["newton", "em"]),
    st.sampled_from([None, 16]),
)
def test_no_update_lowers_the_likelihood(seed, snr, count, method, classes):
    estimator = estimator_for(method=method, classes=classes)
    frames, states = noisy_frames(estimator, environment_at(snr, channel=3, seed=seed), count, seed)
    environment, likelihoods = environment_at(20), []
    for _ in range(4):
        likelihoods.append(estimator.posteriors(environment, aligned(frames, states)).log_likelihood)
        environment = estimator.refine(environment, aligned(frames, states))
    assert np.diff(likelihoods).min() > -1e-3 * count
    assert likelihoods[-1] > likelihoods[0]


@pytest.mark.parametrize("method", [newton, factor_analysis])
def test_each_step_raises_the_objective(method):
    objective = objective_for(estimator_for(1.0), environment_at(0, channel=3))
    values = [objective.at(method(objective, environment_at(10, seed=2), steps)).value for steps in range(5)]
    assert (np.diff(values) > 0).all()


def planted_environment():
    planted = environment_at(3, channel=4)
    planted.channel[0] = -3 * C0_PER_DECIBEL
    return planted


@pytest.mark.parametrize(("method", "gamma"), [("newton", 0.5), ("newton", 1.0), ("em", 0.5), ("monte-carlo", 0.5)])
def test_planted_noise_and_channel_are_recovered(method, gamma):
    estimator, planted = estimator_for(gamma, method=method), planted_environment()
    frames, states = noisy_frames(estimator, planted, 20000)
    found = estimator.first_estimate(frames)
    for _ in range(3):
        found = estimator.refine(found, aligned(frames, states))
    # The frames come from diagonal VTS, whose error Monte Carlo can explain only as more variable noise.
    slack = 4 if method == "monte-carlo" else 1
    np.testing.assert_allclose(found.noise_mean, planted.noise_mean, atol=0.15 * slack)
    np.testing.assert_allclose(found.channel, planted.channel, atol=0.15 * slack)
    exact = slice(1 if method == "monte-carlo" else 0, None)
    np.testing.assert_allclose(found.noise_variance[exact], planted.noise_variance[exact], rtol=0.15 * slack)


def test_monte_carlo_closes_in_on_noise_planted_through_the_true_mismatch():
    rng, vts, planted = np.random.default_rng(0), Vts(Mismatch(), DCT), planted_environment()
    gaussians = rng.integers(len(owners_of(CLEAN.offsets)), size=1500)
    means, variances = CLEAN.means[gaussians, :13], CLEAN.variances[gaussians, :13]
    heard = rng.normal(means + planted.channel, np.sqrt(variances))
    noise = rng.normal(planted.noise_mean, np.sqrt(planted.noise_variance[0]), heard.shape)
    statics = 2 * np.logaddexp(heard @ DCT / 2, noise @ DCT / 2) @ DCT.T
    start = replace(planted, noise_mean=planted.noise_mean + 0.7, channel=planted.channel - 0.7)
    errors = []
    for iterations in (0, 1, 4, 60):
        found = monte_carlo(vts, statics, means, variances, start, iterations, np.random.default_rng(1))
        errors.append(np.abs([found.noise_mean - planted.noise_mean, found.channel - planted.channel]).mean())
    assert (np.diff(errors) < 0).all()
    assert errors[-1] < 0.08
    np.testing.assert_allclose(found.noise_variance, planted.noise_variance, rtol=0.3)


def test_with_known_noise_only_the_channel_moves():
    planted = planted_environment()
    estimator = estimator_for(known_noise=replace(planted, channel=np.zeros(13)))
    frames, states = noisy_frames(estimator, planted, 5000)
    found = estimator.refine(estimator.first_estimate(frames), aligned(frames, states))
    np.testing.assert_array_equal(found.noise_mean, planted.noise_mean)
    np.testing.assert_array_equal(found.noise_variance, planted.noise_variance)
    np.testing.assert_allclose(found.channel, planted.channel, atol=0.2)


def test_a_planted_mixture_of_two_noises_is_recovered():
    rng, vts = np.random.default_rng(0), Vts(Mismatch(), DCT.astype(np.float32))
    options = NoiseOptions(coarse_classes=16, mixture=MixtureOptions(newton_steps=3, frames=4000))
    estimator = NoiseEstimator(MODEL.hmm, vts, MODEL.classes, options)
    quiet = environment_at(14, channel=1)
    loud = replace(quiet, noise_mean=environment_at(4).noise_mean)
    drawn = [sample_frames(rng, estimator.compensated(noise), count) for noise, count in ((quiet, 7000), (loud, 3000))]
    features, states = map(np.concatenate, zip(*drawn, strict=True))
    single = estimator.refine(estimator.first_estimate(features), aligned(features, states))
    steady = estimator.refine(quiet, aligned(*drawn[0]))
    assert (component_count(estimator, single), component_count(estimator, steady)) == (3, 1)
    weights, parts = zip(*noise_mixture(estimator, single, aligned(features, states), 2), strict=True)
    np.testing.assert_allclose(weights, [0.7, 0.3], atol=0.05)
    np.testing.assert_allclose([p.noise_mean[0] for p in parts], [quiet.noise_mean[0], loud.noise_mean[0]], atol=1)
    scorers = [estimator.compensated(part) for part in parts]
    mixed = Mixed(list(zip(weights, scorers, strict=True)))
    expected = np.logaddexp(*(np.log(w) + s.score(features[:50]) for w, s in zip(weights, scorers, strict=True)))
    np.testing.assert_allclose(mixed.score(features[:50]), expected, rtol=1e-4, atol=1e-3)


def test_correlations_come_from_the_pauses_and_the_variances_stay():
    rng, environment = np.random.default_rng(0), environment_at(5)
    shared = np.convolve(rng.normal(size=5020), np.ones(21), "valid")[:, None] / 4
    statics = shared * np.eye(13)[:2].sum(axis=0) + 0.3 * rng.normal(size=(5000, 13))
    factor = projection(13) @ environment.with_correlations(windows(statics), 10).noise_factor()
    covariance = factor @ factor.T
    np.testing.assert_allclose(np.diag(covariance), environment.noise_variance.ravel(), rtol=1e-5)
    deviations = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose(
        covariance / np.outer(deviations, deviations), np.corrcoef(with_dynamics(statics).T), atol=0.05
    )
