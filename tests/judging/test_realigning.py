"""Aligning a path again, against brute force."""

from itertools import combinations

import numpy as np
import pytest

from recog.judging.realigning import realigned


@pytest.mark.parametrize("seed", range(5))
def test_the_path_keeps_its_states_and_words_and_fits_best(seed):
    states = np.array([0, 0, 1, 1, 2, 2, 2, 2, 3, 0])
    chain = [0, 1, 2, 2, 3, 0]  # the second word starts in the state in which the first ends
    scores = np.random.default_rng(seed).normal(size=(10, 4))
    paths = {cuts: np.repeat(chain, np.diff([0, *cuts, 10])) for cuts in combinations(range(1, 10), 5)}
    totals = {cuts: scores[np.arange(10), path].sum() for cuts, path in paths.items()}
    best = max(totals, key=totals.get)
    found, [(first, middle), (second, end)] = realigned(states, [(2, 6), (6, 9)], scores)
    np.testing.assert_array_equal(found, paths[best])
    assert (first, middle, end) == (best[0], second, best[4])
    assert best[1] < middle < best[3]
