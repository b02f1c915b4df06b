import math
from pathlib import Path

import pytest

from recog.language.lexicon.english import english_words
from recog.language.ngram.arpa import read_language_model
from recog.language.ngram.model import END
from recog.language.ngram.packed import PackedNGrams, step
from recog.language.ngram.perplexity import measure_perplexity

FOLDER = Path(__file__).resolve().parents[2] / "lm"


def test_every_string_of_digits_is_equally_likely():
    model = read_language_model(FOLDER / "digits.arpa")
    result = measure_perplexity(model, sentences=["oh zero one two three four five six seven eight nine"])
    assert (result.perplexity, result.unknown_words) == (pytest.approx(12, rel=1e-4), 0)


@pytest.fixture(scope="module")
def small():
    return read_language_model(FOLDER / "general.arpa.gz")


@pytest.fixture(scope="module")
def large():
    return PackedNGrams.load(FOLDER / "general.ngrams")


def cost(packed, sentence):
    state, total = packed.start, 0.0
    for word in *sentence.upper().split(), END:
        state, word_cost = step(packed.arrays, state, packed.vocabulary.index(word))
        total += word_cost
    return total


def test_the_search_model_is_small_and_knows_english(small):
    assert sum(len(table.words) for table in small.tables) <= 150_000
    fluent = measure_perplexity(small, sentences=["i don't know what to say"])
    jumbled = measure_perplexity(small, sentences=["say know to i what don't"])
    assert fluent.perplexity < 50 < 300 < jumbled.perplexity


def test_both_general_models_number_the_same_pronounceable_words(small, large):
    assert PackedNGrams.of(small).vocabulary == large.vocabulary
    assert set(large.vocabulary[3:]) <= {word.upper() for word in english_words()}


@pytest.mark.parametrize(
    "sentence", ["she could not help smiling at his earnestness", "the software was released under an open license"]
)
def test_the_rescoring_model_predicts_old_and_new_english_better(small, large, sentence):
    assert cost(large, sentence) < cost(PackedNGrams.of(small), sentence) - 3


def test_the_rescoring_model_is_normalised_and_within_its_size(large):
    assert (FOLDER / "general.ngrams").stat().st_size <= 25_000_000
    state = large.start
    for word in "ONE", "OF", "THE":
        state, _ = step(large.arrays, state, large.vocabulary.index(word))
    total = sum(math.exp(-step(large.arrays, state, word)[1]) for word in range(len(large.vocabulary)))
    assert total == pytest.approx(1, abs=0.005)
