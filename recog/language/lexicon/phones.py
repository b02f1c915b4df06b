"""The ways in which lexicons write phones: with stress or without, in either case, as IPA, and as noises."""

import re
from collections.abc import Collection, Iterable

from recog.language.lexicon.ipa import arpabet_of

SILENCE = "SIL"
GARBAGE = "<garbage>"

_VOWELS = "AA|AE|AH|AO|AW|AX|AXR|AY|EH|ER|EY|IH|IX|IY|OW|OY|UH|UW|UX"
_CONSONANTS = "CH|DH|DX|EL|EM|EN|HH|JH|NG|NX|SH|TH|WH|ZH|[BDFGKLMNPQRSTVWYZ]"
_ENGLISH_VOWELS = {"AA", "AE", "AH", "EH", "ER", "EY", "IH", "IY", "OW", "UW"}
_STRESSED_VOWEL = re.compile(f"({_VOWELS})[012]?", re.IGNORECASE)
_TONAL_VOWEL = re.compile(f"({_VOWELS})[3-9]", re.IGNORECASE)
_ARPABET = re.compile(f"({_VOWELS})[012]?|{_CONSONANTS}", re.IGNORECASE)
_FILLER = re.compile(r"sil|sp|spn|nsn|lau|noise|[+<\[].+", re.IGNORECASE)
_IPA_STRESS = re.compile("[ˈˌ]")
# Leaves room for a slip or a home-made phone.
_ARPABET_SHARE = 0.8


def is_arpabet_phone(phone: str) -> bool:
    """Return whether this is a phone of ARPAbet, in either case and with or without stress."""
    return _ARPABET.fullmatch(phone) is not None


def has_english_phones(phones: Iterable[str]) -> bool:
    """Return whether the phones include ARPAbet's common vowels."""
    return _ENGLISH_VOWELS.issubset(phones)


def standard_spellings(written: Collection[str], known: Collection[str] | None = None) -> dict[str, str]:
    """Return the phone that each written one stands for, or "" for a mark that stands alone.

    A model's `known` phones decide whether these are ARPAbet, as a few new words may not show it. If its phones are,
    IPA becomes the nearest of them. A noise that the model has no phone for becomes GARBAGE, and a short pause SILENCE.
    """
    bare = {phone: _without_marks(phone) for phone in written}
    arpabet = _is_arpabet(set(bare.values()) if known is None else known)
    is_ipa = arpabet and known is not None and not "".join(bare.values()).isascii()
    spellings = {}
    for original, phone in bare.items():
        if phone.upper() == SILENCE:
            phone = SILENCE
        elif known is not None and phone not in known and _FILLER.fullmatch(phone):
            phone = SILENCE if phone.lower() in ("sp", "<sil>") else GARBAGE
        elif is_ipa and not phone.isupper() and (nearest := arpabet_of(phone)):
            phone = nearest
        elif arpabet and is_arpabet_phone(phone) and phone not in (known or ()):
            phone = phone.upper().rstrip("012")
        spellings[original] = phone
    return spellings


def _without_marks(phone: str) -> str:
    """Remove IPA's marks of stress, and the slashes that it is often written between."""
    return _IPA_STRESS.sub("", phone).strip("/")


def _is_arpabet(phones: Collection[str]) -> bool:
    """Return whether a set of phones is ARPAbet, and not one such as pinyin that shares some of its names."""
    speech = [phone for phone in phones if phone and not _FILLER.fullmatch(phone)]
    return (
        any(map(_STRESSED_VOWEL.fullmatch, speech))
        and not any(map(_TONAL_VOWEL.fullmatch, speech))
        and sum(map(is_arpabet_phone, speech)) >= _ARPABET_SHARE * len(speech)
    )
