"""Letters as phones, as the models of format versions 1 and 2 spell them. Later ones have an `Alphabet`."""

import unicodedata
from collections.abc import Collection, Iterable

from recog.language.lexicon.entries import Lexicon, Pronunciation
from recog.support.text import fold

# Hangul's placeholder before a vowel, and the Arabic stroke that only stretches a word.
_SILENT_LETTERS = "\u110b\u0640"
_ACCENTS = range(0x300, 0x370)
# Two of Unicode's combining classes.
_NUKTA = 7
_VIRAMA = 9


def letter_lexicon(words: Iterable[str], *, known_phones: Collection[str] | None = None) -> Lexicon:
    """Return one pronunciation of each word, with a phone for each of its letters in lower case.

    An accented letter is a phone of its own, as is a vowel sign; a Hangul syllable is its two or three jamo.
    Apostrophes and hyphens are silent. Words with digits, and marks such as <unk>, are left out.

    Given a model's `known_phones`, an accented letter that it lacks loses the accent, and a word that
    still cannot be spelled is left out.
    """
    entries: dict[str, tuple[Pronunciation, ...]] = {}
    for key in sorted(set(map(fold, words))):
        letters = _letters_of(key)
        if known_phones is not None:
            letters = [letter if letter in known_phones else _unaccented(letter) for letter in letters]
            if any(letter not in known_phones for letter in letters):
                continue
        if letters:
            entries[key] = (Pronunciation(tuple(letters), 1.0),)
    return Lexicon(entries)


def _letters_of(word: str) -> list[str]:
    """Return the letters of a word that are sounded, or none for a mark or a word with digits."""
    if word.startswith(("<", "[", "++")) or any(map(str.isdigit, word)):
        return []
    # NFKC undoes ligatures and wide forms, and the final sigma is only a shape.
    composed = unicodedata.normalize("NFKC", word).lower().replace("ς", "σ")
    spelled = "".join(map(_split_hangul, composed))
    return list(filter(_is_sounded, spelled))


def _unaccented(letter: str) -> str:
    return unicodedata.normalize("NFD", letter)[0]


def _split_hangul(character: str) -> str:
    """Return the jamo of a Hangul syllable, and any other character as it is."""
    return unicodedata.normalize("NFD", character) if "가" <= character <= "힣" else character


def _is_sounded(character: str) -> bool:
    if unicodedata.category(character).startswith("M"):
        return ord(character) not in _ACCENTS and unicodedata.combining(character) not in (_NUKTA, _VIRAMA)
    return character.isalpha() and character not in _SILENT_LETTERS
