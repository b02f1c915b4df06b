import numpy as np
import pytest
from builders import random_mixtures
from scipy.linalg import block_diag
from scipy.optimize import minimize

from recog.adaptation.cmllr import cmllr_statistics, solve_cmllr


def planted(block, size=6):
    rng = np.random.default_rng(block)
    clean = random_mixtures(rng, 10, size)
    matrix = block_diag(*(np.eye(block) + 0.2 * rng.normal(size=(size // block, block, block))))
    bias, inverse = rng.normal(size=size), np.linalg.inv(matrix)
    data = (clean.means - bias) @ inverse.T, inverse * clean.variances[:, None] @ inverse.T
    return cmllr_statistics(clean.weights, *data, clean.means, clean.variances), np.column_stack([matrix, bias])


@pytest.mark.parametrize("block", [1, 2, 3, 6])
def test_a_planted_transform_is_recovered(block):
    statistics, transform = planted(block)
    np.testing.assert_allclose(solve_cmllr(statistics, 200, block), transform, atol=1e-5)


def test_every_sweep_improves_the_objective_towards_a_general_optimisers():
    statistics, _ = planted(6)
    values = [statistics.objective(solve_cmllr(statistics, sweeps)) for sweeps in (0, 1, 2, 3, 4, 100)]
    assert (np.diff(values) > 0).all()
    best = minimize(lambda flat: -statistics.objective(flat.reshape(6, 7)), np.eye(6, 7).ravel())
    assert values[-1] == pytest.approx(-best.fun, abs=1e-5)
