"""From the text in a grammar to the words that a speaker may say for it."""

from collections.abc import Container

from recog.language.grammar.rules import Choice, Expansion, Series
from recog.language.text.names import is_name
from recog.language.text.normalise import tokenise
from recog.language.text.numbers import is_english
from recog.support.text import fold

Readings = tuple[tuple[str, ...], ...]
"""The sequences of words that one token may be read as."""


def readings_of(text: str, listed: Container[str], language: str | None = None) -> list[Readings]:
    """Return the readings of each token of the text.

    `listed` holds the folded words that stay as they are written. Numbers are read in `language`, or else in English.
    In English, a name such as PM2.5 stays too, and the graph gives it the sounds of its readings.
    """
    keeps_names = language is None or is_english(language)

    def stays_as_written(word: str) -> bool:
        return fold(word) in listed or (keeps_names and is_name(word))

    return [token.readings for token in tokenise(text, stays_as_written, language=language)]


def any_reading(readings: Readings) -> Expansion:
    """Return a choice of the readings. They cost nothing, so that the audio alone chooses among them."""
    parts = [words[0] if len(words) == 1 else Series(words) for words in readings]
    if len(parts) == 1:
        return parts[0]
    return Choice(tuple((0.0, part) for part in parts))
