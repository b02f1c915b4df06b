import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import recog
from recog.graphs.graph import NULL, word_label
from recog.language.ngram.model import backed_off
from recog.language.ngram.packed import PackedNGrams
from recog.search.lattice import Lattice
from recog.search.lm_rescoring import LmRescorer

WORDS = ("a", "b")
SENTENCES = [" ".join(np.random.default_rng(seed).choice(WORDS, 1 + seed % 5, p=[0.7, 0.3])) for seed in range(60)]
SMALL, LARGE = (recog.estimate_lm(sentences=SENTENCES, order=order) for order in (2, 3))


def cost(model, words):
    numbers = [model.vocabulary.index(word) for word in ("<s>", *words, "</s>")]
    ngrams = (numbers[max(0, end - len(model.tables)) : end] for end in range(2, len(numbers) + 1))
    return -np.log(10) * sum(backed_off(model.tables, np.array([ngram]))[0] for ngram in ngrams)


def paths(lattice, point=0, words=(), total=0.0):
    if np.isfinite(lattice.finals[point]):
        yield words, total + lattice.finals[point]
    for link in np.flatnonzero(lattice.sources == point):
        target = lattice.targets[link]
        said = (WORDS[word_label(lattice.labels[target])],) if lattice.labels[target] < NULL else ()
        yield from paths(lattice, target, words + said, total + lattice.costs[link] + lattice.acoustics[target])


@given(st.integers(0, 10**6))
def test_every_path_gets_the_large_models_cost_in_place_of_the_small_ones(seed):
    rng, count = np.random.default_rng(seed), 9
    labels = np.append(NULL, rng.choice([0, word_label(0), word_label(1)], count - 1))
    sources, targets = np.array([(a, b) for b in range(count) for a in range(b) if b == a + 1 or rng.random() < 0.3]).T
    finals = np.append(np.full(count - 2, np.inf), rng.random(2)).astype(np.float32)
    points = np.arange(count), labels, np.arange(count), np.append(0, rng.random(count - 1))
    lattice = Lattice(*points, sources, targets, rng.random(len(sources)), finals, 0.1, True).in_order()
    found = LmRescorer(PackedNGrams.of(SMALL), PackedNGrams.of(LARGE), WORDS).rescored(lattice, 100.0)
    expected = sorted((words, total + cost(LARGE, words) - cost(SMALL, words)) for words, total in paths(lattice))
    assert sorted(paths(found)) == [(words, pytest.approx(total, abs=0.03)) for words, total in expected]
    best = min(total for _, total in paths(found))
    assert {words for words, total in paths(found) if total < best + 0.9} <= {w for w, _ in paths(found.pruned(1.0))}
