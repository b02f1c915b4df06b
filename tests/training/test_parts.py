import numpy as np
import pytest
from builders import random_model
from hypothesis import given
from hypothesis import strategies as st

from recog.acoustic.topology import LEFT, PHONE, STATES_PER_PHONE
from recog.scoring.scorer import Posteriors
from recog.scoring.statistics import Moments
from recog.support.arrays import owners_of
from recog.training.options import UpdateOptions
from recog.training.schedule import default_sizes
from recog.training.tree import ContextMoments, grow_tree
from recog.training.update import reestimate, split
from recog.training.windows import WindowMoments


def test_the_tree_finds_a_planted_question_and_serves_unseen_contexts():
    rng = np.random.default_rng(0)
    contexts = np.indices((6, 6, 1, 6, STATES_PER_PHONE)).reshape(5, -1).T
    nasal = np.isin(np.arange(6), (2, 5))
    shift = (contexts[:, PHONE] == 1) * nasal[contexts[:, LEFT]] * (contexts[:, -1] == 0)
    means = np.column_stack([8.0 * nasal[contexts[:, PHONE]], 5.0 * shift]) + 0.01 * rng.normal(size=(len(contexts), 2))
    seen = ~((contexts[:, PHONE] == 1) & (contexts[:, LEFT] == 5))
    moments = Moments.of_gaussians(np.full(seen.sum(), 30.0), means[seen], np.ones(2))
    tree = grow_tree(ContextMoments(contexts[seen], moments), 6, 6 * STATES_PER_PHONE + 1, [0], np.full(2, 0.01))
    tree.check(6)
    states = tree.states(np.array([[left, 1, 0, 3, 0] for left in range(6)]))
    assert states[0] == states[1] == states[3] == states[4] != states[2]
    assert tree.state_phones[states].tolist() == [1] * 6


@given(st.integers(0, 300))
def test_splitting_keeps_each_states_mean_and_weight(extra):
    hmm = random_model().hmm
    old, new = (
        hmm.mixtures,
        split(hmm, len(hmm.mixtures.weights) + extra, np.random.default_rng(0), UpdateOptions()).mixtures,
    )
    assert len(old.weights) + min(extra, 20) <= len(new.weights) <= len(old.weights) + extra
    np.testing.assert_allclose(np.bincount(owners_of(new.offsets), new.weights), 1)
    before, after = (np.add.reduceat(part.weights[:, None] * part.means, part.offsets[:-1]) for part in (old, new))
    np.testing.assert_allclose(after, before, atol=1e-4)


def test_reestimation_takes_the_datas_moments_floors_variances_and_drops_starved_gaussians():
    hmm = random_model().hmm
    old, state = hmm.mixtures, int(np.argmax(np.diff(hmm.mixtures.offsets)))
    counts, variances = np.full(len(old.weights), 1e6), 3 * old.variances
    counts[old.offsets[state]], variances[:, 5] = 0.5, 0
    frames = np.bincount(owners_of(old.offsets), counts)
    new = reestimate(hmm, Moments.of_gaussians(counts, old.means + 1, variances), frames, frames / 4, UpdateOptions())
    np.testing.assert_allclose(new.mixtures.means, old.means[counts > 1] + 1, rtol=1e-6)
    np.testing.assert_allclose(new.mixtures.variances[:, 0], variances[counts > 1, 0], rtol=1e-3)
    np.testing.assert_allclose(new.mixtures.variances[:, 5], 0.01 * old.means[counts > 1, 5].var(), rtol=1e-3)
    np.testing.assert_allclose(new.self_loops, 0.75, atol=1e-4)


def test_window_moments_equal_the_naive_sums():
    rng = np.random.default_rng(0)
    frames, classes = rng.normal(size=(30, 2, 9)).astype(np.float32), np.array([0, 1, 1])
    shares = rng.dirichlet(np.ones(3), 30).astype(np.float32)
    places, gaussians = np.indices(shares.shape).reshape(2, -1)
    moments = WindowMoments.gather(frames, Posteriors(places, gaussians.astype(np.int32), shares.ravel(), 0), classes)
    np.testing.assert_allclose(moments.stripes, np.einsum("tm,tks,tku->mksu", shares, frames, frames), atol=1e-4)
    flat = frames.reshape(30, -1)
    np.testing.assert_allclose(moments.class_squares[1], flat.T * shares[:, 1:].sum(axis=1) @ flat, atol=1e-4)


def test_default_sizes_follow_the_amount_of_speech_and_respect_the_given_one():
    assert default_sizes(0.7, None, None) == pytest.approx((300, 2500), rel=0.02)
    assert default_sizes(6.3, None, None) == (2000, 12000)
    assert default_sizes(6.3, None, 1000) == (500, 1000)
    assert default_sizes(0.01, 900, None) == (900, 900)
