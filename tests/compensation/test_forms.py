from dataclasses import replace

import numpy as np
import pytest
from builders import environment_at, random_model, sample_frames
from scipy.stats import multivariate_normal

from recog.adaptation.semi_tied import semi_tied_bases
from recog.compensation.forms.gaussians import per_gaussian
from recog.compensation.forms.jud import jud, vts_jud
from recog.compensation.forms.regression import ClassPrediction
from recog.compensation.forms.semi_tied import pst
from recog.compensation.forms.variational import systematic_counts
from recog.compensation.options import SchemeOptions
from recog.compensation.predictors.choice import make_sampler
from recog.compensation.registry import SCHEMES
from recog.support.arrays import owners_of

MODEL, NOISE = random_model(phones=3), environment_at(5, channel=2)
CLEAN = MODEL.hmm.mixtures
FRAMES, STATES = sample_frames(np.random.default_rng(0), per_gaussian(MODEL, SchemeOptions())(NOISE), 50)


@pytest.mark.parametrize("covariance", ["diagonal", "block"])
def test_jud_with_a_class_for_each_gaussian_and_no_floor_is_vts(covariance):
    settings = SchemeOptions(covariance=covariance, classes=1000, shrinkage=0)
    expected = per_gaussian(MODEL, settings)(NOISE).score(FRAMES)
    np.testing.assert_allclose(jud(MODEL, settings, floor=0)(NOISE).score(FRAMES), expected, rtol=1e-3, atol=0.01)


def test_vts_jud_and_pst_with_a_class_for_each_gaussian_are_diagonal_and_block_vts():
    for form, covariance in ((vts_jud, "diagonal"), (pst, "block")):
        settings = SchemeOptions(covariance=covariance, classes=1000, shrinkage=0)
        expected = per_gaussian(MODEL, settings)(NOISE).score(FRAMES)
        np.testing.assert_allclose(form(MODEL, settings)(NOISE).score(FRAMES), expected, rtol=1e-3, atol=0.01)


def test_jud_equals_the_papers_feature_transform_and_variance_bias():
    settings = SchemeOptions(covariance="full", predictor="evts", classes=3)
    classes = ClassPrediction(MODEL, settings, 39)
    regression, terms = classes.regression(NOISE), []
    for m in range(*CLEAN.offsets[4:6]):
        group = classes.assigned[m]
        a = np.linalg.inv(regression.slopes[group, 0].astype(float))
        density = multivariate_normal(
            CLEAN.means[m], np.diag(CLEAN.variances[m]) + a @ regression.residuals[group, 0] @ a.T
        )
        moved = (FRAMES[STATES == 4] - regression.intercepts[group]) @ a.T
        terms.append(np.log(CLEAN.weights[m]) + np.linalg.slogdet(a)[1] + density.logpdf(moved))
    np.testing.assert_allclose(
        jud(MODEL, settings)(NOISE).score(FRAMES[STATES == 4])[:, 4],
        np.logaddexp.reduce(terms),
        rtol=1e-3,
        atol=0.02,
    )


def test_in_deep_noise_jud_becomes_the_noise():
    deep = environment_at(-150)
    noisy = jud(MODEL, SchemeOptions(classes=4), floor=0)(deep)
    np.testing.assert_allclose(noisy.means[:, :13] - deep.noise_mean, 0, atol=1e-3)
    np.testing.assert_allclose(noisy.variances / deep.noise_variance.ravel(), 1, atol=1e-3)
    assert np.ptp(jud(MODEL, SchemeOptions(classes=1))(deep).means[:, 0]) > 0.01


def test_the_semi_tied_objective_improves_at_each_iteration():
    rng = np.random.default_rng(0)
    counts, variances = rng.uniform(1, 5, 30), rng.lognormal(size=(30, 6))
    slopes, root = np.eye(6) + 0.4 * rng.normal(size=(6, 6)), 0.4 * rng.normal(size=(6, 6))
    covariances, values = slopes * variances[:, None] @ slopes.T + root @ root.T, []
    for iterations in range(6):
        [matrix] = semi_tied_bases([counts], [variances], slopes[None], (root @ root.T)[None], iterations)
        diagonals = np.diagonal(matrix @ covariances @ matrix.T, axis1=1, axis2=2)
        values.append(counts @ (np.linalg.slogdet(matrix)[1] - 0.5 * np.log(diagonals).sum(axis=1)))
    assert (np.diff(values) > 0).all()
    assert values[-1] < -0.5 * counts @ np.linalg.slogdet(covariances)[1]


def held_out_likelihood(name, environment, **changes):
    """Of fresh samples of corrupted speech, under a scheme's default settings but for `changes`."""
    gaussians, scheme = np.arange(len(CLEAN.weights)), SCHEMES[name]
    sampler = make_sampler(MODEL, replace(scheme.defaults, seed=9), 1024, 16)
    samples = sampler.in_environment(environment)(gaussians, np.full(len(gaussians), 1024)).T
    scores = scheme.build(MODEL, replace(scheme.defaults, **changes))(environment).score(samples)
    own = scores[np.arange(len(samples)), np.repeat(owners_of(CLEAN.offsets), 1024)]
    return np.average(own, weights=np.repeat(MODEL.hmm.occupancy, 1024))


def test_sharing_samples_within_states_fits_corrupted_speech_better():
    loud = environment_at(-12)
    assert held_out_likelihood("idpmc", loud) > held_out_likelihood("dpmc", loud, covariance="full")
    assert held_out_likelihood("variational-pcmllr", loud, classes=3) > held_out_likelihood(
        "pcmllr", loud, classes=3, predictor="dpmc", samples=2048
    )


@pytest.mark.parametrize(("name", "changes"), [("idpmc", {}), ("variational-pcmllr", {"classes": 3})])
def test_the_defaults_are_near_what_far_more_samples_and_iterations_reach(name, changes):
    limit = held_out_likelihood(name, NOISE, samples=8 * SCHEMES[name].defaults.samples, iterations=6, **changes)
    assert held_out_likelihood(name, NOISE, **changes) > limit - 0.3


def test_systematic_sampling_is_within_one_of_the_expected_counts_and_unbiased():
    rng = np.random.default_rng(0)
    priors = rng.dirichlet(np.ones(9))
    draws = np.array([systematic_counts(priors, 20, rng) for _ in range(2000)])
    assert (draws.sum(axis=1) == 20).all()
    assert (np.abs(draws - 20 * priors) < 1).all()
    np.testing.assert_allclose(draws.mean(axis=0), 20 * priors, atol=0.05)
