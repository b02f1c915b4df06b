from dataclasses import replace

import numpy as np
import pytest
from builders import random_model, sample_frames
from scipy.linalg import block_diag

from recog.adaptation.adapter import SpeakerAdapter
from recog.adaptation.options import AdaptationOptions
from recog.adaptation.transforms import SpeakerTransforms, affine
from recog.scoring.correlated import CorrelatedMixtures
from recog.scoring.shapes import Gaussians
from recog.scoring.transformed import TransformedMixtures
from recog.search.aligned import AlignedSpeech

HMM = random_model(phones=40).hmm
CLEAN = HMM.mixtures
SPREAD, CENTRE = CLEAN.means.std(axis=0), CLEAN.means.mean(axis=0)


def planted_transform(seed, size=0.03):
    rng = np.random.default_rng(seed)
    matrix = np.eye(39) + size * rng.normal(size=(39, 39)) * SPREAD[:, None] / SPREAD
    return np.column_stack([matrix, CENTRE - matrix @ CENTRE + 0.1 * SPREAD * rng.normal(size=39)])


def fitted(method, frames, states, rounds=3, classes=1):
    adapter = SpeakerAdapter(HMM, AdaptationOptions(prior_frames=1.0, frames_per_class=1, most_classes=classes))
    speech = AlignedSpeech.of_states(frames.astype(np.float32), states)
    transforms = adapter.start(speech)
    for _ in range(rounds):
        transforms = adapter.improve(method, transforms, [CLEAN], speech)
    return transforms


def distance(found, planted):
    """Between the images of the means, in units of their spread."""
    return np.abs((affine(found, CLEAN.means) - affine(planted, CLEAN.means)) / SPREAD).mean()


def unmoved(transform, frames):
    return (frames - transform[:, -1]) @ np.linalg.inv(transform[:, :-1]).T


def test_cmllr_recovers_a_planted_transform():
    frames, states = sample_frames(np.random.default_rng(0), CLEAN, 10000)
    planted = planted_transform(1)
    assert distance(fitted("cmllr", unmoved(planted, frames), states).features[0], planted) < 0.02


def test_mllr_recovers_planted_means_and_variances():
    planted, scales = planted_transform(2), np.linspace(0.6, 1.8, 39)
    speaker = replace(CLEAN, means=affine(planted, CLEAN.means), variances=scales * CLEAN.variances)
    found = fitted("mllr", *sample_frames(np.random.default_rng(0), speaker, 10000))
    assert distance(found.means[0], planted) < 0.02
    np.testing.assert_allclose(found.scales[0], scales, rtol=0.07)


def test_ncmllr_recovers_a_planted_variance_bias():
    planted, bias = planted_transform(3), np.linspace(0, 1, 39) * CLEAN.variances.mean(axis=0)
    frames, states = sample_frames(np.random.default_rng(0), replace(CLEAN, variances=CLEAN.variances + bias), 10000)
    found = fitted("ncmllr", unmoved(planted, frames), states)
    assert distance(found.features[0], planted) < 0.02
    assert np.abs((found.biases[0] - bias) / CLEAN.variances.mean(axis=0)).max() < 0.12


def test_regression_classes_get_transforms_of_their_own():
    frames, states = sample_frames(np.random.default_rng(0), CLEAN, 20000)
    classes, planted = HMM.state_classes(2), [planted_transform(4, 0.01), planted_transform(5, 0.01)]
    moved = np.where(classes[states, None] == 0, unmoved(planted[0], frames), unmoved(planted[1], frames))
    found = fitted("cmllr", moved, states, classes=2)
    assert max(map(distance, found.features, planted)) < 0.025 < distance(*planted) / 3


@pytest.mark.parametrize(("method", "name"), [("cmllr", "features"), ("mllr", "means")])
@pytest.mark.parametrize(("count", "block"), [(200, 0), (450, 1), (900, 13), (3000, 39)])
def test_the_shape_backs_off_as_speech_runs_short(method, name, count, block):
    found = fitted(method, *sample_frames(np.random.default_rng(0), CLEAN, count), rounds=1)
    changed = np.abs(getattr(found, name)[0, :, :-1] - np.eye(39)) > 1e-12
    expected = block_diag(*np.ones((39 // block, block, block))) if block else np.zeros((39, 39))
    np.testing.assert_array_equal(changed, expected.astype(bool))


@pytest.mark.parametrize("kind", ["diagonal", "full", "transformed"])
def test_transforms_in_front_of_any_scorer_equal_the_moved_gaussians(kind):
    rng, count = np.random.default_rng(0), len(CLEAN.weights)
    other = planted_transform(6)
    inner = {
        "diagonal": CLEAN,
        "full": CorrelatedMixtures(
            CLEAN.offsets, CLEAN.weights, CLEAN.means, (CLEAN.variances[:, None] * np.eye(39))[:, None]
        ),
        "transformed": TransformedMixtures.of(CLEAN, np.zeros(count, int), other[None, :, :-1], other[None, :, -1]),
    }[kind]
    classes = rng.integers(2, size=CLEAN.state_count)
    features, means = np.array([[planted_transform(seed + i) for i in range(2)] for seed in (7, 9)])
    transforms = SpeakerTransforms(classes, features, means, np.full((2, 39), 1.5), np.tile(0.01 * SPREAD**2, (2, 1)))
    frames, chosen = sample_frames(rng, CLEAN, 20)[0], np.array([17, 3, 40, 8, 9])
    original = Gaussians.of(inner)
    np.testing.assert_allclose(original.scorer().score(frames), inner.score(frames), rtol=1e-3)
    covariances = original.covariances if kind != "diagonal" else (CLEAN.variances[:, None] * np.eye(39))[:, None]
    expected = []
    for state in chosen:
        group = classes[state]
        moved = CorrelatedMixtures(
            CLEAN.offsets,
            CLEAN.weights,
            affine(means[group], original.means),
            1.5 * covariances + np.diag(0.01 * SPREAD**2),
        )
        expected.append(
            moved.score(affine(features[group], frames))[:, state] + np.linalg.slogdet(features[group, :, :-1])[1]
        )
    np.testing.assert_allclose(transforms.scorer(inner).score(frames, chosen), np.transpose(expected), rtol=1e-3)


def test_the_full_variance_transform_recovers_planted_correlations():
    frames, states = sample_frames(np.random.default_rng(0), CLEAN, 20000)
    scale = np.sqrt(CLEAN.variances.mean(axis=0))
    mixing = np.eye(39) + 0.05 * np.random.default_rng(1).normal(size=(39, 39)) * scale[:, None] / scale
    posteriors = CLEAN.posteriors(frames, states)
    order = np.lexsort((posteriors.weights, posteriors.frames))
    means = CLEAN.means[posteriors.gaussians[order][np.cumsum(np.bincount(posteriors.frames)) - 1]]
    found = fitted("mllr-full", means + (frames - means) @ mixing.T, states, rounds=6)
    undone = found.features[0, :, :-1] @ mixing * scale / scale[:, None]
    assert np.abs(undone - np.diag(np.diag(undone))).mean() < 0.02 < np.abs(mixing * scale / scale[:, None]).mean()
