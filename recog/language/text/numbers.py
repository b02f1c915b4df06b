"""The ways in which a written number may be spoken, with the conventions of English."""

import re

from recog.language.text.other_numbers import other_readings
from recog.language.text.spelling import MAX_DIGITS, joined, reads_numbers, spell
from recog.language.text.units import unit_after

__all__ = ["NUMBER", "is_english", "number_readings", "reads_numbers"]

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
_SCALES = {"k": "thousand", "m": "million", "b": "billion", "bn": "billion"}
_UNITS = {"%": ["percent", "per cent"], "°": ["degrees"], "¢": ["cents"]}
_PARTS_OF_AN_HOUR = {15: ["quarter", "a quarter"], 30: ["half"]}
_MOST_READINGS_APART = 40

NUMBER = re.compile(
    r"(?P<minus>(?<![^\s(])[-−])?(?:(?P<currency>[$€£¥₹]) ?)?"
    r"(?P<digits>(?<![\d-])\d{4}-(?:0[1-9]|1[0-2])-(?:0[1-9]|[12]\d|3[01])(?![\d-])"
    r"|(?<!\d )[1-9]\d{0,2}(?: \d{3}){1,4}(?:[.,]\d+)?(?! ?\d|[:/-]\d)"  # 1 000 000
    r"|\d+(?:[.,:/]\d+)*|(?<![^\s($€£])\.\d+)"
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
_DURATION = re.compile(r"(\d\d?):([0-5]\d):([0-5]\d)")
_ISO_DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_DATE = re.compile(r"(\d\d?)/(\d\d?)/(\d\d|\d{4})")
_FRACTION = re.compile(r"([1-9]\d?)/([2-9]|[1-9]\d)")


def number_readings(number: re.Match[str], language: str) -> list[str]:
    """Return the phrases for a match of `NUMBER`, likeliest first. There are none if the language cannot spell it."""
    groups = number["digits"].split(" ")
    together = _readings(number, "".join(groups), language)
    if len(groups) == 1 or number[0] != number["digits"]:
        return together
    # "555 123" may be two numbers, or part of a telephone's.
    each_group = [number_readings(match, language) for match in map(NUMBER.match, groups) if match]
    readings_of_a_group = max(int(_MOST_READINGS_APART ** (1 / len(groups))), 1)
    apart = joined(*(readings[:readings_of_a_group] for readings in each_group))
    if is_english(language):
        apart += _digit_by_digit("".join(groups))
    has_leading_zero = any(group.startswith("0") for group in groups)
    is_one_number = has_leading_zero or unit_after(number) or not is_english(language)
    return [*together, *apart] if is_one_number else [*apart, *together]


def is_english(language: str) -> bool:
    """Return whether a language's code is that of any English."""
    return language.replace("-", "_").partition("_")[0].lower() == "en"


def _readings(number: re.Match[str], digits: str, language: str) -> list[str]:
    """Return the phrases for a match of `NUMBER`, given its digits without any spaces."""
    if not is_english(language):
        return other_readings(number, digits, language)
    phrases = _english(number, digits)
    return joined(["minus", "negative", ""], phrases) if number["minus"] else phrases


def _english(number: re.Match[str], digits: str) -> list[str]:
    """Return the English readings of a number without its sign, by what is written around it."""
    unit = number["unit"]
    if _GROUPED.fullmatch(digits):
        digits = digits.replace(",", "")
    currency = number["currency"] or unit
    if currency in _CURRENCIES:
        scale = (number["scale"] or "").strip().lower()
        return _price(digits, currency, scale)
    if unit:
        return joined(_quantity(digits), _UNITS[unit])
    if number["plural"]:
        return [_plural(phrase) for phrase in _label(digits)]
    if not digits.isdecimal() or len(digits) > MAX_DIGITS:
        return _compound(digits)
    ordinals = _variants(spell(int(digits), "ordinal"))
    if number["ordinal"]:
        return ordinals
    if digits != number["digits"]:  # it was written in thousands
        return _quantity(digits)
    if 1 <= int(digits) <= 31:  # it may be a day of the month
        text = number.string
        start, end = number.span()
        if _AFTER_MONTH.search(text, max(0, start - _MONTH_CHARACTERS), start):
            return [*ordinals, *joined(["the"], ordinals), *_label(digits)]
        if _BEFORE_MONTH.match(text, end):
            return [*joined(["", "the"], ordinals, ["of", ""]), *_label(digits)]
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
        return joined(before_point, ["point"], _digit_by_digit(fraction))
    if not digits.isdecimal() or len(digits) > MAX_DIGITS:
        return _compound(digits)
    value = int(digits)
    hundreds = []
    if 1000 < value < 10_000 and value // 100 % 10:
        rest = f" and {spell(value % 100)}" if value % 100 else ""
        hundreds = _variants(f"{spell(value // 100)} hundred{rest}")
    return [*_variants(spell(value)), *hundreds]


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
        paired = joined(_quantity(digits[:-2])[:1], _last_pair(digits[-2:])[:1])
    is_likely_year = 1100 <= value < 2000 or 2010 <= value < 2100
    if is_likely_year:
        return [*paired, *_quantity(digits), *singly]
    return [*_quantity(digits), *paired, *singly]


def _last_pair(digits: str) -> list[str]:
    """Return the readings of the end of a year or a time: "hundred", "oh five", "sixty five"."""
    value = int(digits)
    if value == 0:
        return ["hundred"]
    return joined(["oh", "zero"] if value < 10 else [""], [spell(value)])


def _digit_by_digit(digits: str) -> list[str]:
    phrase = " ".join(spell(int(digit)) for digit in digits)
    return [phrase, phrase.replace("zero", "oh")]


def _price(digits: str, currency: str, scale: str) -> list[str]:
    """Return the readings of a sum of money. `scale` is a word or letter for thousands or more, or empty."""
    major, majors, minor, minors = _CURRENCIES[currency]
    decimal = _DECIMAL.fullmatch(digits)
    if scale or not decimal or len(decimal[2]) != 2:
        name = major if digits == "1" and not scale else majors
        # "A five dollar bill" has the singular.
        phrases = joined(_quantity(digits), [_SCALES.get(scale, scale)], [name, major, ""])
        return [*phrases, f"a {major}"] if name == major and digits == "1" else phrases
    whole = decimal[1]
    cents = int(decimal[2])
    if not cents:
        return _price(whole or "0", currency, "")
    change = f"{spell(cents)} {minor if cents == 1 else minors}"
    if not whole.strip("0"):
        return [change]
    named = joined(_quantity(whole), [major if whole == "1" else majors])
    if whole == "1":
        named.append(f"a {major}")
    return [
        *joined(named, [f"and {change}", change, spell(cents)]),
        *joined(_quantity(whole), _last_pair(decimal[2])[:1]),
    ]


def _compound(digits: str) -> list[str]:
    """Return the readings of digits with signs between them: a decimal, time, duration, date, fraction or version."""
    if digits.isdecimal():
        return _digit_by_digit(digits)
    if decimal := _DECIMAL.fullmatch(digits):
        whole, decimals = decimal.groups()
        pairs = []
        if whole and len(decimals) == 2 and int(decimals):
            pairs = joined(_quantity(whole)[:1], ["point", ""], _last_pair(decimals)[:1])
        return [*_quantity(digits), *pairs]
    if clock := _CLOCK.fullmatch(digits):
        return _clock(int(clock[1]), clock[2])
    groups = [_label(group)[0] for group in re.findall(r"\d+", digits)]
    apart = [" ".join(groups)]
    if duration := _DURATION.fullmatch(digits):
        return [*_duration(*duration.groups()), *apart]
    if date := _ISO_DATE.fullmatch(digits):
        return [*_named_date(int(date[2]), int(date[3]), _label(date[1])[:3]), *apart]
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
        return spell((hour - 1) % 12 + 1)

    hours = [spell(hour), on_dial(hour)]
    past = int(minutes)
    if not past:
        return [*joined([on_dial(hour)], ["o'clock", ""]), *joined(hours[:1], ["hundred", ""])]
    gap = min(past, 60 - past)
    gaps = []
    if gap % 5 == 0:
        gaps = _PARTS_OF_AN_HOUR.get(gap, [spell(gap)])
    relative = f"past {on_dial(hour)}" if past <= 30 else f"to {on_dial(hour + 1)}"
    return [*joined(hours, _last_pair(minutes)[:1]), *joined(gaps, [relative])]


def _duration(hours: str, minutes: str, seconds: str) -> list[str]:
    """Return the readings of a length of time: "two oh three fifty nine", "two hours and three minutes"."""
    pairs = [_last_pair(pair)[:1] if int(pair) else ["oh oh", "zero zero"] for pair in (minutes, seconds)]
    named = []
    for digits, unit in ((hours, "hour"), (minutes, "minute"), (seconds, "second")):
        count = int(digits)
        if count:
            named.append([f"{spell(count)} {unit}{'' if count == 1 else 's'}"])
    if len(named) > 1:
        named.insert(-1, ["", "and"])
    return [*joined([spell(int(hours))], *pairs), *filter(None, joined(*named))]


def _named_date(month: int, day: int, years: list[str]) -> list[str]:
    """Return the readings of a date whose month and day cannot be confused."""
    name = MONTHS[month - 1]
    ordinal = spell(day, "ordinal")
    days = [f"{name} {ordinal}", f"{name} the {ordinal}", f"the {ordinal} of {name}", f"{ordinal} of {name}"]
    return joined(days, years)


def _date(first: int, second: int, year: str) -> list[str]:
    """Return the readings of a date with the month first, as in America, and then with the day first."""
    american = [f"{MONTHS[first - 1]} {spell(second, 'ordinal')} {year}"] if 1 <= first <= 12 else []
    british = [f"the {spell(first, 'ordinal')} of {MONTHS[second - 1]} {year}"] if 1 <= second <= 12 else []
    return american + british


def _fraction(numerator: int, denominator: int) -> list[str]:
    if numerator >= denominator:
        return []
    parts = {2: ["half"], 4: ["quarter", "fourth"]}.get(denominator, [spell(denominator, "ordinal")])
    if numerator > 1:
        return [f"{spell(numerator)} {part}s" for part in parts]
    article = "an" if parts[0].startswith("e") else "a"
    return joined(["one", article, "and a", ""], parts)


def _variants(phrase: str) -> list[str]:
    """Return the phrase without and with "and", and with "a hundred" for "one hundred"."""
    phrases = [phrase.replace(" and ", " "), phrase]
    with_one = [variant for variant in phrases if re.match(r"one (hundred|thousand|\w+illion)", variant)]
    return phrases + [variant.replace("one", "a", 1) for variant in with_one]
