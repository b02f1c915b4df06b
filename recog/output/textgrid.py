"""Praat's TextGrid, in its long form."""

from collections.abc import Sequence
from typing import NamedTuple

from recog.output.results import Phone, Result, Word, timed_phones, timed_words

# Enough for any sample, but not for the rounding errors that would leave slivers between words.
_DECIMALS = 7
# A tier must have some length, and a very small number would get an exponent, which some readers do not expect.
_SHORTEST_SECONDS = 0.001


class _Interval(NamedTuple):
    start: float
    end: float
    text: str


def textgrid(result: Result) -> str:
    from praatio.utilities.textgrid_io import getTextgridAsStr

    words = timed_words(result)
    end = _rounded(result.seconds or max((word.end for word in words), default=0)) or _SHORTEST_SECONDS
    span = {"xmin": 0, "xmax": end}
    tiers = [
        {"class": "IntervalTier", "name": name, "entries": _intervals(units, end), **span}
        for name, units in (("words", words), ("phones", timed_phones(result)))
    ]
    return getTextgridAsStr({"tiers": tiers, **span}, "long_textgrid", includeBlankSpaces=False).rstrip("\n")


def _intervals(units: Sequence[Word | Phone], total: float) -> list[_Interval]:
    """Intervals that tile 0 to `total`. Praat allows none of no length, so such a unit joins a neighbour."""
    intervals: list[_Interval] = []
    reached, waiting = 0.0, []
    for unit in units:
        start, end = max(_rounded(unit.start), reached), min(_rounded(unit.end), total)
        waiting.append(unit.text)
        if start < end:
            if reached < start:
                intervals.append(_Interval(reached, start, ""))
            intervals.append(_Interval(start, end, " ".join(waiting)))
            reached, waiting = end, []
    if reached < total:
        intervals.append(_Interval(reached, total, ""))
    last = intervals.pop()
    return [*intervals, last._replace(text=" ".join([last.text, *waiting]).strip())]


def _rounded(seconds: float) -> float:
    return round(float(seconds), _DECIMALS) if seconds >= _SHORTEST_SECONDS else 0.0
