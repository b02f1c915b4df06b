"""Subtitles, as SubRip and WebVTT."""

import html
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from recog.output.results import Result, Word, milliseconds, timed_words

_LINE_CHARACTERS = 42
_LONGEST_SECONDS = 6.0
_SHORTEST_SECONDS = 1.0
_PAUSE_SECONDS = 0.5
# When a full cue must be broken, a second of pause counts for as much as this many characters.
_CHARACTERS_PER_PAUSE_SECOND = 200


class _Cue(NamedTuple):
    start: int
    end: int
    text: str

    def times(self, decimal_mark: str) -> str:
        return f"{_clock(self.start, decimal_mark)} --> {_clock(self.end, decimal_mark)}"


def srt(result: Result) -> str:
    numbered = enumerate(_cues(result), 1)
    return "\n\n".join(f"{number}\n{cue.times(',')}\n{_escape_srt(cue.text)}" for number, cue in numbered)


def vtt(result: Result) -> str:
    cues = (f"{cue.times('.')}\n{html.escape(cue.text, quote=False)}" for cue in _cues(result))
    return "\n\n".join(["WEBVTT", *cues])


def _escape_srt(text: str) -> str:
    """Some players show entities as they are written, so an ampersand that is not ambiguous stays."""
    if html.unescape(text) != text:
        text = text.replace("&", "&amp;")
    return text.replace("<", "&lt;").replace(">", "&gt;")


def _clock(time: int, decimal_mark: str) -> str:
    seconds = time // 1000
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{decimal_mark}{time % 1000:03}"


def _cues(result: Result) -> Iterator[_Cue]:
    groups = [group for phrase in _phrases(timed_words(result)) for group in _divided(phrase)]
    for number, group in enumerate(groups, 1):
        # A brief cue lingers into the pause after it, to be read.
        limit = groups[number][0].start if number < len(groups) else result.seconds
        start = milliseconds(group[0].start)
        end = milliseconds(max(group[-1].end, min(group[0].start + _SHORTEST_SECONDS, limit)))
        yield _Cue(start, max(end, start + 1), "\n".join(_lines(group)))


def _phrases(words: Sequence[Word]) -> list[Sequence[Word]]:
    starts = [n for n, word in enumerate(words) if n == 0 or word.start - words[n - 1].end >= _PAUSE_SECONDS]
    return [words[first:last] for first, last in pairwise([*starts, len(words)])]


def _divided(phrase: Sequence[Word]) -> Iterator[Sequence[Word]]:
    first = 0
    while first < len(phrase):
        last = first + 1
        while last < len(phrase) and _fits(phrase[first : last + 1]):
            last += 1
        if last < len(phrase):
            last = _best_break(phrase, first, last)
        yield phrase[first:last]
        first = last


def _best_break(phrase: Sequence[Word], first: int, latest: int) -> int:
    """Prefer a short pause, and then a full cue, unless that would strand a few words in the next."""
    full = len(_joined(phrase[first:latest]))
    ends_soon = len(phrase) - latest < latest - first
    target = len(_joined(phrase[first:])) / 2 if ends_soon else full

    def merit(place: int) -> float:
        pause = phrase[place].start - phrase[place - 1].end
        return _CHARACTERS_PER_PAUSE_SECOND * pause - abs(len(_joined(phrase[first:place])) - target)

    return max(range(first + 1, latest + 1), key=merit)


def _fits(words: Sequence[Word]) -> bool:
    brief = words[-1].end - words[0].start <= _LONGEST_SECONDS
    return brief and max(map(len, _lines(words))) <= _LINE_CHARACTERS


def _lines(words: Sequence[Word]) -> tuple[str, ...]:
    """One line, or the two that are most nearly equal."""
    text = _joined(words)
    spaces = [place for place, character in enumerate(text) if character == " "]
    if len(text) <= _LINE_CHARACTERS or not spaces:
        return (text,)
    middle = min(spaces, key=lambda place: abs(2 * place + 1 - len(text)))
    return text[:middle], text[middle + 1 :]


def _joined(words: Sequence[Word]) -> str:
    return " ".join(part for word in words for part in word.text.split())
