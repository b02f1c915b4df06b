from itertools import pairwise

import numpy as np
from builders import random_mixtures
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from recog.scoring.cholesky import whitening_matrices
from recog.scoring.correlated import CorrelatedMixtures
from recog.scoring.transformed import TransformedMixtures


def scipy_scores(mixtures, means, covariances, features):
    densities = [
        np.atleast_1d(multivariate_normal(m, c).logpdf(features)) for m, c in zip(means, covariances, strict=True)
    ]
    weighted = np.log(mixtures.weights)[:, None] + densities
    return np.column_stack([logsumexp(weighted[a:b], axis=0) for a, b in pairwise(mixtures.offsets)])


@given(st.integers(1, 600), st.integers(1, 20), st.integers(1, 3), st.integers(1, 14))
def test_block_and_full_scores_equal_scipys(frames, states, blocks, size):
    rng = np.random.default_rng(frames)
    mixtures, features = random_mixtures(rng, states, blocks * size), rng.normal(size=(frames, blocks * size))
    roots = rng.normal(size=(len(mixtures.weights), blocks, size, 2 * size + 2))
    covariances = roots @ roots.swapaxes(2, 3) / size
    scorer = CorrelatedMixtures(mixtures.offsets, mixtures.weights, mixtures.means, covariances)
    expected = scipy_scores(mixtures, mixtures.means, [block_diag(*parts) for parts in covariances], features)
    np.testing.assert_allclose(scorer.score(features), expected, rtol=2e-5, atol=1e-4)


@given(st.integers(1, 140), st.integers(1, 20), st.integers(1, 14), st.integers(1, 6))
def test_class_transform_scores_equal_scipys_with_their_determinants(frames, states, dimension, count):
    rng = np.random.default_rng(frames)
    mixtures, features = random_mixtures(rng, states, dimension), rng.normal(size=(frames, dimension))
    classes = rng.integers(count, size=len(mixtures.weights))
    matrices = 2 * np.eye(dimension) + 0.2 * rng.normal(size=(count, dimension, dimension))
    biases = rng.normal(size=(count, dimension))
    inverses = np.linalg.inv(matrices)[classes]
    means = np.matvec(inverses, mixtures.means - biases[classes])
    expected = scipy_scores(mixtures, means, inverses * mixtures.variances[:, None] @ inverses.swapaxes(1, 2), features)
    scores = TransformedMixtures.of(mixtures, classes, matrices, biases).score(features)
    np.testing.assert_allclose(scores, expected, rtol=2e-5, atol=1e-4)


def test_a_singular_covariance_still_whitens_to_finite_values():
    assert np.isfinite(whitening_matrices(np.ones((1, 4, 4)))).all()
