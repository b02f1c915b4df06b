from pathlib import Path

import pytest

from recog.language.ngram.arpa import read_language_model
from recog.language.ngram.perplexity import measure_perplexity

FOLDER = Path(__file__).resolve().parents[2] / "lm"


def test_every_string_of_digits_is_equally_likely():
    model = read_language_model(FOLDER / "digits.arpa")
    result = measure_perplexity(model, sentences=["oh zero one two three four five six seven eight nine"])
    assert (result.perplexity, result.unknown_words) == (pytest.approx(12, rel=1e-4), 0)


def test_the_general_model_is_small_and_knows_english():
    assert (FOLDER / "general.arpa.gz").stat().st_size < 5_300_000
    model = read_language_model(FOLDER / "general.arpa.gz")
    assert sum(len(table.words) for table in model.tables) < 520_000
    assert all(word.isupper() for word in model.vocabulary[3:])
    fluent = measure_perplexity(model, sentences=["i don't know what to say"])
    jumbled = measure_perplexity(model, sentences=["say know to i what don't"])
    assert fluent.perplexity < 30 < 300 < jumbled.perplexity
