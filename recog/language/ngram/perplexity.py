"""How well a language model predicts a text."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from recog.language.ngram.arpa import read_language_model
from recog.language.ngram.model import END, START, UNKNOWN, NGramModel, backed_off
from recog.language.text.sentences import Paths, read_sentences
from recog.support.errors import RecogError, counted
from recog.support.files import PathName
from recog.support.text import fold, fold_for


@dataclass(frozen=True)
class Perplexity:
    """How well a model predicted a text. `log_prob` is the log10 probability of its known words and sentence ends."""

    sentences: int
    words: int
    unknown_words: int
    log_prob: float

    @property
    def perplexity(self) -> float:
        """The perplexity of the known words and the sentence ends."""
        predictions = self.words - self.unknown_words + self.sentences
        return 10 ** (-self.log_prob / predictions)

    @property
    def unknown_rate(self) -> float:
        """The fraction of the words that the model does not know."""
        return self.unknown_words / self.words

    def __str__(self) -> str:
        return (
            f"perplexity {self.perplexity:.2f}, unknown words {self.unknown_rate:.2%} "
            f"({self.unknown_words:,} of {counted(self.words, 'word')} "
            f"in {counted(self.sentences, 'sentence')})"
        )


def measure_perplexity(
    model: NGramModel | PathName, text: Paths = (), *, sentences: Iterable[str] = (), language: str | None = None
) -> Perplexity:
    """Measure how well a language model predicts a text. An unknown word is not scored, but counts as history.

    Parameters
    ----------
    model
        An ARPA file, or what `estimate_lm` gave.
    text, sentences, language
        Files and strings, and their language, as for `estimate_lm`.
    """
    if not isinstance(model, NGramModel):
        model = read_language_model(model)
    keys = set(map(fold, model.vocabulary))
    said = list(read_sentences(text, sentences, listed=lambda word: fold(word) in keys, language=language))
    key_of = fold_for(set(model.vocabulary).union(*said), language)
    indices = {key_of(word): index for index, word in enumerate(model.vocabulary)}
    as_spelled = {word: index for index, word in enumerate(model.vocabulary)}  # for a model that keeps case
    start = indices[START]
    end = indices[END]
    unknown = indices.get(UNKNOWN, -1)
    numbers: list[int] = []
    for sentence in said:
        words = [as_spelled[word] if word in as_spelled else indices.get(key_of(word), unknown) for word in sentence]
        numbers += [start, *words, end]
    if not numbers:
        raise RecogError("the test text holds no words; give at least one file or sentence")
    tokens = np.array(numbers)
    positions = np.arange(len(numbers))

    # A history reaches back to <s>, or to just after a word that the model cannot name.
    after_unnamed = np.where(tokens < 0, positions + 1, 0)
    origins = np.maximum.accumulate(np.where(tokens == start, positions, after_unnamed))
    orders = np.minimum(positions - origins + 1, len(model.tables))
    scored = (tokens != start) & (tokens != unknown)
    log_prob = 0.0
    for order in range(1, len(model.tables) + 1):
        ends = positions[scored & (orders == order)]
        ngrams = tokens[ends[:, None] + np.arange(1 - order, 1)]
        log_prob += float(backed_off(model.tables, ngrams).sum())
    count = numbers.count(start)
    return Perplexity(
        sentences=count, words=len(numbers) - 2 * count, unknown_words=numbers.count(unknown), log_prob=log_prob
    )
