"""What Unicode's CLDR knows of each language's numbers, units, money and dates, through Babel and unicode-rbnf.

A `language` is a code such as "de" or "es-MX". Where CLDR has nothing for it, a list is empty.
"""

import datetime
import functools
import re
from collections import Counter
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from babel import Locale
    from unicode_rbnf import RbnfEngine

CURRENCY_CODES = {"$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY", "₹": "INR"}

# A language with six cases and three genders would make too many readings.
_MOST_INFLECTIONS = 8


@functools.cache
def _locale(language: str) -> "Locale | None":
    from babel import Locale, UnknownLocaleError

    code = language.replace("-", "_")
    for name in code, code.partition("_")[0]:
        with suppress(UnknownLocaleError, ValueError):
            return Locale.parse(name)
    return None


@functools.cache
def _spelling_rules(language: str) -> "RbnfEngine | None":
    from unicode_rbnf import RbnfEngine

    locale = _locale(language)
    for name in (str(locale), locale.language) if locale else ():
        if name in RbnfEngine.get_supported_languages():
            return RbnfEngine.for_language(name)
    return None


@functools.cache
def decimal_mark(language: str) -> str:
    """Return the point or the comma that comes before a fraction."""
    from babel.numbers import get_decimal_symbol

    locale = _locale(language)
    return "." if locale and get_decimal_symbol(locale) == "." else ","


@functools.lru_cache(maxsize=4096)
def inflections(value: float, language: str, *, ordinal: bool = False) -> list[str]:
    """Return a number in each gender and case. The form that comes before a masculine noun is first."""
    from unicode_rbnf import FormatPurpose

    rules = _spelling_rules(language)
    if rules is None:
        return []
    try:
        result = rules.format_number(value, FormatPurpose.ORDINAL if ordinal else FormatPurpose.CARDINAL)
    except Exception:  # some languages' rules use what the library lacks
        return []
    names = sorted(result.text_by_ruleset, key=lambda name: (not name.endswith("masculine"), len(name), name))
    phrases = [_plain(result.text_by_ruleset[name]) for name in names if not name.endswith("plural")]
    return list(dict.fromkeys(filter(None, phrases)))[:_MOST_INFLECTIONS]


def _plain(phrase: str) -> str:
    return " ".join(re.sub("[-,]", " ", phrase.replace("\u00ad", "")).split())


@functools.lru_cache(maxsize=4096)
def unit_patterns(unit: str, count: float, language: str) -> list[str]:
    """Return the phrase for `count` of a unit such as "length-meter", with {} in place of the number."""
    from babel.units import UnknownUnitError, format_unit

    locale = _locale(language)
    if locale is None:
        return []
    with suppress(UnknownUnitError):
        phrase = format_unit(count, unit, "long", format="0", locale=locale)
        pattern = _plain(re.sub(r"-?\d+", " {} ", phrase, count=1))
        # Where CLDR has no words for a unit, it gives the sign.
        if "{}" in pattern and not re.search(r"[%°/²]", pattern):
            return [pattern]
    return []


@functools.cache
def currency_code(sign: str, language: str) -> str:
    """Return the currency that a sign stands for. In Mexico, $ is the peso."""
    from babel.numbers import get_currency_symbol, get_territory_currencies

    locale = _locale(language)
    for code in get_territory_currencies(locale.territory) if locale and locale.territory else ():
        if get_currency_symbol(code, locale) == sign:
            return str(code)
    return CURRENCY_CODES[sign]


@functools.lru_cache(maxsize=4096)
def currency_names(code: str, count: float, language: str) -> list[str]:
    """Return what `count` of a currency are called: in one word such as "Dollar", and then in full.

    CLDR has only the full name. The one word is that which most other currencies share with it.
    """
    from babel.numbers import get_currency_name

    locale = _locale(language)
    name = _plain(get_currency_name(code, count, locale)) if locale else code
    if locale is None or name == code:
        return []
    uses: Counter[str] = Counter()
    for other in locale.currencies:
        uses.update(_plain(get_currency_name(str(other), count, locale)).split())
    words = [word for word in name.split() if len(word) > 2] or [name]
    short = max(words, key=lambda word: (uses[word], -len(word)))
    return list(dict.fromkeys([short, name]))


def long_date(date: datetime.date, language: str) -> str | None:
    """Return a date with the name of its month, such as "6 de mayo de 2024"."""
    from babel.dates import format_date

    locale = _locale(language)
    return format_date(date, "long", locale) if locale else None
