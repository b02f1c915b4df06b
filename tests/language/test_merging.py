import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recog.language.ngram.kneser_ney import count_ngrams, kneser_ney
from recog.language.ngram.model import END, START, UNKNOWN, backed_off
from recog.support.errors import RecogError
from tools.building.ngram_merging import MergedCounts

VOCABULARY = (START, END, UNKNOWN, "a", "b", "c")
seeded = settings(max_examples=25, deadline=None, derandomize=True)


def numbered(sentences):
    return np.array([VOCABULARY.index(word) for each in sentences for word in (START, *each, END)])


def random_text(random, words=VOCABULARY[2:]):
    return numbered(random.choice(words, random.integers(1, 7)) for _ in range(random.integers(1, 40)))


def listed(model):
    return {tuple(row) for table in model.tables for row in table.words.tolist()}


@seeded
@given(seed=st.integers(0, 2**32), least=st.integers(1, 3))
def test_counts_are_those_of_a_plain_search(seed, least):
    random = np.random.default_rng(seed)
    texts = [random_text(random) for _ in range(2)]
    for order, level in enumerate(MergedCounts.of(VOCABULARY, texts, [least] * 3).levels[1:], 2):
        expected = {}
        windows = [[tuple(text[at : at + order].tolist()) for at in range(len(text))] for text in texts]
        for ngram in itertools.product([0, 3, 4, 5], *[[1, 3, 4, 5]] * (order - 1)):
            counts = [each.count(ngram) for each in windows]
            if sum(counts) >= least:
                expected[ngram] = counts
        assert dict(zip(map(tuple, level.words.tolist()), level.counts.T.tolist(), strict=True)) == expected


def test_one_unpruned_text_gives_kneser_ney(monkeypatch):
    for module in "tools.building.ngram_merging", "recog.language.ngram.kneser_ney":
        monkeypatch.setattr(f"{module}.discounts", lambda _: np.array([0, 0.6, 1.1, 1.4]))
    text = random_text(np.random.default_rng(0), VOCABULARY[3:])
    model = MergedCounts.of(VOCABULARY, [text], [1, 1]).model([1])
    for table, expected in zip(model.tables, kneser_ney(count_ngrams(text, 6, 0, 3), 0), strict=True):
        assert table.log_probs == pytest.approx(expected.log_probs)
        assert table.backoffs == pytest.approx(expected.backoffs)


@seeded
@given(seed=st.integers(0, 2**32), size=st.integers(0, 120), least=st.integers(1, 3))
def test_a_pruned_model_is_normalised_closed_and_small_enough(seed, size, least):
    random = np.random.default_rng(seed)
    shares = random.dirichlet(np.ones(3))
    counts = MergedCounts.of(VOCABULARY, [random_text(random) for _ in shares], [1, least, least])
    model = counts.pruned(shares, size).model(shares)
    ngrams = listed(model)
    assert 6 <= len(ngrams) <= max(size, 6)
    assert all({ngram[1:], ngram[:-1]} <= ngrams for ngram in ngrams if len(ngram) > 1)
    every = np.array(list(itertools.product(range(6), repeat=len(model.tables))))
    assert (10 ** backed_off(model.tables, every)).reshape(-1, 6).sum(axis=1) == pytest.approx(1)


def test_shares_weigh_the_texts_whatever_their_lengths():
    model = MergedCounts.of(VOCABULARY, [numbered(["a"] * 500), numbered(["b"] * 5000)], [1]).model([0.75, 0.25])
    assert 10 ** backed_off(model.tables, np.array([[0, 3], [0, 4]])) == pytest.approx([0.75, 0.25], abs=0.005)


def test_pruning_every_bigram_gives_back_the_frequencies_of_words():
    model = MergedCounts.of(VOCABULARY, [numbered(["ab"] * 900 + ["c"] * 100)], [1]).pruned([1], 0).model([1])
    assert model.tables[0].log_probs[4] - model.tables[0].log_probs[5] == pytest.approx(math.log10(9), abs=0.01)


def test_keys_that_would_overflow_are_refused():
    with pytest.raises(RecogError, match="too many for order 30"):
        MergedCounts.of(VOCABULARY, [numbered(["a"])], [1] * 29)
