"""The front-end and stereo schemes against their papers' formulas, written out naively."""

from dataclasses import replace

import numpy as np
import pytest
from builders import environment_at, planted_pairs, random_model
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_normal, norm

from recog.compensation.forms.enhancement import posterior_enhancer
from recog.compensation.forms.fe_joint import joint_transforms
from recog.compensation.predictors.predictor import Joint
from recog.compensation.registry import SCHEMES
from recog.compensation.stereo.statistics import StereoStatistics
from recog.scoring.covariances import from_blocks, in_blocks
from recog.scoring.shapes import Gaussians

MODEL = random_model(phones=3, largest=2)
CLEAN = MODEL.hmm.mixtures
PAIRS = planted_pairs(MODEL, environment_at(10, channel=1), 1024)
[BATCH] = PAIRS.batches()
FRONT = StereoStatistics.learn(PAIRS, "front-end", 4)
FRAMES = BATCH.noisy[::400]


def learned(name, stereo, **options):
    return SCHEMES[name].learn(MODEL, SCHEMES[name].settle(options | {"classes": stereo.classes}))(stereo)


def naive_scores(points, widenings):
    """Σ w N(x; μ, Σ + Σb), with a full Σb for each frame."""
    gaussians = list(zip(CLEAN.means, CLEAN.variances, strict=True))
    each = [
        [multivariate_normal(mean, np.diag(v) + widening).logpdf(x) for mean, v in gaussians]
        for x, widening in zip(points, widenings, strict=True)
    ]
    parts = np.split(each + np.log(CLEAN.weights), CLEAN.offsets[1:-1], axis=1)
    return np.array([logsumexp(part, axis=1) for part in parts]).T


def random_joint(rng, components, size):
    roots = rng.normal(size=(components, 2 * size, 6 * size)) / np.sqrt(6 * size)
    roots[:, size:] += roots[:, :size]
    whole, means = (roots @ roots.swapaxes(1, 2))[:, None], 2 * rng.normal(size=(components, 2 * size))
    x, y = slice(size), slice(size, None)
    return Joint(means[:, x], means[:, y], whole[..., x, x], whole[..., y, y], whole[..., y, x]), means, whole[:, 0]


def test_mmse_gives_the_moments_of_the_clean_samples_whose_noisy_copies_are_near():
    rng, weights = np.random.default_rng(1), np.array([0.2, 0.5, 0.3])
    joint, means, covariances = random_joint(rng, 3, 2)
    joint = replace(joint, means=joint.means / 3)
    means[:, 2:] = joint.means
    counts = (3_000_000 * weights).astype(int)
    pairs = np.concatenate([rng.multivariate_normal(*parts) for parts in zip(means, covariances, counts, strict=True)])
    near = pairs[np.linalg.norm(pairs[:, 2:] - [0.5, -0.3], axis=1) < 0.15, :2]
    mean, variance = posterior_enhancer(weights, joint).enhance(np.array([[0.5, -0.3]]))
    np.testing.assert_allclose(mean[0], near.mean(axis=0), atol=0.05)
    np.testing.assert_allclose(variance[0], near.var(axis=0), rtol=0.05)


def test_mmse_ud_adds_the_posterior_variance_to_every_gaussian():
    scheme = SCHEMES["mmse-ud"]
    scorer = scheme.build(MODEL, scheme.settle({"classes": 4}))(environment_at(10, channel=1))
    means, variances = scorer.enhancer.enhance(FRAMES)
    np.testing.assert_allclose(scorer.score(FRAMES), naive_scores(means, map(np.diag, variances)), rtol=1e-3, atol=0.01)


def component_differences():
    """μ̌ and σ̌² of each frame's likeliest component, straight from the stereo pairs."""
    components = FRONT.components()
    each = norm.logpdf(BATCH.noisy[:, None], components.means, np.sqrt(components.variances)).sum(axis=2)
    shares, gaps = softmax(each + np.log(components.weights), axis=1), BATCH.clean - BATCH.noisy
    means = shares.T @ gaps / shares.sum(axis=0)[:, None]
    variances = shares.T @ gaps**2 / shares.sum(axis=0)[:, None] - means**2
    chosen = shares[::400].argmax(axis=1)
    return means[chosen], variances[chosen]


def test_splice_adds_the_mean_difference_of_the_likeliest_component():
    shifts, variances = component_differences()
    errors = learned("splice", FRONT).enhancer.enhance(FRAMES)[0] - (FRAMES + shifts)
    assert np.abs(errors / np.sqrt(variances)).max() < 0.1


def test_splice_with_uncertainty_is_the_papers_until_the_floor_acts():
    joint, chosen = FRONT.joint(1), FRONT.components().score(FRAMES).argmax(axis=1)
    shifts = (joint.clean_means - joint.means)[chosen]
    variances = (joint.clean_covariances + joint.covariances - 2 * joint.cross)[chosen, :, 0, 0]
    np.testing.assert_allclose(variances, component_differences()[1], rtol=0.2)
    mean, spread = BATCH.clean.mean(axis=0, dtype=float), BATCH.clean.var(axis=0, dtype=float)
    gains = spread / (spread - variances)
    free = (gains > 0) & (gains < 1 / 0.8)
    points, widenings = learned("splice-ud", FRONT, floor=0.8).enhancer.enhance(FRAMES)
    assert 0.05 < free.mean() < 0.95
    expected = gains * FRAMES + gains * (shifts - variances / spread * mean)
    np.testing.assert_allclose(points[free], expected[free], rtol=1e-3, atol=1e-3)
    np.testing.assert_allclose(widenings, np.where(free, gains, 1 / 0.8) * variances, rtol=1e-2)


@pytest.mark.parametrize("size", [1, 4])
def test_joint_transforms_are_the_papers_when_the_floor_is_idle(size):
    joint, _, _ = random_joint(np.random.default_rng(0), 5, size)
    matrices, biases, widenings = joint_transforms(joint, 0.001)
    expected = joint.clean_covariances @ np.linalg.inv(joint.cross)
    np.testing.assert_allclose(matrices, expected, atol=1e-8)
    np.testing.assert_allclose(biases, joint.clean_means - np.matvec(expected[:, 0], joint.means), atol=1e-8)
    np.testing.assert_allclose(
        widenings, expected @ joint.covariances @ expected.mT - joint.clean_covariances, atol=1e-8
    )


@pytest.mark.parametrize("size", [1, 4])
def test_the_floor_bounds_the_uncertainty_where_noise_masks_the_speech(size):
    joint, _, _ = random_joint(np.random.default_rng(0), 5, size)
    masked = replace(joint, cross=-1e-9 * joint.cross)
    matrices, _, widenings = joint_transforms(masked, 0.9)
    np.testing.assert_allclose(widenings, joint.clean_covariances * (1 / 0.9**2 - 1), atol=1e-8)
    np.testing.assert_allclose(matrices @ joint.covariances @ matrices.mT, joint.clean_covariances / 0.9**2, atol=1e-8)
    assert size > 1 or (matrices > 0).all()


@pytest.mark.parametrize(("covariance", "size"), [("diagonal", 1), ("block", 13), ("full", 39)])
def test_fe_joint_scores_each_frame_through_its_likeliest_component(covariance, size):
    matrices, biases, widenings = joint_transforms(FRONT.joint(size), 0.5)
    chosen = FRONT.components().score(FRAMES).argmax(axis=1)
    points = np.matvec(from_blocks(matrices)[chosen], FRAMES) + biases[chosen]
    scores = learned("fe-joint", FRONT, covariance=covariance, floor=0.5).score(FRAMES)
    np.testing.assert_allclose(scores, naive_scores(points, from_blocks(widenings)[chosen]), rtol=2e-3, atol=0.05)


def test_m_joint_recovers_a_planted_affine_corruption():
    rng = np.random.default_rng(0)
    spread = BATCH.clean.std(axis=0)
    matrix = np.eye(39) * 0.6 + 0.05 * rng.normal(size=(39, 39)) * spread[:, None] / spread
    noisy = BATCH.clean @ matrix.T + 3 + 0.1 * spread * rng.normal(size=BATCH.clean.shape)
    stereo = StereoStatistics.learn(replace(PAIRS, noisy=noisy.astype(np.float32)), "base", 1)
    found = Gaussians.of(learned("jud", stereo, predictor="stereo", covariance="full"))
    expected = matrix * CLEAN.variances[:, None] @ matrix.T + np.diag((0.1 * spread) ** 2)
    assert np.abs((found.means - (CLEAN.means @ matrix.T + 3)) / spread).max() < 0.02
    assert np.abs((found.covariances[:, 0] - expected) / np.outer(spread, spread)).max() < 0.01


@pytest.mark.parametrize(("covariance", "size"), [("diagonal", 1), ("block", 13), ("full", 39)])
def test_single_pass_retraining_gives_each_gaussian_the_moments_of_its_noisy_copies(covariance, size):
    pairs = planted_pairs(MODEL, environment_at(10, channel=1), 8192)  # enough to outweigh the prior
    found = Gaussians.of(learned("spr", StereoStatistics.learn(pairs, "gaussian", 4), covariance=covariance))
    for gaussian, frames in enumerate(np.split(pairs.noisy, len(CLEAN.weights))):
        deviations = frames.std(axis=0)
        assert np.abs((found.means[gaussian] - frames.mean(axis=0)) / deviations).max() < 0.03
        units = in_blocks(np.outer(deviations, deviations)[None], size)
        assert np.abs((found.covariances[gaussian] - in_blocks(np.cov(frames.T)[None], size)) / units).mean() < 0.05
