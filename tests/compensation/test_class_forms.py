"""The forms that share a transform within a class, against objectives and formulas written out Gaussian by Gaussian."""

from dataclasses import replace

import numpy as np
import pytest
from builders import environment_at, random_model, sample_frames
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from recog.adaptation.batched_rows import best_diagonal, solve_rows
from recog.adaptation.cmllr import cmllr_statistics, solve_cmllr
from recog.compensation.forms import class_sums, semi_tied
from recog.compensation.forms.gaussians import per_gaussian
from recog.compensation.forms.jud import jud, vts_jud
from recog.compensation.forms.pcmllr import pcmllr
from recog.compensation.forms.regression import ClassPrediction, Regression
from recog.compensation.options import SchemeOptions
from recog.compensation.predictors.choice import make_predictor
from recog.compensation.predictors.predictor import predict_joint
from recog.compensation.registry import SCHEMES
from recog.scoring.covariances import from_blocks

# The states' counts span three orders of magnitude, so that a form which ignored them would be far out.
EVEN = random_model(phones=30, largest=5)
MODEL = replace(EVEN, hmm=replace(EVEN.hmm, frames=10 ** np.random.default_rng(0).uniform(1, 4, 90)))
CLEAN, COUNTS, NOISE = MODEL.hmm.mixtures, MODEL.hmm.occupancy, environment_at(5, channel=2)
BLOCKS = {"diagonal": 1, "block": 13, "full": 39}


def noisy_moments(settings, size=39):
    """Each class's Gaussians, with their noisy means and full covariances under its regression."""
    joint = predict_joint(make_predictor(MODEL, settings, per_class=True), NOISE, size)
    regression, assigned = Regression.of(joint), MODEL.classes.assign(settings.classes)
    for group in range(assigned.max() + 1):
        rows = np.flatnonzero(assigned == group)
        slopes, residual = (
            from_blocks(part[group]).astype(float) for part in (regression.slopes, regression.residuals)
        )
        means = np.array([slopes @ CLEAN.means[m] + regression.intercepts[group] for m in rows])
        yield rows, means, np.array([slopes @ np.diag(CLEAN.variances[m]) @ slopes.T + residual for m in rows])


def expected_log_likelihood(rows, means, covariances, matrix, bias):
    """Σ γ E[log |det A| N(A y + b; μ, σ²)] per frame, less a constant."""
    total = 0.0
    for m, mean, covariance in zip(rows, means, covariances, strict=True):
        squares = (matrix @ mean + bias - CLEAN.means[m]) ** 2 + np.diag(matrix @ covariance @ matrix.T)
        total += COUNTS[m] * (np.linalg.slogdet(matrix)[1] - 0.5 * (squares / CLEAN.variances[m]).sum())
    return total / COUNTS[rows].sum()


@pytest.mark.parametrize("covariance", BLOCKS)
@pytest.mark.parametrize("predictor", ["vts", "evts"])
def test_pcmllr_from_sums_equals_cmllr_on_each_gaussians_own_statistics(covariance, predictor):
    settings = SchemeOptions(covariance=covariance, predictor=predictor, classes=40)
    found = pcmllr(MODEL, settings)(NOISE)
    for group, (rows, means, covariances) in enumerate(noisy_moments(settings)):
        statistics = cmllr_statistics(COUNTS[rows], means, covariances, CLEAN.means[rows], CLEAN.variances[rows])
        expected = solve_cmllr(statistics, class_sums.SWEEPS, BLOCKS[covariance])
        transforms = (found.matrices[group], found.biases[group]), (expected[:, :-1], expected[:, -1])
        ours, naive = (expected_log_likelihood(rows, means, covariances, *each) for each in transforms)
        assert ours == pytest.approx(naive, abs=0.02)
        if covariance == "diagonal":
            np.testing.assert_allclose(found.matrices[group], expected[:, :-1], rtol=1e-3)


def test_diagonal_pcmllr_is_the_peak_of_the_weighted_objective():
    settings = SchemeOptions(classes=3)
    found = pcmllr(MODEL, settings)(NOISE)
    rows, means, covariances = list(noisy_moments(settings))[2]
    for i in (0, 5, 20):

        def cost(row, i=i):
            squares = (row[0] * means[:, i] + row[1] - CLEAN.means[rows, i]) ** 2 + row[0] ** 2 * covariances[:, i, i]
            return np.average(0.5 * squares / CLEAN.variances[rows, i], weights=COUNTS[rows]) - np.log(abs(row[0]))

        best = minimize(cost, [1, 0], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-12}).x
        np.testing.assert_allclose([found.matrices[2, i, i], found.biases[2, i]], best, rtol=2e-3, atol=1e-4)


def test_sums_that_are_not_kept_give_the_same_transforms(monkeypatch):
    settings = SchemeOptions(covariance="block", classes=70)
    kept = pcmllr(MODEL, settings)(NOISE)
    monkeypatch.setattr(class_sums, "_MOST_KEPT_BYTES", 0)
    np.testing.assert_array_equal(pcmllr(MODEL, settings)(NOISE).matrices, kept.matrices)


def test_sampled_pcmllr_weighs_its_gaussians_too():
    settings = SchemeOptions(predictor="dpmc", classes=2, samples=2**15)
    exact = per_gaussian(MODEL, SchemeOptions(covariance="full", predictor="dpmc", shrinkage=0))(NOISE)
    rows = np.flatnonzero(MODEL.classes.assign(2) == 1)
    moments = rows, exact.means[rows], exact.covariances[rows, 0]
    scorers = (pcmllr(model, settings)(NOISE) for model in (MODEL, EVEN))
    weighted, unweighted = (expected_log_likelihood(*moments, each.matrices[1], each.biases[1]) for each in scorers)
    assert weighted > unweighted + 0.1


def naive_semi_tied(counts, covariances, matrix, iterations):
    """Gales's update, one row at a time, with two sweeps for each estimate of the variances."""
    matrix = matrix.astype(float)
    for _ in range(iterations):
        variances = np.einsum("ij,mjk,ik->mi", matrix, covariances, matrix)
        sums = np.einsum("mi,mjk->ijk", counts[:, None] / variances, covariances)
        for i in [*range(len(matrix))] * 2:
            cofactors = np.linalg.inv(matrix)[:, i]
            direction = np.linalg.solve(sums[i], cofactors)
            matrix[i] = direction * np.sqrt(counts.sum() / (cofactors @ direction))
    return matrix


def semi_tied_objective(counts, covariances, matrix):
    variances = np.einsum("ij,mjk,ik->mi", matrix, covariances, matrix)
    return np.linalg.slogdet(matrix)[1] - 0.5 * np.average(np.log(variances).sum(axis=1), weights=counts)


@pytest.mark.parametrize(("covariance", "predictor"), [("block", "vts"), ("full", "evts")])
def test_pst_takes_two_weighted_iterations_and_gives_each_gaussian_its_variances(covariance, predictor, monkeypatch):
    settings = SchemeOptions(covariance=covariance, predictor=predictor, classes=3)
    found = semi_tied.pst(MODEL, settings)(NOISE)
    monkeypatch.setattr(semi_tied, "_ITERATIONS", 0)
    starts = semi_tied.pst(MODEL, settings)(NOISE).matrices
    for group, (rows, means, covariances) in enumerate(noisy_moments(settings, BLOCKS[covariance])):
        matrix = found.matrices[group].astype(float)
        naive = naive_semi_tied(COUNTS[rows], covariances, starts[group], 2)
        start, ours, expected = (
            semi_tied_objective(COUNTS[rows], covariances, a) for a in (starts[group], matrix, naive)
        )
        assert ours - start == pytest.approx(expected - start, rel=0.01)
        np.testing.assert_allclose(found.mixtures.means[rows], means @ matrix.T, rtol=1e-3, atol=1e-2)
        variances = np.einsum("ij,mjk,ik->mi", matrix, covariances, matrix)
        np.testing.assert_allclose(found.mixtures.variances[rows], variances, rtol=1e-3)


@pytest.mark.parametrize("mismatch", [{}, {"gamma": 1.0, "alpha": "random"}])
@pytest.mark.parametrize(("form", "size"), [(vts_jud, 13), (lambda *given: jud(*given, floor=0), 1)])
def test_the_diagonal_forms_follow_their_shared_classes_regression(form, size, mismatch):
    settings = SchemeOptions(classes=5, **mismatch)
    found = form(MODEL, settings)(NOISE)
    for rows, means, covariances in noisy_moments(settings, size):
        np.testing.assert_allclose(found.means[rows], means, rtol=1e-3, atol=1e-3)
        np.testing.assert_allclose(found.variances[rows], np.einsum("mii->mi", covariances), rtol=1e-3)


def test_a_class_is_the_weighted_pool_of_its_gaussians():
    classes = ClassPrediction(MODEL, SchemeOptions(classes=4), 13)
    for group, rows in enumerate(classes.members):
        centre = np.average(CLEAN.means[rows], axis=0, weights=COUNTS[rows])
        alone = replace(MODEL, hmm=replace(MODEL.hmm, mixtures=replace(CLEAN, means=np.tile(centre, (len(COUNTS), 1)))))
        expected = per_gaussian(alone, SchemeOptions())(NOISE).means[0]
        np.testing.assert_allclose(classes.regression(NOISE).means(group, centre[None])[0], expected, atol=2e-3)


@pytest.mark.parametrize("covariance", ["diagonal", "block"])
def test_pcmllr_with_a_class_for_each_gaussian_is_vts(covariance):
    settings = SchemeOptions(covariance=covariance, classes=1000, shrinkage=0)
    vts = per_gaussian(MODEL, settings)(NOISE)
    frames, states = sample_frames(np.random.default_rng(0), per_gaussian(MODEL, SchemeOptions())(NOISE), 50)
    found, expected = (scorer.score(frames)[range(50), states] for scorer in (pcmllr(MODEL, settings)(NOISE), vts))
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=0.01)


@given(st.integers(1, 70), st.integers(1, 6), st.integers(1, 4), st.integers(0, 100))
def test_the_solver_in_lanes_equals_the_plain_one(count, size, sweeps, seed):
    generator, problems = np.random.default_rng(seed), []
    for _ in range(count):
        means, variances = generator.normal(size=(20, size)), generator.lognormal(size=(20, size))
        data = means @ (np.eye(size) + 0.1 * generator.normal(size=(size, size)))
        problems.append(cmllr_statistics(generator.random(20), data, variances, means, variances))
    arrays = [np.array([getattr(each, name) for each in problems]) for name in ("count", "quadratic", "linear")]
    found = solve_rows(*arrays, best_diagonal(*arrays), sweeps)
    np.testing.assert_allclose(found, [solve_cmllr(each, sweeps) for each in problems], atol=1e-3)


@pytest.mark.parametrize(
    ("given_options", "trained", "expected"),
    [({}, None, None), ({}, 0.7, (0.7, 0)), ({"gamma": 2}, 0.7, (2, 0)), ({"alpha": "random"}, 0.7, (1, "random"))],
)
@pytest.mark.parametrize("default", [(0.5, 0), (1, "random")])
def test_the_users_mismatch_comes_first_then_the_models_then_the_schemes(given_options, trained, expected, default):
    scheme = replace(SCHEMES["dpmc"], defaults=SchemeOptions(*default, predictor="dpmc"))
    settings = scheme.for_model(scheme.settle(given_options), replace(MODEL, gamma=trained))
    assert (settings.gamma, settings.alpha) == (expected or default)
