"""Parsing Praat's TextGrids, in their long, short and chronological forms.

To Praat, such a file is a series of numbers and of strings in quotation marks. All else in it is comment.
"""

import math
import re
from collections import deque
from pathlib import Path
from typing import NamedTuple

from recog.corpus.cue import Cue
from recog.corpus.tables import single_spaced
from recog.support.errors import file_error
from recog.support.text import read_lines

_CHRONOLOGICAL = "Praat chronological TextGrid text file"
_TOKEN = re.compile(
    r"""
    "(?P<string>(?:[^"]|"")*+)"(?=\s*(?:$|[!"\d-]))
    | "(?P<careless_string>.*)"$  # some scripts do not double the quotation marks in a label
    | (?P<number>[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?!\S)
    | !.*
    | \[[^]\n]{0,20}]
    | [^\s="]+
    """,
    re.VERBOSE | re.MULTILINE,
)


class Tier(NamedTuple):
    """A tier's name and its intervals, including the empty ones. A tier of points has none."""

    name: str
    has_intervals: bool
    intervals: list[Cue]


class _Values:
    """The numbers and strings of a file, to be taken in turn. Taking the wrong kind raises ValueError."""

    def __init__(self, text: str) -> None:
        self._values: deque[float | str] = deque()
        for token in _TOKEN.finditer(text):
            if token.lastgroup == "number":
                self._values.append(float(token[0].replace(",", ".")))
            elif token.lastgroup:
                self._values.append(token[token.lastgroup].replace('""', '"'))

    def __bool__(self) -> bool:
        return bool(self._values)

    def number_is_next(self) -> bool:
        """Return whether there is another value, and it is a number."""
        return bool(self._values) and isinstance(self._values[0], float)

    def number(self) -> float:
        """Take the next value, which must be a finite number."""
        value = self._values.popleft() if self._values else None
        if not isinstance(value, float) or not math.isfinite(value):
            raise ValueError("a number was expected")
        return value

    def string(self) -> str:
        """Take the next value, which must be a string."""
        value = self._values.popleft() if self._values else None
        if not isinstance(value, str):
            raise ValueError("a string was expected")
        return value

    def skip_time_domain(self) -> None:
        """Pass over the start and the end of a TextGrid or a tier."""
        self.number()
        self.number()


def read_tiers(path: Path) -> list[Tier]:
    """Return the tiers of a TextGrid, or raise an error unless it is whole."""
    values = _Values("\n".join(line for _, line in read_lines(path)))
    try:
        is_chronological = values.string() == _CHRONOLOGICAL
        return _in_order_of_time(values) if is_chronological else _tier_by_tier(values)
    except ValueError:
        raise file_error(path, "is cut short, or is not a TextGrid; save it from Praat as a text file") from None


def _tier_by_tier(values: _Values) -> list[Tier]:
    """Parse the long or the short form. There may be more tiers or items than it states, if it was edited by hand."""
    if not values.string().startswith("TextGrid"):
        raise ValueError("another kind of object")
    values.skip_time_domain()
    stated_tiers = values.number() if values else 0
    tiers: list[Tier] = []
    while values or len(tiers) < stated_tiers:
        tier = _empty_tier(values)
        items_due = values.number()
        while items_due > 0 or values.number_is_next():
            _read_item(values, tier)
            items_due -= 1
        tiers.append(tier)
    return tiers


def _in_order_of_time(values: _Values) -> list[Tier]:
    """Parse the chronological form, in which each item starts with the number of its tier."""
    values.skip_time_domain()
    tier_count = int(values.number())
    tiers = [_empty_tier(values) for _ in range(tier_count)]
    while values:
        number = int(values.number())
        if not 1 <= number <= len(tiers):
            raise ValueError("no such tier")
        _read_item(values, tiers[number - 1])
    return tiers


def _empty_tier(values: _Values) -> Tier:
    """Parse the class, the name and the time domain of a tier."""
    has_intervals = values.string() == "IntervalTier"
    name = values.string().strip()
    values.skip_time_domain()
    return Tier(name, has_intervals, [])


def _read_item(values: _Values, tier: Tier) -> None:
    """Parse an interval and add it to the tier, or pass over a point."""
    start = values.number()
    end = values.number() if tier.has_intervals else start
    text = single_spaced(values.string())
    if tier.has_intervals:
        tier.intervals.append(Cue(start, end, text))
