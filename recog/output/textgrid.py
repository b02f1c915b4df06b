"""Praat's TextGrid, in its long form."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from recog.output.results import Phone, Result, Word, timed_phones, timed_words

# Enough for any sample, but not for the rounding errors that would leave slivers between words.
_DECIMALS = 7
# A tier cannot have no length, even if the recording has none.
_EMPTY_SECONDS = 0.001


class _Interval(NamedTuple):
    start: float
    end: float
    text: str


def textgrid(result: Result) -> str:
    words = timed_words(result)
    end = round(result.seconds or max((word.end for word in words), default=0), _DECIMALS) or _EMPTY_SECONDS
    lines = [
        'File type = "ooTextFile"',
        'Object class = "TextGrid"',
        "",
        "xmin = 0",
        f"xmax = {_number(end)}",
        "tiers? <exists>",
        "size = 2",
        "item []:",
        *_tier(1, "words", _intervals(words, end)),
        *_tier(2, "phones", _intervals(timed_phones(result), end)),
    ]
    # As in Praat's own files, a space follows each value. Some readers rely on it at the end of the file.
    return "\n".join(f"{line} " if " = " in line and number > 1 else line for number, line in enumerate(lines))


def _tier(number: int, name: str, intervals: Sequence[_Interval]) -> Iterator[str]:
    yield f"    item [{number}]:"
    yield '        class = "IntervalTier"'
    yield f'        name = "{name}"'
    yield "        xmin = 0"
    yield f"        xmax = {_number(intervals[-1].end)}"
    yield f"        intervals: size = {len(intervals)}"
    for place, interval in enumerate(intervals, 1):
        text = interval.text.replace('"', '""')
        yield f"        intervals [{place}]:"
        yield f"            xmin = {_number(interval.start)}"
        yield f"            xmax = {_number(interval.end)}"
        yield f'            text = "{text}"'


def _intervals(units: Sequence[Word | Phone], total: float) -> list[_Interval]:
    """Intervals that tile 0 to `total`. Praat allows none of no length, so such a unit joins a neighbour."""
    intervals: list[_Interval] = []
    reached, waiting = 0.0, []
    for unit in units:
        start, end = max(round(unit.start, _DECIMALS), reached), min(round(unit.end, _DECIMALS), total)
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


def _number(seconds: float) -> str:
    """Never with an exponent, which some readers do not expect."""
    return f"{seconds:.{_DECIMALS}f}".rstrip("0").rstrip(".")
