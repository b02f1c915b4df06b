"""The noise and the SNR that the name of a ready set gives."""

import re
from collections.abc import Sequence

from recog.evaluation.rows import CLEAN

_SEPARATORS = "-_ ./\\"
_DECIBELS = r"\d{1,2}(?:\.\d+)?"
# After "SNR" a hyphen is a minus sign, as in Aurora's N1_SNR-5. Elsewhere it takes two, as in car--5.
_AFTER_SNR = re.compile(rf"(.*?)snr[_ =]?([-+]?{_DECIBELS})(?!\d)(?: ?dB)?(.*)", re.IGNORECASE)
_BEFORE_DB = re.compile(rf"(|.*?[-_ /\\]|.*?[^\W\d](?=\d))([-+]?{_DECIBELS}) ?dB(?![a-z])(.*)", re.IGNORECASE)
# A bare digit, as in an4, or a long number, as in dev-2024, is no SNR.
_ENDS_IN_NUMBER = re.compile(rf"(.+?)[-_ ](-?{_DECIBELS})")
_ENDS_IN_CLEAN = re.compile(r"(.*[-_ /\\])?clean\d?", re.IGNORECASE)
_PADDED = re.compile(r"0\d")


def noise_and_snr(name: str, siblings: Sequence[str] = ()) -> tuple[str | None, float | None]:
    """Return the noise and the SNR that a set's name gives, with None for what it does not give.

    A number with no "SNR" or "dB" beside it only counts the sets if it is padded with a zero, as in test_08, or if
    that of one of the `siblings` with the same stem is.
    """
    marked = _AFTER_SNR.fullmatch(name) or _BEFORE_DB.fullmatch(name)
    if marked:
        before, decibels, after = marked.groups()
        noise = (before.rstrip(_SEPARATORS) + after).strip(_SEPARATORS)
        return noise or "noise", float(decibels) + 0.0
    if _ENDS_IN_CLEAN.fullmatch(name):
        return None, CLEAN
    numbered = _ENDS_IN_NUMBER.fullmatch(name)
    if not numbered:
        return None, None
    noise, decibels = numbered.groups()
    for other in map(_ENDS_IN_NUMBER.fullmatch, [name, *siblings]):
        if other and other[1] == noise and _PADDED.match(other[2]):
            return None, None
    return noise, float(decibels)
