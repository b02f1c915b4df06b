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
