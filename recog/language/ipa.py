"""From eSpeak NG's American IPA to the 39 ARPAbet phones of CMUdict."""

import re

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
    """Spaces keep apart symbols that would otherwise be one phone. Empty if any sound is not English."""
    phones: list[str] = []
    for symbol in _SYMBOL.findall(_STRESS_AND_LENGTH.sub("", ipa)):
        if symbol not in _PHONES:
            return ()
        # eSpeak repeats the r of an r-coloured vowel before the next vowel; CMUdict does not.
        if _PHONES[symbol] != ["R"] or phones[-1:] not in (["R"], ["ER"]):
            phones += _PHONES[symbol]
    return tuple(phones)
