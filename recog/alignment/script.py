"""A transcript as it was written, with the ways in which a model can say each of its tokens."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from recog.acoustic.model import Model
from recog.acoustic.topology import GARBAGE, SILENCE_PHONE
from recog.graphs.lexicon_fst import Variant, variants_of
from recog.graphs.pronouncing import ListedWords, lexicon_for
from recog.language.lexicon.entries import Lexicon
from recog.language.text.normalise import Token, tokenise
from recog.search.transcript import Readings
from recog.support.errors import counted, log, name_some
from recog.support.text import fold


@dataclass(frozen=True)
class Script:
    """One transcript.

    Attributes:
        text: It as the user wrote it.
        tokens: Its tokens, with only the readings that the model can say.
        unsayable: The text of the tokens that have no such reading.
        variants: The pronunciations of each word.
    """

    text: str
    tokens: Sequence[Token]
    unsayable: Sequence[str]
    variants: Mapping[str, list[Variant]]

    @property
    def readings(self) -> list[Readings]:
        """The readings of each token, with pronunciations in place of the words."""
        return [[[self.variants[word] for word in reading] for reading in token.readings] for token in self.tokens]

    def line_of(self, offset: int) -> int:
        """Return the number, from 1, of the line that holds this character."""
        return self.text.count("\n", 0, offset) + 1


def read_scripts(texts: Sequence[str], model: Model, extra: Lexicon) -> list[Script]:
    """Return the script of each text, and warn of the words whose pronunciations are guessed or unknown."""
    listed = ListedWords(model, extra)
    tokenised = [tokenise(text, lambda word: fold(word) in listed) for text in texts]
    readings = [reading for tokens in tokenised for token in tokens for reading in token.readings]
    pronouncer = _Pronouncer(model, extra, {word for reading in readings for word in reading})
    scripts = [pronouncer.script(text, tokens) for text, tokens in zip(texts, tokenised, strict=True)]
    if pronouncer.unknown:
        count = counted(len(pronouncer.unknown), "word")
        log.warning("no pronunciation of %s, so any speech will do: %s", count, name_some(sorted(pronouncer.unknown)))
    return scripts


class _Pronouncer:
    """Looks up the words of some texts. If the model has a phone for garbage, that stands for an `unknown` token."""

    def __init__(self, model: Model, extra: Lexicon, words: set[str]) -> None:
        lexicon, guessed = lexicon_for(model, words, extra)
        if guessed:
            log.warning("guessed how to say %s: %s", counted(len(guessed), "word"), name_some(guessed))
        phone_numbers = {phone: number for number, phone in enumerate(model.phones)}
        self._garbage = phone_numbers.get(GARBAGE)
        self._variants: dict[str, list[Variant]] = {}
        self._silent_words = set()
        for word in words:
            variants = variants_of(lexicon.lookup(word), phone_numbers)
            self._variants[word] = [variant for variant in variants if SILENCE_PHONE not in variant[0]]
            if variants and not self._variants[word]:
                self._silent_words.add(word)
        self.unknown: set[str] = set()

    def script(self, text: str, tokens: Sequence[Token]) -> Script:
        """Return the script of a text with these tokens. A word that is only silence is left out."""
        kept = []
        unsayable = []
        for token in tokens:
            written = text[token.start : token.end]
            readings = self._sayable_readings(token)
            if not readings and self._garbage is not None:
                readings = ((written,),)
                self._variants[written] = [((self._garbage,), 0.0)]
                self.unknown.add(written)
            if not readings:
                unsayable.append(written)
            elif any(readings):
                kept.append(replace(token, readings=readings))
        return Script(text, kept, unsayable, self._variants)

    def _sayable_readings(self, token: Token) -> tuple[tuple[str, ...], ...]:
        spoken = [tuple(word for word in reading if word not in self._silent_words) for reading in token.readings]
        return tuple(reading for reading in spoken if all(self._variants.get(word) for word in reading))
