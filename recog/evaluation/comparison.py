"""Comparing a transcript with a hypothesis, word by word or character by character."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, zip_longest
from typing import Literal, NamedTuple

from rapidfuzz.distance import Levenshtein

from recog.corpus.utterance import spoken_words
from recog.evaluation.alternatives import Slot, best_readings, slots_of
from recog.language.lexicon.alphabet import Alphabet
from recog.language.text.normalise import Reading, is_plain, tokenise
from recog.support.errors import RecogError
from recog.support.text import fold, fold_for

Outcome = Literal["correct", "substitution", "deletion", "insertion"]
Unit = Literal["word", "character"]

_Parsed = tuple[str, ...] | list[Slot]
"""A text's words where it can be read in only one way, and otherwise its slots."""

_OUTCOMES: dict[str, Outcome] = {
    "equal": "correct",
    "replace": "substitution",
    "delete": "deletion",
    "insert": "insertion",
}


class WordPair(NamedTuple):
    """One column of an alignment, in the text's own case. A missing word is None."""

    reference: str | None
    hypothesis: str | None
    outcome: Outcome


class Comparer:
    """Aligns texts under the options of `score`."""

    def __init__(
        self, equate: Iterable[str], exact: bool, unit: Unit, language: str | None, alphabet: Alphabet
    ) -> None:
        self._equations = [_equated_words(item) for item in equate]
        self._exact = exact
        self._unit = unit
        self._language = language
        # An equated word keeps its punctuation and digits, as in x-ray=xray.
        equated = set(map(fold, chain(*self._equations)))

        def stays_as_written(word: str) -> bool:
            return fold(word) in equated or alphabet.has_marked(word)

        self._tokenise = functools.partial(tokenise, listed=stays_as_written, language=language)

    def align_all(self, texts: Iterable[tuple[str, str]]) -> list[tuple[WordPair, ...]]:
        """Align each transcript with its hypothesis. All the words together decide how case is folded."""
        parsed = [(self._parse(said), self._parse(heard)) for said, heard in texts]
        spellings: set[str] = set()
        for text in chain(*parsed):
            spellings.update(_possible_words(text))
        units = _Units(spellings, self._equations, self._unit, self._language)
        return [units.align(said, heard) for said, heard in parsed]

    def _parse(self, text: str) -> _Parsed:
        """Return the text's slots, or just its words where it can be read in only one way."""
        if is_plain(text):
            return tuple(text.split())
        if self._exact:
            return tuple(spoken_words(text))
        slots = slots_of(text, self._tokenise)
        if all(len(slot.readings) == 1 for slot in slots):
            return tuple(word for slot in slots for word in slot.readings[0])
        return slots


class _Units:
    """Divides words into the units that are scored, and numbers them so that those which match are equal."""

    def __init__(self, spellings: set[str], equations: list[list[str]], unit: Unit, language: str | None) -> None:
        fold_case = fold_for(spellings, language)
        standard = _standard_words([list(map(fold_case, words)) for words in equations])
        keys = {}
        for word in spellings:
            folded = fold_case(word)
            keys[word] = standard.get(folded, folded)
        self._characters = keys if unit == "character" else None
        numbers: dict[str, int] = {}
        self._numbers = {word: numbers.setdefault(key, len(numbers)) for word, key in keys.items()}

    def split(self, words: Sequence[str]) -> Sequence[str]:
        """Return the units of these words: the words themselves, or their characters."""
        if self._characters is None:
            return words
        return "".join([self._characters[word] for word in words])

    def numbered(self, words: Sequence[str]) -> list[int]:
        """Return the number of each unit of these words."""
        if self._characters is None:
            return [self._numbers[word] for word in words]
        return list(map(ord, self.split(words)))

    def align(self, said: _Parsed, heard: _Parsed) -> tuple[WordPair, ...]:
        """Align the readings of two texts that agree best."""
        if isinstance(said, tuple) and isinstance(heard, tuple):
            return tuple(self._pairs(said, heard))
        said_slots = _as_slots(said)
        said_readings, heard_readings = best_readings(said_slots, _as_slots(heard), self.numbered)
        left_out = self._left_out(said_slots, said_readings)
        pairs = left_out.pop(0, [])
        position = 0
        for pair in self._pairs(tuple(chain(*said_readings)), tuple(chain(*heard_readings))):
            if pair.reference is not None:
                position += 1
            pairs.append(pair)
            pairs += left_out.pop(position, [])
        return tuple(pairs)

    def _left_out(self, slots: list[Slot], readings: list[Reading]) -> dict[int, list[WordPair]]:
        """Return the optional words that were left out, which count as correct, by the number of units before them."""
        left_out: dict[int, list[WordPair]] = defaultdict(list)
        position = 0
        for slot, reading in zip(slots, readings, strict=True):
            if slot.optional and not reading:
                left_out[position] += [WordPair(unit, None, "correct") for unit in self.split(slot.readings[0])]
            position += len(self.split(reading))
        return left_out

    def _pairs(self, said: Sequence[str], heard: Sequence[str]) -> Iterator[WordPair]:
        """Yield the columns of an alignment with the fewest errors."""
        said_units = self.split(said)
        heard_units = self.split(heard)
        runs = Levenshtein.opcodes(self.numbered(said), self.numbered(heard)).as_list()
        for tag, said_start, said_end, heard_start, heard_end in runs:
            columns = zip_longest(said_units[said_start:said_end], heard_units[heard_start:heard_end])
            for reference, hypothesis in columns:
                yield WordPair(reference, hypothesis, _OUTCOMES[tag])


def _as_slots(text: _Parsed) -> list[Slot]:
    if isinstance(text, list):
        return text
    return [Slot(readings=((word,),)) for word in text]


def _possible_words(text: _Parsed) -> Iterable[str]:
    """Return the words of all the readings of a text."""
    if isinstance(text, tuple):
        return text
    readings = chain.from_iterable(slot.readings for slot in text)
    return chain.from_iterable(readings)


def _equated_words(item: str) -> list[str]:
    """Return the words of an equation such as O=OH."""
    parts = item.split("=")
    if len(parts) < 2 or any(len(part.split()) != 1 for part in parts):
        raise RecogError(f"cannot equate {item!r}; join two or more single words with '=', as in O=OH")
    return [part.strip() for part in parts]


def _standard_words(equations: list[list[str]]) -> dict[str, str]:
    """Return the one word that stands for each equated word. A=B and B=C make A and C one too."""
    standard: dict[str, str] = {}
    for words in equations:
        joined = {standard[word] for word in words if word in standard}
        equated_earlier = [word for word in standard if standard[word] in joined]
        standard |= dict.fromkeys([*words, *equated_earlier], words[0])
    return standard
