from dataclasses import replace

import numpy as np
import pytest
from builders import DCT, FRONT_END, environment_at, speechlike_mixtures
from hypothesis import given
from hypothesis import strategies as st

from recog.compensation.mismatch import Mismatch
from recog.compensation.vts import Vts

MISMATCHES = [Mismatch(1.0), Mismatch(0.5), Mismatch(1.0, 0.4), Mismatch(1.0, 2.5), Mismatch(1.0, -0.5)]


def corrupt(mismatch, speech, noise, channel):
    """The survey's equations 8 and 9, as they stand."""
    x, n = mismatch.gamma * (speech + channel) @ DCT, mismatch.gamma * noise @ DCT
    return np.log(np.exp(x) + np.exp(n) + 2 * mismatch.alpha * np.exp((x + n) / 2)) @ DCT.T / mismatch.gamma


@given(st.sampled_from(MISMATCHES), st.floats(-30, 30))
def test_the_derivatives_of_the_mismatch_equal_finite_differences(mismatch, gap):
    around = gap + np.array([-1e-5, 1e-5])
    assert mismatch.noise_share(np.array(gap)) == pytest.approx(np.diff(mismatch.lift(around))[0] / 2e-5, abs=1e-6)
    assert mismatch.curvature(np.array(gap)) == pytest.approx(np.diff(mismatch.noise_share(around))[0] / 2e-5, abs=1e-6)


def test_extreme_gaps_do_not_overflow():
    np.testing.assert_allclose(Mismatch(1.0).lift(np.float32([-1e4, 1e4])), [0, 1e4], atol=1e-6)


@pytest.mark.parametrize("mismatch", MISMATCHES)
def test_jacobians_equal_finite_differences(mismatch):
    clean, environment = speechlike_mixtures(np.random.default_rng(0), 1, 1), environment_at(3, channel=2)
    noisy = Vts(mismatch, DCT).expand(clean.means, clean.variances, environment)
    x, n, h, step = clean.means[0, :13], environment.noise_mean, environment.channel, 1e-5 * np.eye(13)
    np.testing.assert_allclose(noisy.means[0, 0], corrupt(mismatch, x, n, h), atol=1e-7)
    by_speech = (corrupt(mismatch, x + step, n, h) - corrupt(mismatch, x - step, n, h)) / 2e-5
    by_noise = (corrupt(mismatch, x, n + step, h) - corrupt(mismatch, x, n - step, h)) / 2e-5
    np.testing.assert_allclose(noisy.jacobian[0], by_speech.T, atol=1e-6)
    np.testing.assert_allclose(noisy.noise_jacobian[0], by_noise.T, atol=1e-6)


@pytest.mark.parametrize("mismatch", MISMATCHES[:3])
def test_moments_approach_monte_carlo_as_the_variances_shrink(mismatch):
    errors = []
    for shrink in (4.0, 1e-4):
        rng = np.random.default_rng(1)
        clean, environment = speechlike_mixtures(rng, 1, 1), environment_at(0, channel=1)
        clean = replace(clean, variances=shrink * clean.variances)
        environment = replace(environment, noise_variance=shrink * environment.noise_variance)
        x = rng.normal(clean.means[0], np.sqrt(clean.variances[0]), (40000, 39)).reshape(-1, 3, 13)
        n = rng.normal(0, np.sqrt(environment.noise_variance), x.shape)
        n[:, 0] += environment.noise_mean
        statics = corrupt(mismatch, x[:, 0], n[:, 0], environment.channel)
        moved = [
            corrupt(mismatch, x[:, 0] + 1e-5 * x[:, i], n[:, 0] + 1e-5 * n[:, i], environment.channel) for i in (1, 2)
        ]
        y = np.hstack([statics, *((later - statics) / 1e-5 for later in moved)])
        noisy = Vts(mismatch, DCT).compensate(clean, environment)
        # The dynamics' variance leaves out the spread of the Jacobian, which needs small dynamic means.
        errors.append(
            max(
                np.abs((noisy.means[0] - y.mean(0)) / y.std(0)).max(),
                np.abs(noisy.variances[0] / y.var(0) - 1)[:13].max(),
            )
        )
        if shrink < 1:
            still = replace(clean, means=np.pad(clean.means[:, :13], ((0, 0), (0, 26))))
            x[:, 1:] -= clean.means[0, 13:].reshape(2, 13)
            later = corrupt(mismatch, x[:, 0] + 1e-3 * x[:, 1], n[:, 0] + 1e-3 * n[:, 1], environment.channel)
            predicted = Vts(mismatch, DCT).compensate(still, environment).variances[0, 13:26]
            np.testing.assert_allclose(predicted, ((later - statics) / 1e-3).var(0), rtol=0.03)
    assert errors[1] < 0.03 < errors[0]


@given(
    st.sampled_from([*MISMATCHES, Mismatch.random_phase(FRONT_END.filterbank)]),
    st.integers(-150, 150),
    st.integers(0, 99),
)
def test_the_kernel_equals_the_explicit_jacobians(mismatch, snr, seed):
    rng, vts = np.random.default_rng(seed), Vts(mismatch, DCT)
    clean = speechlike_mixtures(rng, 20)
    environment = replace(environment_at(snr, channel=2, seed=seed), noise_dynamics=0.2 * rng.normal(size=(2, 13)))
    expected, found = vts.expand(clean.means, clean.variances, environment), vts.compensate(clean, environment)
    np.testing.assert_allclose(found.means, expected.means.reshape(-1, 39), atol=2e-3)
    np.testing.assert_allclose(found.variances, expected.variances.reshape(-1, 39), rtol=2e-3)
    vectors = rng.normal(size=expected.means.shape)
    flat = vectors.reshape(-1, 39)
    backward = vts.clean_gradients(clean.means, flat, flat, environment)
    for own, matrix in zip(backward, (expected.jacobian, expected.jacobian**2), strict=True):
        np.testing.assert_allclose(own, (vectors @ matrix).reshape(-1, 39), atol=1e-3)
