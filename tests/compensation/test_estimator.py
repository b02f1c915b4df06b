import numpy as np
import pytest
from builders import C0_PER_DECIBEL, DCT, environment_at, random_model, sample_frames
from hypothesis import given
from hypothesis import strategies as st

from recog.compensation.estimator import NoiseEstimator
from recog.compensation.mismatch import Mismatch
from recog.compensation.newton import Objective, improve, moved
from recog.compensation.vts import Vts
from recog.scoring.statistics import Moments

MODEL = random_model(phones=20)
CLEAN = MODEL.hmm.mixtures


def noisy_frames(vts, planted, count, seed=0):
    return sample_frames(np.random.default_rng(seed), vts.compensate(CLEAN, planted), count)


def objective_for(vts, planted, count=500, seed=0):
    frames, states = noisy_frames(vts, planted, count, seed)
    posteriors = vts.compensate(CLEAN, planted).posteriors(frames, states)
    return Objective(vts, CLEAN, Moments.gather(frames, posteriors, len(CLEAN.weights)))


@pytest.mark.parametrize("mismatch", [Mismatch(1.0), Mismatch(0.5), Mismatch(1.0, 0.5)])
def test_the_gradient_equals_finite_differences(mismatch):
    objective = objective_for(Vts(mismatch, DCT), environment_at(5, channel=2))
    here = environment_at(8, channel=1, seed=1)
    values = [
        [objective.at(moved(here, sign * step)).value for sign in (1, -1)] for step in 1e-5 * np.eye(65)
    ]
    np.testing.assert_allclose(
        objective.gradient(objective.at(here)), -np.diff(values).ravel() / 2e-5, atol=1e-3
    )


@given(st.integers(0, 1000), st.integers(-10, 60), st.integers(1, 300))
def test_no_update_lowers_the_likelihood(seed, snr, count):
    estimator = NoiseEstimator(MODEL, Mismatch())
    frames, states = noisy_frames(estimator.vts, environment_at(snr, channel=3, seed=seed), count, seed)
    environment, likelihoods = environment_at(20), []
    for _ in range(4):
        likelihoods.append(
            estimator.vts.compensate(CLEAN, environment).posteriors(frames, states).log_likelihood
        )
        environment = estimator.refine(environment, [(frames, states)])
    assert np.diff(likelihoods).min() > -1e-3 * count
    assert likelihoods[-1] > likelihoods[0]


def test_steps_never_lower_the_objective():
    objective = objective_for(Vts(Mismatch(1.0), DCT), environment_at(0, channel=3))
    values = [objective.at(improve(objective, environment_at(30, seed=2), steps)).value for steps in range(8)]
    assert (np.diff(values) >= 0).all()
    assert values[-1] > values[0]


@pytest.mark.parametrize("gamma", [0.5, 1.0])
def test_planted_noise_and_channel_are_recovered(gamma):
    estimator, planted = NoiseEstimator(MODEL, Mismatch(gamma)), environment_at(3, channel=4)
    planted.channel[0] = -3 * C0_PER_DECIBEL
    frames, states = noisy_frames(estimator.vts, planted, 20000)
    found = estimator.first_estimate(frames)
    for _ in range(3):
        found = estimator.refine(found, [(frames, states)])
    np.testing.assert_allclose(found.noise_mean, planted.noise_mean, atol=0.15)
    np.testing.assert_allclose(found.channel, planted.channel, atol=0.15)
    np.testing.assert_allclose(found.noise_variance, planted.noise_variance, rtol=0.15)
