"""Guessing pronunciations by eSpeak NG's letter-to-sound rules, called in this process."""

import ctypes
import functools
import os
import re
import threading
from collections.abc import Collection, Iterable

from recog.language.lexicon.alphabet import is_spellable
from recog.language.lexicon.entries import Lexicon, Pronunciation
from recog.support.errors import RecogError
from recog.support.text import fold

# From speak_lib.h.
_NO_PLAYBACK = 2
_DO_NOT_EXIT_ON_ERROR = 0x8000
_UTF8 = 1
_IPA_WITH_SPACES = 2 | ord(" ") << 8

_ENGLISH = "en-us"
_NOT_PHONES = re.compile(r"[ˈˌ_-]|\([\w-]+\)")  # stress, pauses, and notes of a change of language

# eSpeak announces a Roman numeral: "ii" is "roman two".
_ROMAN_NUMERAL = re.compile("[ivxlcdm]+")
_ANNOUNCEMENT = re.compile("^ɹ [ˈˌ]?oʊ m ə n ")

# The library keeps its state, and its answer, in globals.
_lock = threading.Lock()


def to_ipa(word: str, language: str = _ENGLISH) -> str:
    """Return the phones of a word, in IPA with spaces between them."""
    clauses = []
    encoded = word.encode()
    # Each call moves this pointer on by a clause, and the last sets it to null.
    unread = ctypes.c_char_p(encoded)
    with _lock:
        library = _speaking(language)
        while unread.value:
            clauses.append(library.espeak_TextToPhonemes(ctypes.byref(unread), _UTF8, _IPA_WITH_SPACES))
        # After "um..", the library holds back a dot for the next text, which would start with "dot".
        library.espeak_TextToPhonemes(ctypes.byref(ctypes.c_char_p(b" ")), _UTF8, _IPA_WITH_SPACES)
    ipa = b" ".join(filter(None, clauses)).decode(errors="replace").strip()
    return _ANNOUNCEMENT.sub("", ipa) if _ROMAN_NUMERAL.fullmatch(word) else ipa


def check_voice(language: str) -> None:
    """Raise RecogError unless eSpeak NG can say this language."""
    with _lock:
        _speaking(language)


def espeak_lexicon(words: Iterable[str], language: str, known_phones: Collection[str] | None = None) -> Lexicon:
    """Return one pronunciation of each word in IPA, with no stress. Numbers and marks such as <unk> are left out.

    A phone that is not among any `known_phones` is shortened until it is, or else dropped.
    """
    entries: dict[str, tuple[Pronunciation, ...]] = {}
    for key in sorted(filter(is_spellable, set(map(fold, words)))):
        phones = _NOT_PHONES.sub("", to_ipa(key, language)).split()
        if known_phones is not None:
            starts = ((phone[:end] for end in range(len(phone), 0, -1)) for phone in phones)
            phones = [next((start for start in each if start in known_phones), "") for each in starts]
        if any(phones):
            entries[key] = (Pronunciation(tuple(filter(None, phones)), 1.0),)
    return Lexicon(entries)


@functools.lru_cache(maxsize=1)
def _speaking(language: str) -> ctypes.CDLL:
    """Return the library with its voice set for a language. It has only one at a time."""
    library = _library()
    code = language.lower().replace("_", "-")
    for name in (code, code.partition("-")[0]):
        if library.espeak_SetVoiceByName(name.encode()) == 0:
            return library
    raise RecogError(f"eSpeak NG cannot say the language {language}; leave out --espeak, and the letters will serve")


@functools.cache
def _library() -> ctypes.CDLL:
    try:
        import espeakng_loader

        library = ctypes.CDLL(espeakng_loader.get_library_path())
        data = espeakng_loader.get_data_path()
    except (ImportError, OSError, RuntimeError) as error:
        raise RecogError(
            f"eSpeak NG cannot be loaded ({error}); run `pip install --force-reinstall espeakng-loader`"
        ) from None
    sample_rate = library.espeak_Initialize(_NO_PLAYBACK, 0, os.fsencode(data), _DO_NOT_EXIT_ON_ERROR)
    if sample_rate <= 0 or library.espeak_SetVoiceByName(b"en-us") != 0:
        raise RecogError(
            f"{data}: eSpeak NG cannot read its data; reinstall espeakng-loader, "
            "in a shallower folder if this path is over 150 characters"
        )
    library.espeak_TextToPhonemes.restype = ctypes.c_char_p
    return library
