import numpy as np
from builders import random_mixtures
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import norm

from recog.scoring.covariances import FullMoments, from_blocks, in_blocks
from recog.scoring.mixture import Mixture
from recog.scoring.scorer import Posteriors
from recog.scoring.uncertain import UncertainMixtures


@given(st.integers(0, 99), st.integers(1, 40), st.integers(0, 140), st.sampled_from([0, 1, 1e3, 1e9]))
def test_scores_match_the_naive_formula_however_large_the_uncertainty(seed, dimension, frames, scale):
    rng = np.random.default_rng(seed)
    mixtures = random_mixtures(rng, 18, dimension)
    biases = scale * rng.random((frames, dimension)) * (rng.random((frames, 1)) < 0.7)
    features = rng.normal(size=biases.shape) * np.sqrt(1 + biases)
    each = norm.logpdf(features[:, None], mixtures.means, np.sqrt(mixtures.variances + biases[:, None])).sum(axis=2)
    parts = np.split(each + np.log(mixtures.weights), mixtures.offsets[1:-1], axis=1)
    expected = np.array([logsumexp(part, axis=1) for part in parts]).T
    scorer = UncertainMixtures(mixtures)
    np.testing.assert_allclose(scorer.score(features, biases), expected, rtol=1e-4, atol=1e-3)
    np.testing.assert_allclose(scorer.score(features, biases, np.array([5, 1])), expected[:, [5, 1]], 1e-4, 1e-3)


def test_full_moments_match_weighted_covariances():
    rng = np.random.default_rng(0)
    features, owners, weights = rng.normal(3, 1, (500, 4)), 2 * rng.integers(2, size=500), rng.random(500)
    moments = FullMoments.zeros(4, 4)
    moments.add(features, Posteriors(np.arange(500), owners, weights, 0.0))
    own = owners == 2
    np.testing.assert_allclose(moments.covariances[2], np.cov(features[own].T, aweights=weights[own], bias=True))
    whole = moments.pooled(np.zeros(4, int))
    np.testing.assert_allclose(whole.covariances[0], np.cov(features.T, aweights=weights, bias=True))
    mask = np.kron(np.eye(2), np.ones((2, 2)))
    np.testing.assert_array_equal(from_blocks(in_blocks(whole.covariances, 2)), whole.covariances * mask)


def test_a_planted_mixture_is_recovered_and_little_data_limits_its_size():
    rng = np.random.default_rng(0)
    centres = np.array([[-6, 0], [0, 5], [7, 1], [8, 9]])
    features = rng.normal(centres[rng.integers(4, size=4000)]).astype(np.float32)
    mixture = Mixture.fit(features, 4)
    np.testing.assert_allclose(mixture.means[np.argsort(mixture.means[:, 0])], centres, atol=0.15)
    np.testing.assert_allclose(mixture.variances, 1, atol=0.15)
    assert len(Mixture.fit(features[:200], 1024).weights) < 12
