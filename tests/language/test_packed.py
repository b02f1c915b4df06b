import math

import kenlm
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recog.language.ngram.arpa import write_arpa
from recog.language.ngram.estimation import estimate_lm
from recog.language.ngram.model import END, START, NGramModel, NGramTable, backed_off, with_prefixes, word_loop
from recog.language.ngram.packed import FORMAT, PackedNGrams, step
from recog.support.errors import RecogError

SENTENCES = ["go left", "go right now", "turn left now", "go left now please"]


def walk(packed, words):
    """The last state, and the cost of each word."""
    state, costs = packed.start, []
    for word in words:
        state, cost = step(packed.arrays, state, packed.vocabulary.index(word))
        costs.append(cost)
    return state, costs


def random_model(random, order):
    """Unnormalised, unsorted, and with suffixes missing, as other toolkits' models may be."""
    vocabulary = (START, END, "a", "b", "c")
    tables = []
    for length in range(1, order + 1):
        words = random.permutation(np.unique(random.integers(5, size=(random.integers(40), length)), axis=0))
        words = np.arange(5)[:, None] if length == 1 else words
        backoffs = random.normal(size=len(words)) * (random.random(len(words)) < 0.5) * (length < order)
        tables.append(NGramTable(words, -3 * random.random(len(words)), backoffs))
    return NGramModel(vocabulary, with_prefixes(tables))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(seed=st.integers(0, 2**32), order=st.integers(1, 5))
def test_steps_follow_the_back_off_formula(seed, order):
    random = np.random.default_rng(seed)
    model = random_model(random, order)
    text = np.append(0, random.integers(5, size=30))
    ngrams = [text[None, max(end - order, 0) : end] for end in range(2, len(text) + 1)]
    expected = [-math.log(10) * backed_off(model.tables, ngram)[0] for ngram in ngrams]
    _, costs = walk(PackedNGrams.of(model), [model.vocabulary[word] for word in text[1:]])
    assert costs == pytest.approx(expected, abs=0.001 * order)


def test_a_saved_model_scores_as_kenlm_does(tmp_path):
    random = np.random.default_rng(0)
    sentences = [" ".join(random.choice(list("abcdefgh"), 6, p=np.arange(1, 9) / 36)) for _ in range(320)]
    model = estimate_lm(sentences=sentences[20:], order=4, prune=1e-4)
    write_arpa(model, tmp_path / "lm.arpa")
    PackedNGrams.of(model).save(tmp_path / "lm.ngrams")
    packed, reference = PackedNGrams.load(tmp_path / "lm.ngrams"), kenlm.Model(str(tmp_path / "lm.arpa"))
    for sentence in sentences[:20]:
        expected = [-math.log(10) * score for score, *_ in reference.full_scores(sentence)]
        assert walk(packed, [*sentence.split(), END])[1] == pytest.approx(expected, abs=0.005)


def test_histories_that_predict_alike_share_a_state():
    packed = PackedNGrams.of(estimate_lm(sentences=SENTENCES))
    assert walk(packed, ["now", "left"])[0] == walk(packed, ["please", "left"])[0] != walk(packed, ["go", "left"])[0]


def test_impossible_and_unlisted_words_cost_infinity():
    packed = PackedNGrams.of(word_loop(["yes", "no"]))
    assert [step(packed.arrays, packed.start, word) for word in (-1, 0, 4)] == [(0, math.inf)] * 3


@pytest.mark.parametrize("size", [2, 300, 70_000])
def test_every_model_loads_with_the_same_types(tmp_path, size):
    packed = PackedNGrams.of(word_loop(map(str, range(size))))
    packed.save(tmp_path / "lm.ngrams")
    loaded = PackedNGrams.load(tmp_path / "lm.ngrams")
    assert loaded.vocabulary == packed.vocabulary
    assert [array.dtype for array in loaded.arrays] == ["i4", "i4", "i2", "i4", "i2", "i4"]
    for found, expected in zip(loaded.arrays, packed.arrays, strict=True):
        np.testing.assert_array_equal(found, expected, strict=True)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("arc_counts", lambda counts: counts + 1),
        ("arc_counts", lambda counts: counts[::-1]),
        ("backoff_states", lambda states: np.arange(len(states))),
        ("backoff_states", lambda states: states.astype(int) - 1),
        ("backoff_costs", lambda costs: costs[:-1]),
        ("words", lambda words: words + 1),
        ("costs", lambda costs: costs[:-1]),
        ("costs", lambda costs: costs.astype(float)),
        ("is_state", lambda bits: bits | 255),
        ("is_state", lambda bits: bits.astype(float)),
    ],
)
def test_a_file_that_could_mislead_the_kernel_is_refused(tmp_path, name, change):
    PackedNGrams.of(estimate_lm(sentences=SENTENCES)).save(tmp_path / "good")
    with FORMAT.read(tmp_path / "good") as (header, arrays):
        FORMAT.write(tmp_path / "bad", header, {**arrays, name: change(arrays[name])})
    with pytest.raises(RecogError, match="is damaged"):
        PackedNGrams.load(tmp_path / "bad")
