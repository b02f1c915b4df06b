"""Praat's TextGrid, in its long form."""

from collections.abc import Sequence
from typing import NamedTuple

from recog.output.results import Phone, Result, Word, timed_words

# Enough for any sample, but not for the rounding errors that would leave slivers between words.
_DECIMALS = 7
# A tier must have some length, and a very small number would get an exponent, which some readers do not expect.
_SHORTEST_SECONDS = 0.001


class _Interval(NamedTuple):
    """A stretch of a tier, in seconds. Its text is empty in a pause."""

    start: float
    end: float
    text: str


def textgrid(result: Result) -> str:
    """Return the result as a TextGrid, with a tier of words and a tier of phones for each speaker."""
    from praatio.utilities.textgrid_io import getTextgridAsStr

    words = timed_words(result)
    seconds = result.seconds or max((word.end for word in words), default=0)
    end = _rounded(seconds) or _SHORTEST_SECONDS
    span = {"xmin": 0, "xmax": end}
    tiers = []
    for speaker in dict.fromkeys(word.speaker for word in words) or [None]:
        own = [word for word in words if word.speaker == speaker]
        phones = [phone for word in own for phone in word.phones]
        for kind, units in (("words", own), ("phones", phones)):
            name = f"{speaker} - {kind}" if speaker else kind
            tiers.append({"class": "IntervalTier", "name": name, "entries": _intervals(units, end), **span})
    return getTextgridAsStr({"tiers": tiers, **span}, "long_textgrid", includeBlankSpaces=False).rstrip("\n")


def _intervals(units: Sequence[Word | Phone], total: float) -> list[_Interval]:
    """Return intervals that tile 0 to `total` seconds.

    Praat allows no interval of zero length, so such a unit joins a neighbour.
    """
    intervals: list[_Interval] = []
    reached = 0.0
    unplaced_texts = []
    for unit in units:
        start = max(_rounded(unit.start), reached)
        end = min(_rounded(unit.end), total)
        unplaced_texts.append(unit.text)
        if start < end:
            if reached < start:
                intervals.append(_Interval(reached, start, ""))
            intervals.append(_Interval(start, end, " ".join(unplaced_texts)))
            reached = end
            unplaced_texts = []
    if reached < total:
        intervals.append(_Interval(reached, total, ""))
    last_text = " ".join([intervals[-1].text, *unplaced_texts]).strip()
    intervals[-1] = intervals[-1]._replace(text=last_text)
    return intervals


def _rounded(seconds: float) -> float:
    """Return a time as the file will hold it."""
    return round(float(seconds), _DECIMALS) if seconds >= _SHORTEST_SECONDS else 0.0
