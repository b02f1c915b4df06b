from dataclasses import replace

import numpy as np
import pytest
from builders import DCT, FRONT_END, environment_at, random_model
from scipy.linalg import block_diag
from scipy.special import ndtr, ndtri

from recog.acoustic.extended import WindowGaussians, projection
from recog.compensation.environment import Environment
from recog.compensation.mismatch import Mismatch
from recog.compensation.options import SchemeOptions
from recog.compensation.predictors.choice import make_predictor
from recog.compensation.predictors.points import random_points, sigma_points
from recog.compensation.predictors.predictor import predict, predict_joint
from recog.compensation.predictors.sampling import DpmcPredictor, Sampler, UnscentedPredictor
from recog.compensation.predictors.taylor import ExtendedVtsPredictor
from recog.compensation.vts import Vts
from recog.frontend.dynamics import DELTA_MATRIX, windows, with_dynamics

MODEL = random_model(phones=2, largest=2)
RANDOM_PHASE = Mismatch.random_phase(FRONT_END.filterbank)


def vts(mismatch):
    return Vts(mismatch, DCT.astype(np.float32))


def dpmc(mismatch, gaussians, count=8192):
    return DpmcPredictor(Sampler(vts(mismatch), gaussians, random_points(count, vts(mismatch), 0)), count)


def unscented(mismatch, gaussians):
    return UnscentedPredictor(Sampler(vts(mismatch), gaussians, sigma_points(vts(mismatch))))


def divergence(first, second):
    """The mean KL divergence between two lists of full-covariance Gaussians."""
    (means, covariances), (other_means, other_covariances) = first, second
    precisions = np.linalg.inv(other_covariances[:, 0].astype(float))
    ratio, gap = precisions @ covariances[:, 0], means - other_means
    return (
        np.mean(
            np.trace(ratio, axis1=1, axis2=2)
            - 39
            - np.linalg.slogdet(ratio)[1]
            + np.vecdot(gap, np.matvec(precisions, gap))
        )
        / 2
    )


def test_the_projection_gives_the_front_ends_dynamics():
    statics = np.random.default_rng(0).normal(size=(12, 13))
    np.testing.assert_allclose(windows(statics).reshape(12, -1) @ projection(13).T, with_dynamics(statics), atol=1e-12)


@pytest.mark.parametrize("mismatch", [Mismatch(0.5), Mismatch(1.0, 0.5), RANDOM_PHASE])
@pytest.mark.parametrize("striped", [True, False])
def test_dpmc_equals_plain_monte_carlo(mismatch, striped):
    rng, count, environment = np.random.default_rng(1), 20000, environment_at(3, channel=2)
    gaussians = MODEL.windows if striped else MODEL.class_windows(2)
    covariance = block_diag(*gaussians.covariances[1]) if striped else gaussians.covariances[1]
    x = rng.multivariate_normal(gaussians.means[1].ravel(), covariance, count).reshape(count, 13, 9)
    n = (rng.normal(size=(count, 117)) @ environment.noise_factor().T).reshape(count, 13, 9)
    speech = mismatch.gamma * DCT.T @ (x + environment.channel[:, None])
    noise = mismatch.gamma * DCT.T @ (n + environment.noise_mean[:, None])
    alpha = mismatch.alpha
    if mismatch.phase_variances is not None:
        deviations = np.sqrt(mismatch.phase_variances)[:, None]
        edges = ndtr(-1 / deviations), ndtr(1 / deviations)
        alpha = deviations * ndtri(rng.uniform(*edges, speech.shape))
    y = DCT @ np.log(np.exp(speech) + np.exp(noise) + 2 * alpha * np.exp((speech + noise) / 2)) / mismatch.gamma
    x, y = (part.reshape(count, -1) @ projection(13).T for part in (x, y))
    joint = predict_joint(dpmc(mismatch, gaussians), environment, 39)
    expected = np.cov(np.hstack([y, x]).T)
    scales = np.sqrt(np.diag(expected))
    assert np.abs((joint.means[1] - y.mean(axis=0)) / scales[:39]).max() < 0.06
    found = np.hstack([joint.covariances[1, 0], joint.cross[1, 0]])
    assert np.abs((found - expected[:39]) / np.outer(scales[:39], scales)).max() < 0.08


@pytest.mark.parametrize("mismatch", [Mismatch(0.5), Mismatch(1.0), RANDOM_PHASE])
def test_extended_vts_and_sigma_points_approach_dpmc_as_the_variances_shrink(mismatch):
    found = []
    for shrink in (4.0, 1e-3):
        gaussians = WindowGaussians(MODEL.windows.means, shrink * MODEL.windows.covariances)
        environment = environment_at(3, channel=1)
        environment = replace(environment, noise_variance=shrink * environment.noise_variance)
        own = (
            mismatch
            if mismatch.phase_variances is None
            else replace(mismatch, phase_variances=shrink / 20 * mismatch.phase_variances)
        )
        exact = predict(dpmc(own, gaussians), environment, 39)
        others = ExtendedVtsPredictor(vts(own), gaussians), unscented(own, gaussians)
        found.append([divergence(exact, predict(other, environment, 39)) for other in others])
    assert max(found[1]) < 0.02 < found[0][0]
    assert found[0][1] < found[0][0]


@pytest.mark.parametrize("alpha", [0.0, "random"])
def test_the_vts_predictor_has_the_diagonal_of_plain_vts_and_its_jacobians(alpha):
    settings, clean, environment = SchemeOptions(1.0, alpha), MODEL.hmm.mixtures, environment_at(5, channel=1)
    expected = vts(settings.mismatch(FRONT_END)).expand(clean.means, clean.variances, environment)
    joint = predict_joint(make_predictor(MODEL, settings, per_class=False), environment, 13)
    np.testing.assert_allclose(np.diagonal(joint.covariances, axis1=2, axis2=3), expected.variances, rtol=1e-4)
    slopes = joint.cross @ np.linalg.inv(joint.clean_covariances)
    np.testing.assert_allclose(slopes[:, 2], expected.jacobian, atol=1e-5)


def test_the_phase_variance_is_that_of_a_weighted_mean_of_cosines():
    weights = FRONT_END.filterbank
    cosines = np.cos(np.random.default_rng(0).uniform(0, 2 * np.pi, (weights.shape[1], 20000)))
    np.testing.assert_allclose(
        (weights @ cosines / weights.sum(axis=1, keepdims=True)).var(axis=1),
        RANDOM_PHASE.phase_variances,
        rtol=0.05,
    )


def test_a_noise_window_projects_to_the_estimated_variances_or_is_the_recordings():
    environment = environment_at(0)
    factor = projection(13) @ environment.noise_factor()
    np.testing.assert_allclose((factor**2).sum(axis=1), environment.noise_variance.ravel(), rtol=1e-4)
    rng = np.random.default_rng(0)
    recorded = Environment.of_noise(rng.normal(size=(20000, 1)) + 0.5 * rng.normal(size=(20000, 13)))
    np.testing.assert_allclose(recorded.noise_window, np.kron(1 + 0.25 * np.eye(13), np.eye(9)), atol=0.06)


def test_stored_windows_project_to_the_models_gaussians_even_after_these_change():
    mixtures = MODEL.hmm.mixtures
    moved = replace(mixtures, means=mixtures.means + 0.3, variances=1.7 * mixtures.variances)
    gaussians = replace(MODEL, hmm=replace(MODEL.hmm, mixtures=moved)).windows
    np.testing.assert_allclose(gaussians.projected_means, moved.means, atol=1e-9)
    variances = np.diagonal(DELTA_MATRIX @ gaussians.covariances @ DELTA_MATRIX.T, axis1=2, axis2=3)
    np.testing.assert_allclose(variances.swapaxes(1, 2).reshape(-1, 39), moved.variances)
