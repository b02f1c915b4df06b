"""A transcript as it was written, with the ways in which a model can say each of its tokens."""

import re
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace
from itertools import chain, pairwise

from recog.acoustic.model import Model
from recog.acoustic.topology import GARBAGE, SILENCE_PHONE
from recog.graphs.lexicon_fst import Variant, variants_of
from recog.graphs.pronouncing import ListedWords, lexicon_for
from recog.language.lexicon.entries import Lexicon
from recog.language.text.names import is_name
from recog.language.text.normalise import Reading, Token, tokenise
from recog.search.transcript import Readings
from recog.support.errors import counted, log, name_some
from recog.support.lazy import cached_property
from recog.support.text import fold

_BREAK = re.compile(r"[\n.!?…。！？।؟]")


@dataclass(frozen=True)
class Script:
    """One transcript. Gap n is the place just before token n.

    Attributes:
        text: It as the user wrote it.
        tokens: Its tokens, with only the readings that the model can say.
        variants: The pronunciations of each word.
        guessed: The words whose pronunciations are guesses.
        unknown: The text of the tokens that have no such reading. Any phone for garbage stands for them.
        unsayable: The same, if there is no such phone. They are then not among the tokens.
        unsayable_gaps: The gaps where those were.
    """

    text: str
    tokens: Sequence[Token]
    variants: Mapping[str, list[Variant]]
    guessed: Set[str]
    unknown: Sequence[str]
    unsayable: Sequence[str]
    unsayable_gaps: Set[int]

    @property
    def readings(self) -> list[Readings]:
        """The readings of each token, with pronunciations in place of the words."""
        return [self.readings_of(token) for token in range(len(self.tokens))]

    @cached_property
    def breaks(self) -> Set[int]:
        """The gaps at which a line or a sentence ends."""
        neighbours = enumerate(pairwise(self.tokens), 1)
        return {gap for gap, (before, after) in neighbours if _BREAK.search(self.text, before.end, after.start)}

    def readings_of(self, token: int) -> Readings:
        """Return the readings of one token, with pronunciations in place of the words."""
        return [[self.variants[word] for word in reading] for reading in self.tokens[token].readings]

    def fewest_phones(self, token: int) -> int:
        """Return the number of phones in the shortest way to say a token."""
        readings = self.readings_of(token)
        return min(sum(min(len(phones) for phones, _ in word) for word in reading) for reading in readings)

    def line_of(self, offset: int) -> int:
        """Return the number, from 1, of the line that holds this character."""
        return self.text.count("\n", 0, offset) + 1


def read_scripts(texts: Sequence[str], model: Model, extra: Lexicon) -> list[Script]:
    """Return the script of each text, and warn of the words whose pronunciations are guessed or unknown."""
    listed = ListedWords(model, extra)
    tokenised = [tokenise(text, lambda word: fold(word) in listed, language=model.language) for text in texts]
    readings = [reading for tokens in tokenised for token in tokens for reading in token.readings]
    pronouncer = _Pronouncer(model, extra, set(chain.from_iterable(readings)))
    scripts = [pronouncer.script(text, tokens) for text, tokens in zip(texts, tokenised, strict=True)]
    if guessed := sorted({fold(word): word for script in scripts for word in sorted(script.guessed)}.values()):
        log.warning("guessed how to say %s: %s", counted(len(guessed), "word"), name_some(guessed))
    if unknown := sorted({word for script in scripts if not script.unsayable for word in script.unknown}):
        log.warning(
            "no pronunciation of %s, so any speech will do: %s", counted(len(unknown), "word"), name_some(unknown)
        )
    return scripts


class _Pronouncer:
    """Looks up the words of some texts."""

    def __init__(self, model: Model, extra: Lexicon, words: set[str]) -> None:
        lexicon, guessed = lexicon_for(model, words, extra)
        guessed_keys = set(map(fold, guessed))
        self._guessed = {word for word in words if fold(word) in guessed_keys}
        phone_numbers = {phone: number for number, phone in enumerate(model.phones)}
        self._garbage = phone_numbers.get(GARBAGE)
        self._variants: dict[str, list[Variant]] = {}
        self._silent_words = set()
        for word in words:
            variants = variants_of(lexicon.lookup(word), phone_numbers)
            self._variants[word] = [variant for variant in variants if SILENCE_PHONE not in variant[0]]
            if variants and not self._variants[word]:
                self._silent_words.add(word)
        self._as_garbage: set[str] = set()

    def script(self, text: str, tokens: Sequence[Token]) -> Script:
        """Return the script of a text with these tokens. A word that is only silence is left out."""
        kept: list[Token] = []
        unknown = []
        unsayable_gaps = set()
        for token in tokens:
            written = text[token.start : token.end]
            readings = self._sayable_readings(token, written)
            if not readings:
                unknown.append(written)
                if self._garbage is None:
                    unsayable_gaps.add(len(kept))
                else:
                    readings = ((written,),)
                    self._variants[written] = [((self._garbage,), 0.0)]
                    self._as_garbage.add(written)
            if any(readings):
                kept.append(replace(token, readings=readings))
        guessed = self._guessed.intersection(word for token in kept for reading in token.readings for word in reading)
        unsayable = unknown if self._garbage is None else []
        return Script(text, kept, self._variants, guessed - self._as_garbage, unknown, unsayable, unsayable_gaps)

    def _sayable_readings(self, token: Token, written: str) -> tuple[Reading, ...]:
        spoken = [tuple(word for word in reading if word not in self._silent_words) for reading in token.readings]
        sayable = [reading for reading in spoken if all(map(self._can_say, reading))]
        # A guess at a code such as GMEF39 would only run its letters together.
        sure = [reading for reading in sayable if self._guessed.isdisjoint(reading)]
        return tuple(sure if sure and is_name(written) else sayable)

    def _can_say(self, word: str) -> bool:
        return bool(self._variants.get(word)) and word not in self._as_garbage
