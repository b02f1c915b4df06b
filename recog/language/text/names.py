"""Names made of letters, digits and signs, such as PM2.5, CO2, 3D and A/C, and the ways to say them."""

import itertools
import re

from recog.language.text.numbers import NUMBER, number_readings
from recog.language.text.units import unit_after

_NAME = re.compile(r"(?=.*[A-Z])(?=.*\d)[A-Za-z\d]+(?:[./][A-Za-z\d]+)*|[A-Za-z](?:/[A-Za-z])+")
_PART = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+(?:\.\d+)?|[./]")
_SIGNS = {"/": ["", "slash"], ".": ["dot", "point", ""]}
_LONGEST_NAME = 24
_LONGEST_ABBREVIATION = 5
_MOST_READINGS_OF_A_PART = 4
_MOST_READINGS = 16


def is_name(word: str) -> bool:
    """Return whether a word is such a name, and not a number such as 21ST or 5kW."""
    if len(word) > _LONGEST_NAME or not _NAME.fullmatch(word):
        return False
    number = NUMBER.match(word)
    return number is None or not (number.end() == len(word) or unit_after(number))


def name_readings(name: str) -> list[tuple[str, ...]]:
    """Return the sequences of English words and letters that a name may be spoken as, likeliest first."""
    choices = [_part_readings(part) for part in _PART.findall(name)]
    combinations = itertools.islice(itertools.product(*choices), _MOST_READINGS)
    return list(dict.fromkeys(tuple(" ".join(parts).split()) for parts in combinations))


def _part_readings(part: str) -> list[str]:
    """Return the phrases for a sign, a number or a run of letters."""
    if part in _SIGNS:
        return _SIGNS[part]
    number = NUMBER.match(part)
    if number:
        readings = list(dict.fromkeys(number_readings(number, "en")))
        digit_by_digit = [reading for reading in readings if len(reading.split()) == len(part) and part.isdecimal()]
        return list(dict.fromkeys([*readings[:_MOST_READINGS_OF_A_PART], *digit_by_digit]))
    letters = " ".join(part)
    may_be_word = len(part) > 2 and re.search("[aeiouy]", part, re.IGNORECASE)
    if not may_be_word:
        return [letters]
    return [letters, part] if part.isupper() and len(part) <= _LONGEST_ABBREVIATION else [part]
