"""The ways in which a written number may be spoken in a language other than English."""

import datetime
import functools
import re

from recog.language.text import cldr
from recog.language.text.spelling import MAX_DIGITS, joined, spell
from recog.language.text.units import unit_after

# What may join a sum of money to its cents.
_BEFORE_CENTS = {"de": ["", "und"], "es": ["con", "", "y"], "fr": ["", "et"], "nl": ["", "en"]}
_CENTS = {"de": ["Cent"], "es": ["céntimos", "centavos"], "fr": ["centimes"], "nl": ["cent"]}
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def other_readings(number: re.Match[str], digits: str, language: str) -> list[str]:
    """Return the phrases for a match of `NUMBER`, likeliest first. `digits` are its own, without any spaces."""
    point = cldr.decimal_mark(language)
    comma = "," if point == "." else "."
    if re.fullmatch(rf"[1-9]\d{{0,2}}(?:[{comma}]\d{{3}})+(?:[{point}]\d+)?", digits):
        digits = digits.replace(comma, "")
    singly = _digit_by_digit(digits, language)
    if len(digits) > MAX_DIGITS or not re.fullmatch(r"\d*[.,]?\d+", digits):
        phrases = [*_date(digits, language), *_group_by_group(digits, language), singly]
    else:
        phrases = _with_unit(number, digits, language) or [*_alone(number, digits, language), singly]
    phrases = [phrase for phrase in phrases if phrase.strip()]
    return joined([*_minus_words(language), ""], phrases) if number["minus"] else phrases


def _digit_by_digit(digits: str, language: str) -> str:
    return " ".join(spell(int(digit), "cardinal", language) for digit in digits if digit.isdecimal())


def _group_by_group(digits: str, language: str) -> list[str]:
    groups = re.findall(r"\d+", digits)
    if any(len(group) > MAX_DIGITS for group in groups):
        return []
    return [" ".join(spell(int(group), "cardinal", language) for group in groups)]


def _alone(number: re.Match[str], digits: str, language: str) -> list[str]:
    """Return the readings of a whole number or a decimal that has no sign of money or of a unit."""
    if not digits.isdecimal() or unit_after(number):
        return _amount(digits, language)
    value = int(digits)
    forms = ["cardinal"]
    if 1100 <= value < 2100 and " " not in number["digits"] and not number["minus"]:
        forms.insert(0, "year")
    if number["ordinal"]:
        forms.insert(0, "ordinal")
    elif number.string.startswith(". ", number.end()):
        # German, Turkish and others write an ordinal as "3.".
        forms.append("ordinal")
    return [spell(value, form, language) for form in forms]


def _amount(digits: str, language: str) -> list[str]:
    """Return the readings of a number that counts something, and so may take its gender."""
    if not digits.isdecimal():
        return _decimal(digits, language)
    value = int(digits)
    counting = spell(value, "cardinal", language)
    inflected = cldr.inflections(value, language)
    # The libraries divide long words differently, so num2words' form is first unless the number inflects.
    forms = [*inflected, counting] if len(inflected) > 1 else [counting, *inflected]
    return list(dict.fromkeys(filter(None, forms)))


def _decimal(digits: str, language: str) -> list[str]:
    """Return the readings of a number with a fraction, which is said digit by digit or as a number of its own."""
    whole, mark, fraction = re.split("([.,])", digits)
    significant = fraction.lstrip("0")
    zeros = _digit_by_digit(fraction.removesuffix(significant), language)
    as_number = f"{zeros} {spell(int(significant), 'cardinal', language)}".strip() if significant else zeros
    fractions = [_digit_by_digit(fraction, language), as_number]
    before_mark = spell(int(whole or "0"), "cardinal", language)
    phrases = joined([before_mark], _mark_words(language, mark), fractions)
    return [*phrases, spell(float(f"0{whole}.{fraction}"), "cardinal", language)]


@functools.cache
def _mark_words(language: str, mark: str) -> list[str]:
    """Return the words for a decimal mark, from the middle of "two point five".

    Where the libraries differ, as in Spanish, CLDR names a comma and num2words a point.
    """
    examples = [*cldr.inflections(2.5, language)[:1], spell(2.5, "cardinal", language)]
    five = spell(5, "cardinal", language)
    words = []
    for example in examples if mark == "," else reversed(examples):
        parts = example.split()
        if len(parts) == 3 and parts[2] == five:
            words.append(parts[1])
    return words


@functools.cache
def _minus_words(language: str) -> list[str]:
    """Return the words for a minus sign, from the start of "minus five"."""
    five = spell(5, "cardinal", language)
    examples = [spell(-5, "cardinal", language), *cldr.inflections(-5, language)[:1]]
    words = [example.removesuffix(five).strip() for example in examples if example.endswith(five)]
    return [word for word in words if word.isalpha()]


def _with_unit(number: re.Match[str], digits: str, language: str) -> list[str]:
    """Return the readings of a price, a percentage or a number of degrees, or none if the number is not one."""
    sign = number["currency"] or number["unit"]
    if sign in cldr.CURRENCY_CODES:
        return _price(digits, sign, language)
    if sign == "%":
        patterns = cldr.unit_patterns("concentr-percent", _value(digits), language)
    elif sign == "°":
        patterns = _degree_patterns(_value(digits), language)
    else:
        return []
    amounts = _amount(digits, language)
    return [*(pattern.replace("{}", amount) for pattern in patterns for amount in amounts), *amounts]


def _degree_patterns(count: float, language: str) -> list[str]:
    """Return the phrase for some degrees. That of a temperature is better, as Dutch has another for angles."""
    for pattern in cldr.unit_patterns("temperature-celsius", count, language):
        if pattern.endswith(" Celsius"):
            return [pattern.removesuffix(" Celsius")]
    return cldr.unit_patterns("angle-degree", count, language)


def _value(digits: str) -> float:
    return int(digits) if digits.isdecimal() else float(digits.replace(",", "."))


def _price(digits: str, sign: str, language: str) -> list[str]:
    """Return the readings of a sum of money, such as "drei Euro fünfzig"."""
    code = cldr.currency_code(sign, language)
    whole, _, fraction = digits.replace(",", ".").partition(".")
    has_cents = len(fraction) == 2 and int(fraction) > 0
    if len(fraction) == 2 and not has_cents:
        digits = whole or "0"
    amounts = _amount(digits, language)
    plain = joined(amounts, [*cldr.currency_names(code, _value(digits), language), ""])
    formal = spell(float(_value(digits)), "currency", language, code)
    if not has_cents:
        return [*plain, formal]

    general = language[:2].lower()
    cents = [spell(int(fraction), "cardinal", language)]
    named_cents = joined(cents, _CENTS.get(general, []))
    if not whole.strip("0"):
        return [*named_cents, formal, *plain]
    units = joined(_amount(whole, language)[:2], [*cldr.currency_names(code, int(whole), language)[:1], ""])
    return [*joined(units, _BEFORE_CENTS.get(general, [""]), [*cents, *named_cents]), formal, *plain]


def _date(digits: str, language: str) -> list[str]:
    """Return the readings of a date such as 2024-05-06, or none if it is not one."""
    try:
        date = datetime.date.fromisoformat(digits) if _ISO_DATE.fullmatch(digits) else None
    except ValueError:
        return []
    written = cldr.long_date(date, language) if date else None
    if date is None or written is None:
        return []
    cardinal = [spell(date.day, "cardinal", language)]
    ordinals = cldr.inflections(date.day, language, ordinal=True)
    choices = []
    for part in re.findall(r"\d+\.?|[^\d\s.,]+", written):
        if part.rstrip(".") == str(date.year):
            choices.append(list(filter(None, (spell(date.year, form, language) for form in ("year", "cardinal")))))
        elif part.rstrip(".") == str(date.day):
            choices.append([*ordinals, *cardinal] if part.endswith(".") else [*cardinal, *ordinals[:1]])
        else:
            choices.append([spell(int(part), "cardinal", language) if part.isdecimal() else part])
    return joined(*choices)
