"""Guessing pronunciations by eSpeak NG's letter-to-sound rules, called in this process."""

import ctypes
import functools
import os
import re
import threading

from recog.support.errors import RecogError

# From speak_lib.h.
_NO_PLAYBACK = 2
_DO_NOT_EXIT_ON_ERROR = 0x8000
_UTF8 = 1
_IPA_WITH_SPACES = 2 | ord(" ") << 8

# eSpeak announces a Roman numeral: "ii" is "roman two".
_ROMAN_NUMERAL = re.compile("[ivxlcdm]+")
_ANNOUNCEMENT = re.compile("^ɹ [ˈˌ]?oʊ m ə n ")

# The library keeps its state, and its answer, in globals.
_lock = threading.Lock()


def to_ipa(word: str) -> str:
    """Return the American English phones of a word, in IPA with spaces between them."""
    clauses = []
    encoded = word.encode()
    # Each call moves this pointer on by a clause, and the last sets it to null.
    unread = ctypes.c_char_p(encoded)
    with _lock:
        library = _library()
        while unread.value:
            clauses.append(library.espeak_TextToPhonemes(ctypes.byref(unread), _UTF8, _IPA_WITH_SPACES))
        # After "um..", the library holds back a dot for the next text, which would start with "dot".
        library.espeak_TextToPhonemes(ctypes.byref(ctypes.c_char_p(b" ")), _UTF8, _IPA_WITH_SPACES)
    ipa = b" ".join(filter(None, clauses)).decode(errors="replace").strip()
    return _ANNOUNCEMENT.sub("", ipa) if _ROMAN_NUMERAL.fullmatch(word) else ipa


@functools.cache
def _library() -> ctypes.CDLL:
    import espeakng_loader

    try:
        library = ctypes.CDLL(espeakng_loader.get_library_path())
        data = espeakng_loader.get_data_path()
    except (OSError, RuntimeError) as error:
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


_VOWELS = {
    "AA": "ɑ a ɒ",
    "AE": "æ",
    "AH": "ə ʌ ɐ",
    "AO": "ɔ o",
    "AW": "aʊ",
    "AY": "aɪ",
    "EH": "ɛ e",
    "ER": "ɚ ɜ",
    "EY": "eɪ",
    "IH": "ɪ ᵻ",
    "IY": "i",
    "OW": "oʊ",
    "OY": "ɔɪ",
    "UH": "ʊ",
    "UW": "u",
}
_CONSONANTS = {
    **{letter.upper(): letter for letter in "bdfmnpsvwz"},
    "CH": "tʃ",
    "DH": "ð",
    "G": "ɡ",
    "HH": "h",
    "JH": "dʒ",
    "K": "k x ç",
    "L": "l ɬ",
    "NG": "ŋ",
    "R": "ɹ r",
    "SH": "ʃ",
    "T": "t ɾ ʔ",
    "TH": "θ",
    "Y": "j",
    "ZH": "ʒ",
}
# Syllabic consonants and nasal vowels are two phones each in CMUdict.
_PAIRS = {"AH N": "n\u0329", "AH M": "m\u0329", "AH L": "l\u0329", "AA N": "ɑ\u0303", "AO N": "ɔ\u0303"}
_PHONES = {
    symbol: phones.split() for phones, symbols in (_VOWELS | _CONSONANTS | _PAIRS).items() for symbol in symbols.split()
}
_SYMBOL = re.compile("|".join([*sorted(_PHONES, key=len, reverse=True), r"\S"]))
_STRESS_AND_LENGTH = re.compile("[ˈˌːʲ]")


def to_arpabet(ipa: str) -> tuple[str, ...]:
    """Return IPA as ARPAbet phones, or none if any sound is not English.

    Spaces keep apart symbols that would otherwise be one phone.
    """
    phones: list[str] = []
    for symbol in _SYMBOL.findall(_STRESS_AND_LENGTH.sub("", ipa)):
        if symbol not in _PHONES:
            return ()
        # eSpeak repeats the r of an r-coloured vowel before the next vowel; CMUdict does not.
        repeats_r = _PHONES[symbol] == ["R"] and phones[-1:] in (["R"], ["ER"])
        if not repeats_r:
            phones += _PHONES[symbol]
    return tuple(phones)
