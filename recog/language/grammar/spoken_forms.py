"""From the text in a grammar to the words that a speaker may say for it."""

from collections.abc import Container

from recog.language.grammar.rules import Choice, Expansion, Series

Readings = tuple[tuple[str, ...], ...]
"""The sequences of words that one token may be read as."""


def readings_of(text: str, listed: Container[str]) -> list[Readings]:
    """The readings of each token. `listed` holds the folded words that stay as they are written."""
    return [((word,),) for word in text.split()]


def any_reading(readings: Readings) -> Expansion:
    """The readings cost nothing, so that the audio alone chooses among them."""
    parts = [words[0] if len(words) == 1 else Series(words) for words in readings]
    return Choice(tuple((0.0, part) for part in parts)) if parts[1:] else parts[0]
