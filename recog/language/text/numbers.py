"""The ways in which a written number may be spoken. num2words spells; this module knows the conventions."""

import functools
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import product

from recog.support.errors import RecogError

MAX_DIGITS = 15
"""A longer number is read digit by digit."""

MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTH = "|".join(f"{month[:3]}(?:{month[3:]})?" for month in MONTHS) + "|sept"
_CURRENCIES = {
    "$": ("dollar", "dollars", "cent", "cents"),
    "€": ("euro", "euros", "cent", "cents"),
    "£": ("pound", "pounds", "penny", "pence"),
    "¥": ("yen", "yen", "sen", "sen"),
    "₹": ("rupee", "rupees", "paisa", "paise"),
}
_CURRENCY_CODES = {"$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY", "₹": "INR"}
_SCALES = {"k": "thousand", "m": "million", "b": "billion", "bn": "billion"}
_UNITS = {"%": ["percent", "per cent"], "°": ["degrees"], "¢": ["cents"]}
_PARTS_OF_AN_HOUR = {15: ["quarter", "a quarter"], 30: ["half"]}
_DECIMAL_POINT_LANGUAGES = frozenset({"am", "bn", "cy", "en", "he", "ja", "kn", "ko", "te", "th"})

NUMBER = re.compile(
    r"(?P<minus>(?<![^\s(])[-−])?(?:(?P<currency>[$€£¥₹]) ?)?"
    r"(?P<digits>\d+(?:[.,:/]\d+)*|(?<![^\s($€£])\.\d+)"
    r"(?:(?P<ordinal>st|nd|rd|th|[ºª])\b|(?P<plural>'?s)\b"
    r"|(?(currency)(?P<scale> (?:thousand|[mb]illion|trillion)|bn|[kmb])\b| ?(?P<unit>[%°¢]|[$€£¥₹](?! ?\d))))?",
    re.IGNORECASE,
)
_AFTER_MONTH = re.compile(rf"\b(?:{_MONTH})\.? (?:the )?$", re.IGNORECASE)
_MONTH_CHARACTERS = 16  # enough for the longest match of that pattern
_BEFORE_MONTH = re.compile(rf" (?:{_MONTH})\b", re.IGNORECASE)
_GROUPED = re.compile(r"\d{1,3}(?:,\d{2,3})*,\d{3}(?:\.\d+)?")
_DECIMAL = re.compile(r"(\d*)\.(\d+)")
_CLOCK = re.compile(r"([01]?\d|2[0-4]):([0-5]\d)")
_DATE = re.compile(r"(\d\d?)/(\d\d?)/(\d\d|\d{4})")
_FRACTION = re.compile(r"([1-9]\d?)/([2-9]|[1-9]\d)")


@functools.cache
def known_language(language: str) -> str:
    """Return the name under which num2words knows a language such as "de" or "pt-BR"."""
    from num2words import CONVERTER_CLASSES

    general, _, region = language.replace("-", "_").partition("_")
    for name in f"{general.lower()}_{region.upper()}", general.lower():
        if name in CONVERTER_CLASSES:
            return name
    raise RecogError(f"cannot read numbers in {language!r}; choose from {', '.join(sorted(CONVERTER_CLASSES))}")


def number_readings(number: re.Match[str], language: str) -> list[str]:
    """Return the phrases for a match of `NUMBER`, likeliest first. There are none if the language cannot spell it."""
    language = known_language(language)
    if not language.startswith("en"):
        return _other_language(number, language)
    phrases = _english(number)
    return _joined(["minus", "negative", ""], phrases) if number["minus"] else phrases


def _english(number: re.Match[str]) -> list[str]:
    """Return the English readings of a number without its sign, by what is written around it."""
    digits = number["digits"]
    unit = number["unit"]
    if _GROUPED.fullmatch(digits):
        digits = digits.replace(",", "")
    currency = number["currency"] or unit
    if currency in _CURRENCIES:
        scale = (number["scale"] or "").strip().lower()
        return _price(digits, currency, scale)
    if unit:
        return _joined(_quantity(digits), _UNITS[unit])
    if number["plural"]:
        return [_plural(phrase) for phrase in _label(digits)]
    if not digits.isdecimal() or len(digits) > MAX_DIGITS:
        return _compound(digits)
    ordinals = _variants(_spell(int(digits), "ordinal"))
    if number["ordinal"]:
        return ordinals
    if "," in number["digits"]:
        return _quantity(digits)
    if 1 <= int(digits) <= 31:  # it may be a day of the month
        text = number.string
        start, end = number.span()
        if _AFTER_MONTH.search(text, max(0, start - _MONTH_CHARACTERS), start):
            return [*ordinals, *_joined(["the"], ordinals), *_label(digits)]
        if _BEFORE_MONTH.match(text, end):
            return [*_joined(["", "the"], ordinals, ["of", ""]), *_label(digits)]
    return _label(digits)


def _plural(phrase: str) -> str:
    """Return the plural of a spelled number: "sixes", "nineteen eighties"."""
    if phrase.endswith("x"):
        return phrase + "es"
    if phrase.endswith("y"):
        return phrase[:-1] + "ies"
    return phrase + "s"


def _quantity(digits: str) -> list[str]:
    """Return the readings of an amount: "one hundred and fifty", "two point five"."""
    if decimal := _DECIMAL.fullmatch(digits):
        whole, fraction = decimal.groups()
        if whole.strip("0"):
            before_point = _quantity(whole)
        elif whole:
            before_point = ["zero", "", "oh"]
        else:
            before_point = ["", "zero"]
        return _joined(before_point, ["point"], _digit_by_digit(fraction))
    if not digits.isdecimal() or len(digits) > MAX_DIGITS:
        return _compound(digits)
    value = int(digits)
    hundreds = []
    if 1000 < value < 10_000 and value // 100 % 10:
        rest = f" and {_spell(value % 100)}" if value % 100 else ""
        hundreds = _variants(f"{_spell(value // 100)} hundred{rest}")
    return [*_variants(_spell(value)), *hundreds]


def _label(digits: str) -> list[str]:
    """Return the readings of a bare number, which may be an amount, a year, a house number or a code."""
    if not digits.isdecimal() or len(digits) > MAX_DIGITS:
        return _compound(digits)
    value = int(digits)
    singly = _digit_by_digit(digits)
    if len(digits) > 1 and digits[0] == "0":
        return [*singly, *_quantity(digits)]
    paired = []
    if len(digits) in (3, 4) and value % 1000 != 0:
        paired = _joined(_quantity(digits[:-2])[:1], _last_pair(digits[-2:])[:1])
    is_likely_year = 1100 <= value < 2000 or 2010 <= value < 2100
    if is_likely_year:
        return [*paired, *_quantity(digits), *singly]
    return [*_quantity(digits), *paired, *singly]


def _last_pair(digits: str) -> list[str]:
    """Return the readings of the end of a year or a time: "hundred", "oh five", "sixty five"."""
    value = int(digits)
    if value == 0:
        return ["hundred"]
    return _joined(["oh", "zero"] if value < 10 else [""], [_spell(value)])


def _digit_by_digit(digits: str) -> list[str]:
    phrase = " ".join(_spell(int(digit)) for digit in digits)
    return [phrase, phrase.replace("zero", "oh")]


def _price(digits: str, currency: str, scale: str) -> list[str]:
    """Return the readings of a sum of money. `scale` is a word or letter for thousands or more, or empty."""
    major, majors, minor, minors = _CURRENCIES[currency]
    decimal = _DECIMAL.fullmatch(digits)
    if scale or not decimal or len(decimal[2]) != 2:
        name = major if digits == "1" and not scale else majors
        # "A five dollar bill" has the singular.
        phrases = _joined(_quantity(digits), [_SCALES.get(scale, scale)], [name, major, ""])
        return [*phrases, f"a {major}"] if name == major and digits == "1" else phrases
    whole = decimal[1]
    cents = int(decimal[2])
    if not cents:
        return _price(whole or "0", currency, "")
    change = f"{_spell(cents)} {minor if cents == 1 else minors}"
    if not whole.strip("0"):
        return [change]
    named = _joined(_quantity(whole), [major if whole == "1" else majors])
    if whole == "1":
        named.append(f"a {major}")
    return [
        *_joined(named, [f"and {change}", change, _spell(cents)]),
        *_joined(_quantity(whole), _last_pair(decimal[2])[:1]),
    ]


def _compound(digits: str) -> list[str]:
    """Return the readings of digits with signs between them: a decimal, time, date, fraction or version."""
    if digits.isdecimal():
        return _digit_by_digit(digits)
    if decimal := _DECIMAL.fullmatch(digits):
        whole, decimals = decimal.groups()
        pairs = []
        if whole and len(decimals) == 2 and int(decimals):
            pairs = _joined(_quantity(whole)[:1], ["point", ""], _last_pair(decimals)[:1])
        return [*_quantity(digits), *pairs]
    if clock := _CLOCK.fullmatch(digits):
        return _clock(int(clock[1]), clock[2])
    groups = [_label(group)[0] for group in re.findall(r"\d+", digits)]
    apart = [" ".join(groups)]
    if date := _DATE.fullmatch(digits):
        return [*_date(int(date[1]), int(date[2]), groups[-1]), *apart]
    if fraction := _FRACTION.fullmatch(digits):
        return [*_fraction(int(fraction[1]), int(fraction[2])), *apart, " over ".join(groups)]
    if digits.count(".") == len(groups) - 1:
        return [" point ".join(groups), " dot ".join(groups), *apart]
    return apart


def _clock(hour: int, minutes: str) -> list[str]:
    """Return the readings of a time of day: "three fifteen", "quarter past three"."""

    def on_dial(hour: int) -> str:
        return _spell((hour - 1) % 12 + 1)

    hours = [_spell(hour), on_dial(hour)]
    past = int(minutes)
    if not past:
        return [*_joined([on_dial(hour)], ["o'clock", ""]), *_joined(hours[:1], ["hundred", ""])]
    gap = min(past, 60 - past)
    gaps = []
    if gap % 5 == 0:
        gaps = _PARTS_OF_AN_HOUR.get(gap, [_spell(gap)])
    relative = f"past {on_dial(hour)}" if past <= 30 else f"to {on_dial(hour + 1)}"
    return [*_joined(hours, _last_pair(minutes)[:1]), *_joined(gaps, [relative])]


def _date(first: int, second: int, year: str) -> list[str]:
    """Return the readings of a date with the month first, as in America, and then with the day first."""
    american = [f"{MONTHS[first - 1]} {_spell(second, 'ordinal')} {year}"] if 1 <= first <= 12 else []
    british = [f"the {_spell(first, 'ordinal')} of {MONTHS[second - 1]} {year}"] if 1 <= second <= 12 else []
    return american + british


def _fraction(numerator: int, denominator: int) -> list[str]:
    if numerator >= denominator:
        return []
    parts = {2: ["half"], 4: ["quarter", "fourth"]}.get(denominator, [_spell(denominator, "ordinal")])
    if numerator > 1:
        return [f"{_spell(numerator)} {part}s" for part in parts]
    article = "an" if parts[0].startswith("e") else "a"
    return _joined(["one", article, "and a", ""], parts)


def _other_language(number: re.Match[str], language: str) -> list[str]:
    """Return the readings that num2words offers. It knows nothing of gender and grammatical case here."""
    point, comma = ".," if language[:2] in _DECIMAL_POINT_LANGUAGES else ",."
    digits = number["digits"]
    if re.fullmatch(rf"\d{{1,3}}(?:[{comma}]\d{{3}})+(?:[{point}]\d+)?", digits):
        digits = digits.replace(comma, "")
    phrases = []
    if len(digits) <= MAX_DIGITS and re.fullmatch(r"\d*[.,]?\d+", digits):
        phrases += _value_readings(number, digits, language)
    else:
        groups = re.findall(r"\d+", digits)
        if all(len(group) <= MAX_DIGITS for group in groups):
            phrases.append(" ".join(_spell(int(group), "cardinal", language) for group in groups))
    phrases.append(" ".join(_spell(int(digit), "cardinal", language) for digit in digits if digit.isdecimal()))
    return [phrase for phrase in phrases if phrase.strip()]


def _value_readings(number: re.Match[str], digits: str, language: str) -> list[str]:
    """Return the readings of a whole number or a decimal in another language. `digits` has no grouping marks."""
    is_whole = digits.isdecimal()
    value = int(digits) if is_whole else float(digits.replace(",", "."))
    if number["minus"]:
        value = -value
    phrases = []
    if code := _CURRENCY_CODES.get(number["currency"] or number["unit"]):
        phrases.append(_spell(float(value), "currency", language, code))

    forms = ["cardinal"]
    if is_whole and 1100 <= value < 2100:
        forms.insert(0, "year")
    if is_whole and number["ordinal"]:
        forms.insert(0, "ordinal")
    elif is_whole and number.string.startswith(". ", number.end()):
        # German, Turkish and others write an ordinal as "3.".
        forms.append("ordinal")
    return phrases + [_spell(value, form, language) for form in forms]


@functools.lru_cache(maxsize=4096, typed=True)
def _spell(value: float, form: str = "cardinal", language: str = "en", currency: str | None = None) -> str:
    """Return a number as words with spaces between them, or nothing if the language lacks the form."""
    from num2words import num2words

    options = {"currency": currency} if currency else {}
    # Each language's converter fails in its own way at what it cannot spell.
    with suppress(Exception):
        spelled = num2words(value, lang=language, to=form, **options)
        return " ".join(re.sub("[-,]", " ", spelled).split())
    return ""


def _variants(phrase: str) -> list[str]:
    """Return the phrase without and with "and", and with "a hundred" for "one hundred"."""
    phrases = [phrase.replace(" and ", " "), phrase]
    with_one = [variant for variant in phrases if re.match(r"one (hundred|thousand|\w+illion)", variant)]
    return phrases + [variant.replace("one", "a", 1) for variant in with_one]


def _joined(*choices: Iterable[str]) -> list[str]:
    """Return every phrase that takes one part from each list."""
    return list(dict.fromkeys(" ".join(filter(None, parts)) for parts in product(*choices)))
