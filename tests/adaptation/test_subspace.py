import numpy as np
from builders import random_model, sample_frames
from scipy.optimize import minimize

from recog.adaptation.cmllr import frame_statistics
from recog.adaptation.rows import weighted_squares
from recog.adaptation.subspace import SpeakerGradients, solve_in_subspace
from recog.scoring.diagonal import DiagonalMixtures

SIZE = 6
WHOLE = random_model(phones=30, largest=1).hmm.mixtures
CLEAN = DiagonalMixtures(WHOLE.offsets, WHOLE.weights, WHOLE.means[:, 1 : SIZE + 1], WHOLE.variances[:, 1 : SIZE + 1])
PLANTED = 0.03 * np.random.default_rng(1).normal(size=(2, SIZE, SIZE + 1))
IDENTITY = np.eye(SIZE, SIZE + 1)


def speaker(rng, frames):
    """The statistics of someone whose transform lies in the planted plane, and that transform."""
    transform, (clean, states) = IDENTITY + PLANTED.T.dot(rng.normal(size=2)).T, sample_frames(rng, CLEAN, frames)
    features = (clean - transform[:, -1]) @ np.linalg.inv(transform[:, :-1]).T
    return frame_statistics(features, CLEAN.posteriors(clean, states), CLEAN), transform


def test_weighted_squares_equal_the_naive_sum():
    points, weights = np.random.default_rng(0).normal(size=(600, 5)), np.random.default_rng(1).random((3, 600))
    np.testing.assert_allclose(weighted_squares(points, weights), np.einsum("rt,ti,tj->rij", weights, points, points))


def test_the_solution_is_a_general_optimisers():
    statistics, _ = speaker(np.random.default_rng(0), 50)
    basis = np.eye(SIZE) + 0.01 * np.random.default_rng(2).normal(size=(SIZE, SIZE))
    best = minimize(lambda d: 1.5 * d @ d - statistics.objective(basis @ (IDENTITY + PLANTED.T.dot(d).T)), [0, 0]).x
    found = solve_in_subspace(statistics, basis @ IDENTITY, PLANTED.astype(np.float32), 3.0)
    np.testing.assert_allclose(found, basis @ (IDENTITY + PLANTED.T.dot(best).T), atol=1e-4)


def test_learned_directions_adapt_from_a_few_frames_far_better_than_a_full_transform():
    rng = np.random.default_rng(0)
    parts = [speaker(rng, 2000)[0] for _ in range(40)]
    gradients = [SpeakerGradients((part.count,), (part.gradient(IDENTITY),), part) for part in parts]
    directions, errors = sum(gradients[1:], gradients[0]).directions(IDENTITY, 8), []
    for statistics, truth in (speaker(rng, 25) for _ in range(20)):
        found = solve_in_subspace(statistics, IDENTITY, directions, 1.0), statistics.solve(IDENTITY, 20), IDENTITY
        errors.append([np.abs(each - truth).mean() for each in found])
    subspace, full, none = np.mean(errors, axis=0)
    assert subspace < min(full, none) / 2
