import os
import platform
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from builders import random_mixtures, random_model
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax
from scipy.stats import norm

from recog.scoring.decodable import GaussianDecodable, KeptScores, Observations
from recog.scoring.diagonal import DiagonalMixtures, LazyMixtures
from recog.scoring.statistics import Moments


def gaussian_scores(mixtures, features):
    densities = norm.logpdf(features[:, None], mixtures.means, np.sqrt(mixtures.variances))
    return densities.sum(axis=2) + np.log(mixtures.weights)


def naive_scores(mixtures, features):
    scores = gaussian_scores(mixtures, features)
    return np.column_stack([logsumexp(scores[:, a:b], axis=1) for a, b in pairwise(mixtures.offsets)])


@given(st.integers(1, 140), st.integers(1, 40), st.integers(1, 45), st.integers(1, 20))
def test_scores_equal_the_naive_formula_at_any_size(frames, states, dimension, largest):
    rng = np.random.default_rng(frames)
    mixtures = random_mixtures(rng, states, dimension, largest)
    features = rng.normal(size=(frames, dimension))
    np.testing.assert_allclose(mixtures.score(features), naive_scores(mixtures, features), rtol=2e-6, atol=2e-5)


def test_large_offsets_and_outliers_keep_their_precision():
    rng = np.random.default_rng(0)
    mixtures = random_mixtures(rng, 7, 39)
    mixtures = replace(mixtures, means=mixtures.means + 150)
    features = (150 + rng.normal(size=(20, 39)) * np.geomspace(1, 1000, 20)[:, None]).astype(np.float32)
    np.testing.assert_allclose(mixtures.score(features), naive_scores(mixtures, features), rtol=1e-5)


def test_a_score_does_not_depend_on_the_other_frames_or_states():
    rng = np.random.default_rng(1)
    mixtures, features = random_mixtures(rng, 37, 13), rng.normal(size=(150, 13))
    chosen = np.array([30, 2, 2, 17])
    np.testing.assert_array_equal(mixtures.score(features[71:], chosen), mixtures.score(features)[71:, chosen])
    assert mixtures.score(features[:0]).shape == (0, 37)


def test_wrong_shapes_never_reach_the_kernel():
    mixtures = random_mixtures(np.random.default_rng(0), 3, 4)
    with pytest.raises(ValueError, match="expected"):
        mixtures.score(np.zeros((2, 5)))
    with pytest.raises(ValueError, match="range"):
        mixtures.score(np.zeros((2, 4)), np.array([3]))


def test_posteriors_and_moments_equal_the_naive_ones():
    rng = np.random.default_rng(2)
    mixtures = random_mixtures(rng, 5, 3)
    features, alignment = rng.normal(size=(200, 3)).astype(np.float32), rng.integers(5, size=200)
    scores = gaussian_scores(mixtures, features)
    expected = np.zeros_like(scores)
    for frame, state in enumerate(alignment):
        own = slice(*mixtures.offsets[state : state + 2])
        expected[frame, own] = softmax(scores[frame, own])
    posteriors = mixtures.posteriors(features, alignment)
    found = np.zeros_like(scores)
    found[posteriors.frames, posteriors.gaussians] = posteriors.weights
    np.testing.assert_allclose(found, expected, atol=1.1e-3)
    assert posteriors.log_likelihood == pytest.approx(naive_scores(mixtures, features)[range(200), alignment].sum())
    moments = Moments.gather(features, posteriors, len(mixtures.weights))
    np.testing.assert_allclose(moments.counts, found.sum(axis=0))
    np.testing.assert_allclose(moments.sums, found.T @ features)
    np.testing.assert_allclose(moments.squares, found.T @ features.astype(float) ** 2)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 processors")
def test_the_kernel_is_right_without_wide_vectors_or_fused_multiply_add(tmp_path):
    old = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    test = f"{__file__}::test_scores_equal_the_naive_formula_at_any_size"
    run = subprocess.run([sys.executable, "-m", "pytest", "-q", test], env=os.environ | old, capture_output=True)
    assert run.returncode == 0, run.stdout.decode()


def test_lazy_mixtures_score_as_whole_ones_and_compensate_each_gaussian_once():
    rng, clean, asked = np.random.default_rng(0), random_model(phones=30).hmm.mixtures, []
    moved, features = replace(clean, means=clean.means + 1, variances=2 * clean.variances), clean.means[:20]
    lazy = LazyMixtures(clean, lambda rows: asked.append(rows) or (moved.means[rows], moved.variances[rows]))
    for states in [*(rng.choice(clean.state_count, 3, replace=False) for _ in range(20)), None]:
        np.testing.assert_allclose(lazy.score(features, states), moved.score(features, states), rtol=1e-6)
    assert len(asked[0]) < len(clean.weights) / 4
    assert sorted(np.concatenate(asked)) == list(range(len(clean.weights)))


@pytest.mark.parametrize("frames", [0, 1, 6, 7])
def test_paired_frames_share_the_scores_of_their_mean_and_the_first_ones_codeword(frames):
    rng = np.random.default_rng(0)
    parts = [DiagonalMixtures(np.array([0, 2, 3]), np.ones(3), rng.normal(size=(3, 6)), np.ones((3, 6))) for _ in "ab"]
    features, codewords = rng.normal(size=(frames, 6)), rng.integers(2, size=frames)
    scores = GaussianDecodable(Observations(features, codewords), parts, paired=True).scores(0, frames)
    assert scores.shape == (frames, 2)
    for frame, first in enumerate(np.arange(frames) // 2 * 2):
        mean = features[first : first + 2].mean(axis=0, keepdims=True)
        np.testing.assert_allclose(scores[frame], naive_scores(parts[codewords[first]], mean)[0], rtol=1e-4)


def test_kept_scores_equal_fresh_ones_and_each_frame_is_scored_once():
    mixtures, scored = random_model(phones=4).hmm.mixtures, []
    features = np.random.default_rng(0).normal(size=(700, 39)).astype(np.float32)

    class Counting:
        def score(self, features, states=None):
            scored.append(len(features))
            return mixtures.score(features, states)

    kept = KeptScores(GaussianDecodable.of_features(features, Counting()))
    for start, end, states in [(0, 10, None), (250, 520, np.array([5, 1])), (256, 512, None), (690, 700, None)]:
        np.testing.assert_array_equal(kept.scores(start, end, states), mixtures.score(features[start:end], states))
    assert sum(scored) == 700
