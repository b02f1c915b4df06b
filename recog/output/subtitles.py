"""Subtitles, as SubRip and WebVTT."""

import html
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from recog.language.text.normalise import sentence_ends, tokenise
from recog.output.results import Result, Word, milliseconds, timed_words

_LINE_CHARACTERS = 42
_LONGEST_SECONDS = 6.0
_SHORTEST_SECONDS = 1.0
_PAUSE_SECONDS = 0.5
# When a full cue must be broken, a second of pause counts for as much as this many characters.
_CHARACTERS_PER_PAUSE_SECOND = 200
_REST_OF_TOKEN = re.compile(r"[^\s\[(]*(?: +[—–!?»”:;]+(?!\S))?")


def srt(result: Result) -> str:
    return _written(result, "srt", _escape_srt)


def vtt(result: Result) -> str:
    # WebVTT's cues need no numbers.
    return re.sub(r"(?<=\n\n)\d+\n", "", _written(result, "vtt", lambda text: html.escape(text, quote=False)))


def as_written(result: Result, text: str) -> Result:
    """An alignment with the transcript's own tokens for its words: their case, their digits and their punctuation."""
    words: list[Word] = []
    last_end = 0
    for word in result.timings:
        assert word.offsets is not None
        start, end = word.offsets
        if end <= last_end:  # another word of the same number, or of a hyphenated one
            words[-1] = replace(words[-1], end=word.end)
            continue
        while start > last_end and not text[start - 1].isspace():
            start -= 1
        last_end = end + len(_REST_OF_TOKEN.match(text, end)[0])  # type: ignore[index]  # it always matches
        words.append(Word(text[start:last_end], word.start, word.end))
    return replace(result, timings=tuple(words))


def _written(result: Result, form: str, escape: Callable[[str], str]) -> str:
    import pysubs2

    subtitles = pysubs2.SSAFile()
    for start, end, text in _cues(result):
        # pysubs2 takes \N for a line break, so backslashes pass through it as NULs.
        subtitles.append(pysubs2.SSAEvent(start, end, escape(text).replace("\\", "\0")))
    return subtitles.to_string(form, keep_ssa_tags=True).replace("\0", "\\").rstrip("\n")


def _escape_srt(text: str) -> str:
    """Some players show entities as they are written, so an ampersand that is not ambiguous stays."""
    if html.unescape(text) != text:
        text = text.replace("&", "&amp;")
    return text.replace("<", "&lt;").replace(">", "&gt;")


def _cues(result: Result) -> Iterator[tuple[int, int, str]]:
    """The start and the end of each in milliseconds, and its text."""
    groups = [group for phrase in _phrases(timed_words(result)) for group in _divided(phrase)]
    for number, group in enumerate(groups, 1):
        # A brief cue lingers into the pause after it, to be read.
        limit = groups[number][0].start if number < len(groups) else result.seconds
        start = milliseconds(group[0].start)
        end = milliseconds(max(group[-1].end, min(group[0].start + _SHORTEST_SECONDS, limit)))
        yield start, max(end, start + 1), "\n".join(_lines(group))


def _phrases(words: Sequence[Word]) -> list[Sequence[Word]]:
    """The words from pause to pause, divided also where their punctuation ends a sentence."""
    text = " ".join(word.text for word in words)
    ends = set(sentence_ends(text, tokenise(text))[:-1])
    breaks = {n for n, offset in enumerate(accumulate(len(word.text) + 1 for word in words), 1) if offset - 1 in ends}
    breaks |= {n for n in range(1, len(words)) if words[n].start - words[n - 1].end >= _PAUSE_SECONDS}
    return [words[first:last] for first, last in pairwise(sorted({0, *breaks, len(words)}))]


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
