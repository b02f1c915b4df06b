"""English phones in the International Phonetic Alphabet, to and from ARPAbet."""

import re
import unicodedata

# The first symbol is the one that is written. The others are those of eSpeak NG and of MFA's dictionaries.
_VOWELS = {
    "AA": "ɑ a ɒ",
    "AE": "æ",
    "AH": "ʌ ə ɐ",
    "AO": "ɔ o",
    "AW": "aʊ aw",
    "AY": "aɪ aj",
    "EH": "ɛ e",
    "ER": "ɝ ɚ ɜ",
    "EY": "eɪ ej",
    "IH": "ɪ ᵻ",
    "IY": "i",
    "OW": "oʊ ow əw əʊ",
    "OY": "ɔɪ ɔj",
    "UH": "ʊ",
    "UW": "u ʉ",
}
_CONSONANTS = {
    **{letter.upper(): letter for letter in "bpsvwzf"},
    "CH": "tʃ",
    "D": "d",
    "DH": "ð",
    "G": "ɡ g ɟ",
    "HH": "h ç",
    "JH": "dʒ",
    "K": "k x c",
    "L": "l ɬ ɫ ʎ",
    "M": "m ɱ",
    "N": "n ɲ",
    "NG": "ŋ",
    "R": "ɹ r",
    "SH": "ʃ",
    "T": "t ɾ ʔ",
    "TH": "θ",
    "Y": "j",
    "ZH": "ʒ",
}
_SYMBOLS = {phone: symbols.split() for phone, symbols in (_VOWELS | _CONSONANTS).items()}
_PHONES = {symbol: phone for phone, symbols in _SYMBOLS.items() for symbol in symbols}
_REDUCED = {"AH0": "ə", "ER0": "ɚ"}
_STRESS_MARKS = {"1": "ˈ", "2": "ˌ"}
_MARKS = re.compile("[ˈˌːˑʰʲʷ\u0300-\u036f]")

# In eSpeak's output, syllabic consonants and nasal vowels stand for two of CMUdict's phones.
_PAIRS = {"n\u0329": "AH N", "m\u0329": "AH M", "l\u0329": "AH L", "ɑ\u0303": "AA N", "ɔ\u0303": "AO N"}
_ESPEAK_PHONES = {symbol: phone for symbol, phone in _PHONES.items() if symbol[1:] not in ("j", "w")} | _PAIRS
_ESPEAK_PHONES["ç"] = "K"
_ESPEAK_SYMBOL = re.compile("|".join([*sorted(_ESPEAK_PHONES, key=len, reverse=True), r"\S"]))


def ipa_of(phone: str) -> str:
    """Return a phone of ARPAbet in IPA, with the mark of any stress before it. Any other phone stays as it is."""
    bare = phone.rstrip("012")
    if bare not in _SYMBOLS:
        return phone
    return _REDUCED.get(phone) or _STRESS_MARKS.get(phone[-1], "") + _SYMBOLS[bare][0]


def arpabet_of(symbol: str) -> str | None:
    """Return the nearest phone of ARPAbet to one phone in IPA, or None if English has none like it."""
    if symbol in ("d\u032a", "t\u032a"):  # MFA writes the stopped forms of "this" and "thin" so
        return "DH" if symbol[0] == "d" else "TH"
    return _PHONES.get(symbol) or _PHONES.get(_MARKS.sub("", unicodedata.normalize("NFD", symbol)))


def to_arpabet(ipa: str, *, stress: bool = False) -> tuple[str, ...]:
    """Return eSpeak's IPA as ARPAbet phones, or none if any sound is not English.

    Spaces keep apart symbols that would otherwise be one phone.
    """
    digits = {mark: digit for digit, mark in _STRESS_MARKS.items()}
    phones: list[str] = []
    digit = "0"
    for symbol in _ESPEAK_SYMBOL.findall(re.sub("[ːʲ]", "", ipa)):
        if symbol in digits:
            digit = digits[symbol]
            continue
        if symbol not in _ESPEAK_PHONES:
            return ()
        for phone in _ESPEAK_PHONES[symbol].split():
            if phone in _VOWELS:
                phones.append(phone + digit if stress else phone)
                digit = "0"
            # eSpeak repeats the r of an r-coloured vowel before the next vowel; CMUdict does not.
            elif not (phone == "R" and phones and phones[-1].startswith(("R", "ER"))):
                phones.append(phone)
    return tuple(phones)
