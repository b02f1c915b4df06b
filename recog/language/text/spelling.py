"""Spelling a number in words, and putting phrases together."""

import functools
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import product

from recog.language.text import cldr

MAX_DIGITS = 15
"""A longer number is read digit by digit."""

# From here on, num2words never returns for some numbers.
_UNSAFE_FROM = {"am": 1_000_000}


def reads_numbers(language: str) -> bool:
    """Return whether numbers can be spelled in a language such as "de" or "pt-BR"."""
    return language == "en" or _converter(language) is not None


@functools.cache
def _converter(language: str) -> str | None:
    """Return the name under which num2words knows a language, if it does."""
    from num2words import CONVERTER_CLASSES

    general, _, region = language.replace("-", "_").partition("_")
    names = f"{general.lower()}_{region.upper()}", general.lower()
    return next((name for name in names if name in CONVERTER_CLASSES), None)


@functools.lru_cache(maxsize=4096, typed=True)
def spell(value: float, form: str = "cardinal", language: str = "en", currency: str | None = None) -> str:
    """Return a number as words with spaces between them, or nothing if the language lacks the form."""
    from num2words import num2words

    name = _converter(language)
    if name in _UNSAFE_FROM and abs(value) >= _UNSAFE_FROM[name]:
        forms = cldr.inflections(value, language) if form == "cardinal" else []
        return forms[0] if forms else ""
    options = {"currency": currency} if currency else {}
    # Each language's converter fails in its own way at what it cannot spell.
    with suppress(Exception):
        spelled = num2words(value, lang=name, to=form, **options)
        return " ".join(re.sub("[-,]", " ", spelled).split())
    return ""


def joined(*choices: Iterable[str]) -> list[str]:
    """Return every phrase that takes one part from each list."""
    return list(dict.fromkeys(" ".join(filter(None, parts)) for parts in product(*choices)))
