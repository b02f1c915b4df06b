"""What a transcript holds besides speech: notes, speaker labels, time stamps and markup."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Literal, NamedTuple

Spoken = Literal["no", "unlikely", "likely"]

_TIME = r"\d{1,3}:\d\d(?::\d\d)?(?:[.,]\d{1,3})?"
_UNSPOKEN = re.compile(
    r"\[[^\[\]]{0,200}\]|【[^【】]{0,200}】"
    r"|<(?!unk>)/?[^\W\d][^<>\n]{0,100}>|\{\\[^{}\n]{0,100}\}"  # tags, and the styles of subtitles
    r"|\+\+\w{1,40}\+\+|(?<=[^\W\d])\(\d\d?\)"  # Sphinx's noises, and its numbered pronunciations
    rf"|(?:^\d+\r?\n)?(?<!\d){_TIME} *--> *{_TIME}(?: +\w+:\S+)*|\A\s*WEBVTT\b"
    rf"|[(<]{_TIME}(?: ?[-–] ?{_TIME})?[)>]"
    rf"|^[ \t]*{_TIME}[ \t\r]*(?=\n\s*\S)",
    re.IGNORECASE | re.MULTILINE,
)
_LONG_TIME = re.compile(r"(?<![\d:])\d\d?:\d\d:\d\d(?P<fraction>[.,]\d{1,3})?(?![\d:])")
_AFTER_A_WORD = re.compile(r"(?<=[^\W\d] )")
_LEADING_TIME = re.compile(rf"^[ \t]*({_TIME})\s", re.MULTILINE)
_REMARK = re.compile(r"[(（]([^()（）]{1,200})[)）]|\{([^{}]{1,200})\}|(?<!\S)\*([^*\n]{1,200})\*(?!\w)")
_SOUND = re.compile(
    r"(?:cough|laugh|sigh|sniff|gasp|groan|grunt|cheer|clap|clapp|sob|sobb|yawn|beep|scream|whisper|breath|ring)"
    r"(?:s|ing)?|(?:chuckl|giggl|sneez|mumbl|paus|inhal|exhal)(?:es?|ing)"
    r"|laughter|applause|music|noises?|silence|static|crosstalk|inaudible|unintelligible|indistinct|throat|sic",
    re.IGNORECASE,
)
_ABOUT_SOUND = re.compile(r"clears|phone|background|audience|long|loud|loudly|softly|plays|playing", re.IGNORECASE)
_NAME = r"[^\W\d_][\w.'-]{0,30}"
_LABEL = re.compile(
    rf"(?:(?P<line>^)|(?<=[.!?]) )[ \t>-]{{0,40}}(?:{_TIME} )?"
    rf"(?P<name>{_NAME}(?: {_NAME}){{0,2}}(?: #?\d{{1,3}})?) {{0,20}}:(?!\S)",
    re.MULTILINE,
)
_ROLE = re.compile(r"(?:speaker|spk|interviewer|interviewee|narrator)[ _#-]*(?:\d+|[a-z])?", re.IGNORECASE)
_MOST_WORDS_IN_A_NOTE = 3


class Aside(NamedTuple):
    """A stretch `text[start:end]` that may not be speech, and whether it is likely to be spoken."""

    start: int
    end: int
    spoken: Spoken


def unspoken(text: str) -> Iterator[Aside]:
    """Yield the square brackets, tags and time stamps, which nobody reads aloud."""
    for match in _UNSPOKEN.finditer(text):
        yield Aside(*match.span(), "no")


def long_times(text: str) -> Iterator[Aside]:
    """Yield the times with hours, minutes and seconds. They are time stamps, except as in "she ran it in 2:03:59"."""
    for match in _LONG_TIME.finditer(text):
        looks_like_stamp = match[0].startswith("0") or match["fraction"]
        is_in_sentence = _AFTER_A_WORD.match(text, match.start())
        yield Aside(*match.span(), "likely" if is_in_sentence and not looks_like_stamp else "no")


def remarks(text: str) -> Iterator[Aside]:
    """Yield the short remarks in round brackets, braces or asterisks. A longer one is speech."""
    for match in _REMARK.finditer(text):
        words = re.findall(r"\w+", match[match.lastindex or 0])
        others = [word for word in words if not _SOUND.fullmatch(word)]
        names_a_sound = len(others) < len(words)
        if names_a_sound and all(map(_ABOUT_SOUND.fullmatch, others)):
            yield Aside(*match.span(), "no")
        elif len(others) <= _MOST_WORDS_IN_A_NOTE - names_a_sound:
            yield Aside(*match.span(), "unlikely" if names_a_sound else "likely")


def labels(text: str) -> Iterator[Aside]:
    """Yield names before a colon, and times at the start of a line. "Note:" looks like "Anna:", so few are certain."""
    for match in _LEADING_TIME.finditer(text):
        yield Aside(*match.span(1), "unlikely" if match[1][0] == "0" else "likely")
    matches = list(_LABEL.finditer(text)) if ":" in text else []
    uses = Counter(match["name"] for match in matches)
    for match in matches:
        name = match["name"]
        span = (match.start("name"), match.end())
        if _ROLE.fullmatch(name):
            yield Aside(*span, "no")
        elif not any(word[0].islower() for word in name.split()):
            if name.isupper() or uses[name] > 1:
                yield Aside(*span, "unlikely")
            elif match["line"] is not None:
                yield Aside(*span, "likely")
