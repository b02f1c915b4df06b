"""NIST's time-marked files: STM, with a segment on each line, and CTM, with a word on each line."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import PurePath

from recog.support.errors import file_error
from recog.support.files import PathName

_NUMBER = r"-?(?:\d{1,12}(?:[.,]\d{0,30})?|\.\d{1,30})(?:[eE][-+]?\d\d?)?"
_FORMS = {
    ".ctm": re.compile(
        rf"(?P<recording>\S+)\s+(?P<channel>\S+)\s+(?P<start>{_NUMBER})\s+(?P<duration>{_NUMBER})\s+(?P<text>\S+)"
        rf"(?:\s+(?:{_NUMBER}|NA)(?:\s+\S+){{0,2}})?"
    ),
    ".stm": re.compile(
        rf"(?P<recording>\S+)\s+(?P<channel>\S+)\s+(?P<speaker>\S+)\s+(?P<start>{_NUMBER})\s+(?P<end>{_NUMBER})"
        r"(?:\s+<\S*,\S*>)?(?:\s+(?P<text>.*))?"
    ),
}
_FIELDS = {".ctm": "RECORDING CHANNEL START DURATION WORD", ".stm": "RECORDING CHANNEL SPEAKER START END WORDS"}
_CHANNEL_LETTERS = {"a": "1", "b": "2"}
_LINES_THAT_SHOW_THE_FORM = 10


@dataclass(frozen=True)
class Segment:
    """A line of either file. Channels A and B are given as 1 and 2. `text` is None where nothing is to be scored."""

    recording: str
    channel: str
    start: float
    end: float
    text: str | None
    speaker: str | None = None

    @property
    def name(self) -> str:
        """An id for the segment, made of its recording, its channel and its times."""
        return f"{self.recording}-{self.channel}-{self.start:08.2f}-{self.end:08.2f}"


def read_segments(path: PathName, lines: Sequence[tuple[int, str]]) -> list[Segment] | None:
    """Return the lines of an STM or CTM file in order of time, or None for another kind of file."""
    lines = [(number, line) for number, line in lines if not line.startswith(";;")]
    form = _form_of(path, [line for _, line in lines[:_LINES_THAT_SHOW_THE_FORM]])
    if form is None:
        return None
    segments = []
    for number, line in lines:
        match = _FORMS[form].fullmatch(line)
        if match is None:
            raise file_error(path, f"the line is not {form[1:].upper()}; write {_FIELDS[form]}", number)
        segment = _segment(match.groupdict())
        if segment.end < segment.start:
            raise file_error(path, f"the line ends before it starts; write {_FIELDS[form]}", number)
        segments.append(segment)
    return sorted(segments, key=lambda segment: segment.start)


def words_by_segment(segments: Sequence[Segment], words: Iterable[Segment]) -> list[str]:
    """Return the text heard in each segment of one channel. Both are in order of time.

    As in sclite, a word goes to the first segment that ends after its middle, or else to the last.
    """
    ends = list(accumulate((segment.end for segment in segments), max))
    heard: dict[int, list[str]] = defaultdict(list)
    for word in words:
        middle = (word.start + word.end) / 2
        index = min(bisect_left(ends, middle), len(ends) - 1)
        heard[index].append(word.text or "")
    return [" ".join(heard[index]) for index in range(len(segments))]


def _form_of(path: PathName, lines: list[str]) -> str | None:
    """Return ".ctm", ".stm" or None, by the file's suffix, or else by its first lines."""
    unpacked_name = str(path).lower().removesuffix(".gz")
    suffix = PurePath(unpacked_name).suffix
    if suffix in _FORMS:
        return suffix
    for form, pattern in _FORMS.items():
        matches = list(filter(None, map(pattern.fullmatch, lines)))
        # Without a fraction of a second, the line might be an id and some digits.
        if len(matches) == len(lines) and any("." in match["start"] for match in matches):
            return form
    return None


def _segment(fields: dict[str, str]) -> Segment:
    """Return the segment that the named fields of a line describe."""

    def seconds(name: str) -> float:
        return float(fields[name].replace(",", "."))

    start = seconds("start")
    end = seconds("end") if "end" in fields else start + seconds("duration")
    channel = fields["channel"].lower()
    text = fields["text"] or ""
    return Segment(
        recording=fields["recording"],
        channel=_CHANNEL_LETTERS.get(channel, channel),
        start=start,
        end=end,
        text=None if text.upper() == "IGNORE_TIME_SEGMENT_IN_SCORING" else text,
        speaker=fields.get("speaker"),
    )
