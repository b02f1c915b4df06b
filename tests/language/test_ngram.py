import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recog.language.ngram.model import NGramTable, backed_off, row_keys, with_prefixes, word_loop
from recog.support.errors import RecogError


def test_a_word_loop_is_uniform_whatever_the_order():
    for words in itertools.permutations(["no", "GO", "go", "</S>"]):
        model = word_loop(words)
        assert model.vocabulary == ("<s>", "</s>", "GO", "no")
        np.testing.assert_allclose(10 ** model.tables[0].log_probs, [0, 1 / 3, 1 / 3, 1 / 3])
    with pytest.raises(RecogError, match="no words"):
        word_loop([])


def naive_log_prob(tables, ngram):
    entries = {
        tuple(words): (log_prob, backoff)
        for table in tables
        for words, log_prob, backoff in zip(table.words.tolist(), table.log_probs, table.backoffs, strict=True)
    }
    total = 0.0
    while ngram not in entries:
        total += entries.get(ngram[:-1], (0, 0))[1]
        ngram = ngram[1:]
    return total + entries[ngram][0]


@given(st.integers(0, 1000))
def test_inserted_prefixes_change_no_probability(seed):
    random = np.random.default_rng(seed)
    tables = []
    for order in range(1, 5):
        words = np.array(list(itertools.product(range(3), repeat=order)), np.int32)
        words = words[(random.random(len(words)) < 0.2) | (order == 1)]
        tables.append(NGramTable(words, -random.random(len(words)), -random.random(len(words))))
    complete = with_prefixes(tables)
    for below, table in itertools.pairwise(complete):
        assert all(prefix in below.words.tolist() for prefix in table.words[:, :-1].tolist())
    ngrams = list(itertools.product(range(3), repeat=4))
    expected = [naive_log_prob(tables, ngram) for ngram in ngrams]
    np.testing.assert_allclose(backed_off(complete, np.array(ngrams)), expected)


def test_keys_of_long_rows_do_not_overflow():
    rows = np.full((3, 9), 2**16 - 1, np.int32)
    rows[1, 0] = 0
    first, second, third = row_keys(rows)
    assert first == third != second
