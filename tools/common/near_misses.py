"""Texts that are nearly what was said: with one word changed, one more, or one fewer."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from recog.language.lexicon.english import english_lexicon

Words = tuple[str, ...]

PLAIN_KINDS = ("changed", "one more", "one fewer")
"""The words of these edits have four letters or more, and a new one is drawn at random."""
HARD_KINDS = ("sounds alike", "other ending", "short changed", "short more", "short fewer", "first more", "first fewer")

_SHORT_WORDS = ("ON", "OFF", "UP", "DOWN", "NOT", "NO", "WHO", "DO", "IS", "IT", "ALL", "MY", "SO", "NOW", "OUT", "WHY")
_ENDINGS = ("S", "ED", "D", "ING", "ER", "LY")
_LONG = 4  # letters


class NearMisses:
    """Makes near misses from the words of some texts, the commoner ones more often."""

    def __init__(self, texts: Iterable[Sequence[str]]) -> None:
        counts = Counter(word.upper() for text in texts for word in text)
        self._words = [word for word in sorted(counts) if sounds_of(word)]
        self._sounds = [min(sounds_of(word)) for word in self._words]
        self._long_words = [word for word in self._words if len(word) >= _LONG]
        weights = np.sqrt([counts[word] for word in self._long_words])
        self._chances = weights / weights.sum()

    def of(self, words: Words, kind: str, generator: np.random.Generator) -> Words | None:
        """Return the text with an edit of this kind, or None if it has no word that suits one."""
        is_short = kind.startswith("short")
        places = [place for place, word in enumerate(words) if (len(word) < _LONG) == is_short and len(word) > 1]
        if kind == "sounds alike":
            places = list(range(len(words)))
        if kind.endswith("more"):
            place = 0 if kind == "first more" else generator.integers(len(words) + 1)
            is_short = is_short or (kind == "first more" and generator.random() < 0.5)
            return (*words[:place], self._new_word(is_short, generator), *words[place:])
        if kind == "first fewer":
            return words[1:] or None
        if not places:
            return None
        place = generator.choice(places)
        if kind.endswith("fewer"):
            return (*words[:place], *words[place + 1 :]) or None

        old = words[place].upper()
        if kind == "sounds alike":
            choices = self._neighbours(old)
        elif kind == "other ending":
            choices = [old.removesuffix(ending) if old.endswith(ending) else old + ending for ending in _ENDINGS]
        else:
            choices = [self._new_word(is_short, generator)]
        choices = [word for word in choices if sounds_of(word) and not sounds_of(word) & sounds_of(old)]
        return (*words[:place], str(generator.choice(choices)), *words[place + 1 :]) if choices else None

    def _new_word(self, is_short: bool, generator: np.random.Generator) -> str:
        return str(generator.choice(_SHORT_WORDS) if is_short else generator.choice(self._long_words, p=self._chances))

    def _neighbours(self, word: str) -> list[str]:
        """Return the words that differ from this one by one or two phones."""
        if not sounds_of(word):
            return []
        near = process.extract(
            min(sounds_of(word)), self._sounds, scorer=Levenshtein.distance, score_cutoff=2, limit=20
        )
        return [self._words[place] for _, _, place in near]


@cache
def sounds_of(word: str) -> frozenset[tuple[str, ...]]:
    """Return the pronunciations that CMUdict gives a word."""
    return frozenset(way.phones for way in english_lexicon([word]).lookup(word))
