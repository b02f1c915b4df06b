"""Spelling a number in words, and putting phrases together."""

import functools
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import product

from recog.language.text import cldr
from recog.support.errors import RecogError

MAX_DIGITS = 15
"""A longer number is read digit by digit."""

# From here on, num2words never returns for some numbers.
_UNSAFE_FROM = {"am": 1_000_000}


@functools.cache
def known_language(language: str) -> str:
    """Return the name under which num2words knows a language such as "de" or "pt-BR"."""
    from num2words import CONVERTER_CLASSES

    general, _, region = language.replace("-", "_").partition("_")
    for name in f"{general.lower()}_{region.upper()}", general.lower():
        if name in CONVERTER_CLASSES:
            return name
    raise RecogError(f"cannot read numbers in {language!r}; choose from {', '.join(sorted(CONVERTER_CLASSES))}")


@functools.lru_cache(maxsize=4096, typed=True)
def spell(value: float, form: str = "cardinal", language: str = "en", currency: str | None = None) -> str:
    """Return a number as words with spaces between them, or nothing if the language lacks the form."""
    from num2words import num2words

    name = known_language(language)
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
