"""Comparing a transcript with a hypothesis, word by word or character by character."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count, zip_longest
from typing import Literal, NamedTuple

from rapidfuzz.distance import Levenshtein

from recog.corpus.utterance import spoken_words
from recog.evaluation.alternatives import Slot, best_readings, slots_of
from recog.language.text.normalise import is_plain, tokenise
from recog.support.errors import RecogError
from recog.support.text import fold, fold_for

Outcome = Literal["correct", "substitution", "deletion", "insertion"]
Unit = Literal["word", "character"]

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

    def __init__(self, equate: Iterable[str], exact: bool, unit: Unit, language: str | None) -> None:
        self._equations = [_equated_words(item) for item in equate]
        self._exact, self._unit, self._language = exact, unit, language
        # An equated word keeps its punctuation and digits, as in x-ray=xray.
        equated = set(map(fold, chain(*self._equations)))
        self._tokenise = functools.partial(tokenise, listed=lambda word: fold(word) in equated, language=language)

    def align_all(self, texts: Iterable[tuple[str, str]]) -> list[tuple[WordPair, ...]]:
        """The alignment of each transcript with its hypothesis. All the words together decide how case is folded."""
        parsed = [(self._parse(said), self._parse(heard)) for said, heard in texts]
        spellings: set[str] = set()
        for text in chain(*parsed):
            spellings.update(text if isinstance(text, tuple) else (w for slot in text for w in chain(*slot.readings)))
        units = _Units(spellings, self._equations, self._unit, self._language)
        return [units.align(said, heard) for said, heard in parsed]

    def _parse(self, text: str) -> tuple[str, ...] | list[Slot]:
        """Just the words, where the text can be read in only one way."""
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
        key_of = fold_for(spellings, language)
        standard = _standard_words([list(map(key_of, words)) for words in equations])
        keys = {word: standard.get(key := key_of(word), key) for word in spellings}
        self._characters = keys if unit == "character" else None
        numbers: dict[str, int] = defaultdict(count().__next__)
        self._numbers = {word: numbers[key] for word, key in keys.items()}

    def split(self, words: Sequence[str]) -> Sequence[str]:
        return words if self._characters is None else "".join(map(self._characters.__getitem__, words))

    def numbered(self, words: Sequence[str]) -> list[int]:
        if self._characters is None:
            return list(map(self._numbers.__getitem__, words))
        return list(map(ord, self.split(words)))

    def align(self, said: tuple[str, ...] | list[Slot], heard: tuple[str, ...] | list[Slot]) -> tuple[WordPair, ...]:
        if isinstance(said, tuple) and isinstance(heard, tuple):
            return tuple(self._pairs(said, heard))
        said, heard = (
            text if isinstance(text, list) else [Slot(((word,),)) for word in text] for text in (said, heard)
        )
        ours, theirs = best_readings(said, heard, self.numbered)
        left_out: dict[int, list[WordPair]] = defaultdict(list)
        position = 0
        for slot, reading in zip(said, ours, strict=True):
            if slot.optional and not reading:
                left_out[position] += [WordPair(unit, None, "correct") for unit in self.split(slot.readings[0])]
            position += len(self.split(reading))
        pairs, position = left_out.pop(0, []), 0
        for pair in self._pairs(tuple(chain(*ours)), tuple(chain(*theirs))):
            position += pair.reference is not None
            pairs += [pair, *left_out.pop(position, [])]
        return tuple(pairs)

    def _pairs(self, said: Sequence[str], heard: Sequence[str]) -> Iterator[WordPair]:
        ours, theirs = self.split(said), self.split(heard)
        for tag, i, k, j, m in Levenshtein.opcodes(self.numbered(said), self.numbered(heard)).as_list():
            for reference, hypothesis in zip_longest(ours[i:k], theirs[j:m]):
                yield WordPair(reference, hypothesis, _OUTCOMES[tag])


def _equated_words(item: str) -> list[str]:
    parts = item.split("=")
    if len(parts) < 2 or any(len(part.split()) != 1 for part in parts):
        raise RecogError(f"cannot equate {item!r}; join two or more single words with '=', as in O=OH")
    return [part.strip() for part in parts]


def _standard_words(equations: list[list[str]]) -> dict[str, str]:
    """The one word that stands for each equated word. A=B and B=C make A and C one too."""
    standard: dict[str, str] = {}
    for words in equations:
        joined = {standard[word] for word in words if word in standard}
        standard |= dict.fromkeys([*words, *(word for word in standard if standard[word] in joined)], words[0])
    return standard
