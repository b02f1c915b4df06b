"""Subtitles, as SubRip and WebVTT."""

import html
import re
from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, chain, groupby, pairwise
from typing import NamedTuple

from recog.language.text.normalise import sentence_ends, tokenise
from recog.output.results import Result, Word, milliseconds, timed_words

_LINE_CHARACTERS = 42
_LONGEST_SECONDS = 6.0
_SHORTEST_SECONDS = 1.0
_PAUSE_SECONDS = 0.5
# When a full cue must be broken, a second of pause counts for as much as this many characters.
_CHARACTERS_PER_PAUSE_SECOND = 200
_REST_OF_TOKEN = re.compile(r"[^\s\[(]*(?: +[—–!?»”:;]+(?!\S))?")
# {\an8} moves a cue, {y:i} and {i} slant it, and \N breaks its line.
_COMMAND_START = re.compile(r"\{(?=[^{}]*\\|[A-Za-z]:|/?[biu]\})|\\(?=[Nh])")


class _Cue(NamedTuple):
    """One subtitle. Its times are in milliseconds, and its text has one line or two."""

    start: int
    end: int
    text: str


def srt(result: Result, *, word_by_word: bool = False) -> str:
    """Return the result as SubRip subtitles. With `word_by_word`, each word is a cue, as `by_lines` needs."""
    blocks = []
    for number, cue in enumerate(_cues(result, word_by_word), 1):
        blocks.append(f"{number}\n{_timing(cue, ',')}\n{_escape_srt(cue.text)}")
    return "\n\n".join(blocks)


def vtt(result: Result, *, word_by_word: bool = False) -> str:
    """Return the result as WebVTT subtitles, whose cues need no numbers."""
    blocks = [f"{_timing(cue, '.')}\n{_escape_vtt(cue.text)}" for cue in _cues(result, word_by_word)]
    return "\n\n".join(["WEBVTT", *blocks])


def as_written(result: Result, text: str) -> Result:
    """Return an alignment with the transcript's own tokens for its words: their case, digits and punctuation."""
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
        rest_of_token = _REST_OF_TOKEN.match(text, end)
        assert rest_of_token is not None  # the pattern can match nothing at all
        last_end = rest_of_token.end()
        words.append(Word(text[start:last_end], word.start, word.end, offsets=word.offsets, speaker=word.speaker))
    return replace(result, timings=tuple(words))


def by_lines(result: Result, text: str) -> Result:
    """Return an alignment in which all that was spoken of each line of the transcript is one word, as written."""
    line_starts = [match.end() for match in re.finditer("\n", text)]
    lines = []
    for _, group in groupby(
        as_written(result, text).timings, lambda word: bisect(line_starts, min(word.offsets or ()))
    ):
        words = list(group)
        lines.append(Word(_joined(words), words[0].start, words[-1].end))
    return replace(result, timings=tuple(lines))


def _timing(cue: _Cue, decimal_mark: str) -> str:
    """Return a cue's line of times."""
    times = []
    for time in (cue.start, cue.end):
        seconds, thousandths = divmod(time, 1000)
        minutes, seconds = divmod(seconds, 60)
        hours, minutes = divmod(minutes, 60)
        times.append(f"{hours:02}:{minutes:02}:{seconds:02}{decimal_mark}{thousandths:03}")
    return " --> ".join(times)


def _escape_commands(text: str) -> str:
    """Escape the commands of other formats, which many players obey in these too."""
    return _COMMAND_START.sub(lambda start: f"&#{ord(start[0])};", text)


def _escape_vtt(text: str) -> str:
    return _escape_commands(html.escape(text, quote=False))


def _escape_srt(text: str) -> str:
    """Escape what a player would take for markup.

    Some players show entities as they are written, so an ampersand that is not ambiguous stays.
    """
    if html.unescape(text) != text:
        text = text.replace("&", "&amp;")
    return _escape_commands(text.replace("<", "&lt;").replace(">", "&gt;"))


def _cues(result: Result, word_by_word: bool) -> Iterator[_Cue]:
    """Yield the result's cues in order of time."""
    all_words = timed_words(result)
    groups: list[Sequence[Word]] = []
    if word_by_word:
        groups += [[word] for word in all_words]
    else:
        for _, turn in groupby(all_words, lambda word: word.speaker):
            groups += chain.from_iterable(map(_divided, _phrases(list(turn))))
    groups.sort(key=lambda words: words[0].start)
    for following, words in enumerate(groups, 1):
        # A brief cue lingers into the pause after it, to be read.
        pause_end = groups[following][0].start if following < len(groups) else result.seconds
        lingers_until = min(words[0].start + _SHORTEST_SECONDS, pause_end)
        start = milliseconds(words[0].start)
        end = milliseconds(max(words[-1].end, lingers_until))
        yield _Cue(start, max(end, start + 1), "\n".join(_lines(words)))


def _phrases(words: Sequence[Word]) -> list[Sequence[Word]]:
    """Divide the words at each pause, and wherever their punctuation ends a sentence."""
    text = " ".join(word.text for word in words)
    sentence_end_offsets = set(sentence_ends(text, tokenise(text))[:-1])
    breaks = {0, len(words)}
    next_word_offsets = accumulate(len(word.text) + 1 for word in words)
    for place, offset in enumerate(next_word_offsets, 1):
        ends_sentence = offset - 1 in sentence_end_offsets
        if ends_sentence or (place < len(words) and _pause_before(words, place) >= _PAUSE_SECONDS):
            breaks.add(place)
    return [words[first:last] for first, last in pairwise(sorted(breaks))]


def _pause_before(words: Sequence[Word], place: int) -> float:
    return words[place].start - words[place - 1].end


def _divided(phrase: Sequence[Word]) -> Iterator[Sequence[Word]]:
    """Yield the words of each cue that a phrase needs."""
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
    """Return where to end the cue that starts at the word `first`, and is full at `latest`.

    Prefer a short pause, and then a full cue, unless that would strand a few words in the next.
    """
    full = len(_joined(phrase[first:latest]))
    ends_soon = len(phrase) - latest < latest - first
    target = len(_joined(phrase[first:])) / 2 if ends_soon else full

    def merit(place: int) -> float:
        characters = len(_joined(phrase[first:place]))
        return _CHARACTERS_PER_PAUSE_SECOND * _pause_before(phrase, place) - abs(characters - target)

    return max(range(first + 1, latest + 1), key=merit)


def _fits(words: Sequence[Word]) -> bool:
    """Return whether these words fit in one cue, in time and in width."""
    brief = words[-1].end - words[0].start <= _LONGEST_SECONDS
    return brief and max(map(len, _lines(words))) <= _LINE_CHARACTERS


def _lines(words: Sequence[Word]) -> tuple[str, ...]:
    """Return the words as one line, or as the two that are most nearly equal."""
    text = _joined(words)
    spaces = [place for place, character in enumerate(text) if character == " "]
    if len(text) <= _LINE_CHARACTERS or not spaces:
        return (text,)
    middle = min(spaces, key=lambda place: abs(2 * place + 1 - len(text)))
    return text[:middle], text[middle + 1 :]


def _joined(words: Sequence[Word]) -> str:
    return " ".join(part for word in words for part in word.text.split())
