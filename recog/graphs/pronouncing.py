"""Where a word's pronunciations come from: the user's lexicon, the model's, its letters, or the extra `english`."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from recog.acoustic.model import Model
from recog.language.lexicon.english import english_lexicon, english_version, english_words, guess_pronunciations
from recog.language.lexicon.entries import Lexicon, read_lexicon
from recog.language.lexicon.letters import letter_lexicon
from recog.support.errors import RecogError
from recog.support.files import PathName
from recog.support.text import fold

_ENGLISH_VOWELS = {"AA", "AE", "AH", "EH", "ER", "EY", "IH", "IY", "OW", "UW"}


@dataclass(frozen=True)
class ListedWords:
    """The folded words that some lexicon lists for this model. No lexicon is unpacked until a word is asked for."""

    model: Model
    extra: Lexicon

    def __contains__(self, key: object) -> bool:
        return key in self.extra.entries or key in self._own_words

    @cached_property
    def _own_words(self) -> Collection[str]:
        if self.model.relies_on_english and english_in_use(self.model):
            return english_words()
        return self.model.lexicon.entries


def extra_lexicon(model: Model, path: PathName | None) -> Lexicon:
    """The user's own pronunciations, checked against the model's phones."""
    return Lexicon({}) if path is None else read_lexicon(path, known_phones=model.phones)


def has_english_phones(phones: Iterable[str]) -> bool:
    return _ENGLISH_VOWELS.issubset(phones)


def english_in_use(model: Model) -> str:
    """The version of the extra `english` if it is installed and suits the model's phones, or else ""."""
    with suppress(RecogError):
        if model.spelling != "letters" and (model.relies_on_english or has_english_phones(model.phones)):
            return english_version()
    return ""


def lexicon_for(model: Model, words: Iterable[str], extra: Lexicon) -> tuple[Lexicon, list[str]]:
    """The pronunciations of these words, and the words whose pronunciation was guessed. `extra` adds to the others."""
    spellings = {fold(word): word for word in sorted(words)}
    entries = {key: ways for key, word in spellings.items() if (ways := model.lexicon.lookup(word))}
    guessed, wanted = [], spellings.keys() - entries.keys()
    if model.spelling == "letters":
        entries |= letter_lexicon(wanted, known_phones=model.phones).entries
    elif wanted and (english_in_use(model) or (model.relies_on_english and not extra.entries)):
        listed = english_lexicon(wanted).entries
        guesses = guess_pronunciations(wanted - listed.keys() - extra.entries.keys()).entries
        entries |= listed | guesses
        # Beside a model's own lexicon, even the dictionary's entry is a guess that the user should hear of.
        unsure = guesses if model.relies_on_english else listed | guesses
        guessed = [key for key in sorted(unsure) if set(unsure[key][0].phones) <= set(model.phones)]
    for key in spellings.keys() & extra.entries.keys():
        given = {way.phones for way in extra.entries[key]}
        entries[key] = (
            *extra.entries[key],
            *(way for way in entries.get(key, ()) if way.phones not in given),
        )
    return Lexicon(entries), [spellings[key] for key in guessed if key not in extra.entries]
