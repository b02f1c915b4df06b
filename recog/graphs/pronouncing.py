"""Where pronunciations come from: the user's lexicon, the model's, its letters or rules, or the extra `english`."""

import itertools
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass

from recog.acoustic.model import Model
from recog.language.lexicon.english import english_lexicon, english_version, english_words, guess_pronunciations
from recog.language.lexicon.entries import Lexicon, Pronunciation, read_lexicon
from recog.language.lexicon.espeak import espeak_lexicon
from recog.language.lexicon.letters import letter_lexicon
from recog.language.lexicon.phones import has_english_phones
from recog.language.text.names import is_name, name_readings
from recog.support.errors import RecogError
from recog.support.files import PathName
from recog.support.lazy import cached_property
from recog.support.text import fold

_MOST_WAYS_TO_SAY_A_READING = 4


@dataclass(frozen=True)
class ListedWords:
    """The folded words that some lexicon lists for this model, or that hold a mark of its alphabet.

    No lexicon is unpacked until a word is asked for.
    """

    model: Model
    extra: Lexicon

    def __contains__(self, key: object) -> bool:
        is_marked = isinstance(key, str) and self.model.alphabet.has_marked(key)
        return is_marked or key in self.extra.entries or key in self._model_words

    @cached_property
    def _model_words(self) -> Collection[str]:
        if self.model.relies_on_english and english_in_use(self.model):
            return english_words() | self.model.lexicon.entries.keys() if self.model.packed_lexicon else english_words()
        return self.model.lexicon.entries


def extra_lexicon(model: Model, path: PathName | None) -> Lexicon:
    """Read the user's own pronunciations, if there are any, and check them against the model's phones.

    For a whole-word model they are written in its words, as in "42 four two".
    """
    if path is None:
        return Lexicon({})
    lexicon = read_lexicon(path, known_phones=set(model.phone_labels))
    if not model.word_states:
        return lexicon
    entries = {word: tuple(_in_made_up_phones(way, model) for way in ways) for word, ways in lexicon.entries.items()}
    return Lexicon(entries)


def _in_made_up_phones(pronunciation: Pronunciation, model: Model) -> Pronunciation:
    """Return a pronunciation that is written in a whole-word model's words as that model's phones."""
    phones = []
    for word in pronunciation.phones:
        phones += [phone for phone, label in zip(model.phones, model.phone_labels, strict=True) if label == word]
    return Pronunciation(tuple(phones), pronunciation.probability)


def english_in_use(model: Model) -> str:
    """Return the version of the extra `english` if it is installed and suits the model's phones, or else ""."""
    with suppress(RecogError):
        if model.spelling in ("lexicon", "english") and (model.relies_on_english or has_english_phones(model.phones)):
            return english_version()
    return ""


def lexicon_for(model: Model, words: Iterable[str], extra: Lexicon) -> tuple[Lexicon, list[str]]:
    """Return the pronunciations of these words, and the words that were guessed. `extra` adds to them, or wins."""
    spellings = {fold(word): word for word in sorted(words)}
    entries = {}
    for key, word in spellings.items():
        if pronunciations := model.lexicon.lookup(word):
            entries[key] = pronunciations

    wanted = spellings.keys() - entries.keys()
    guessed: list[str] = []
    # A model that relies on the extra must report that it is missing, unless the user has given a lexicon instead.
    needs_english = model.relies_on_english and not extra.entries
    if model.spelling == "letters":
        letters = (
            model.alphabet.lexicon(wanted)
            if model.alphabet.letters
            else letter_lexicon(wanted, known_phones=model.phones)
        )
        entries |= letters.entries
    elif model.spelling == "espeak" and model.language:
        entries |= espeak_lexicon(wanted, model.language, set(model.phones)).entries
    elif wanted and (english_in_use(model) or needs_english):
        english, guessed = _english_for(model, wanted, extra)
        entries |= english.entries
    elif wanted and model.rules:
        guesses = model.rules.guess(wanted - extra.entries.keys()).entries
        entries |= guesses
        guessed = list(guesses)

    for key in spellings.keys() & extra.entries.keys():
        given = {way.phones for way in extra.entries[key]}
        others = [way for way in entries.get(key, ()) if way.phones not in given and not extra.wins]
        entries[key] = (*extra.entries[key], *others)
    return Lexicon(entries), [spellings[key] for key in guessed if key not in extra.entries]


def lexicon_with_names(model: Model, words: Iterable[str], extra: Lexicon) -> tuple[Lexicon, list[str]]:
    """Return what `lexicon_for` does, but give an unlisted name such as CO2 the sounds of each of its readings."""
    words = list(words)
    listed = ListedWords(model, extra)
    readings = {word: name_readings(word) for word in words if is_name(word) and fold(word) not in listed}
    wanted = {word for word in words if word not in readings}
    for reading in itertools.chain(*readings.values()):
        wanted.update(reading)
    lexicon, guessed = lexicon_for(model, wanted, extra)

    entries = dict(lexicon.entries)
    for name, its_readings in readings.items():
        sounds = []
        for reading in its_readings:
            combinations = itertools.product(*map(lexicon.lookup, reading))
            for parts in itertools.islice(combinations, _MOST_WAYS_TO_SAY_A_READING):
                sounds.append(tuple(phone for part in parts for phone in part.phones))
        entries[fold(name)] = tuple(Pronunciation(phones, 1.0) for phones in dict.fromkeys(sounds))
    return Lexicon(entries), guessed


def _english_for(model: Model, keys: set[str], extra: Lexicon) -> tuple[Lexicon, list[str]]:
    """Return the English pronunciations of these folded words, and those of the words that count as guessed."""
    listed = english_lexicon(keys).entries
    guesses = guess_pronunciations(keys - listed.keys() - extra.entries.keys()).entries
    # Beside a model's own lexicon, even the dictionary's entry is a guess that the user should hear of.
    unsure = guesses if model.relies_on_english else listed | guesses
    guessed = [key for key in sorted(unsure) if set(unsure[key][0].phones) <= set(model.phones)]
    return Lexicon(listed | guesses), guessed
