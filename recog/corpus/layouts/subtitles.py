"""Reading SubRip and WebVTT subtitles.

Libraries for subtitles convert them to a markup of their own, and lose any text that looks like it.
"""

import html
import itertools
import re
from pathlib import Path
from typing import NamedTuple

from recog.corpus.cue import Cue
from recog.corpus.tables import single_spaced
from recog.support.errors import file_error, log
from recog.support.text import quoted, read_lines

_VTT_REMARK = re.compile(r"(NOTE|STYLE|REGION)(\s|$)")
_TIME = r"(?:\d{1,9}:)?\d{1,9}:\d{1,2}(?:[.,]\d{1,9})?|\d{1,9}:\d\d:\d\d:\d{3}"
_TIMING = re.compile(rf"({_TIME})\s*[-–—]+\s?>\s*({_TIME})(?:\s.*)?")
# What was meant as a line of times, though it may be a bad one.
_LIKE_TIMING = re.compile(r"-?[\d:.,]+\s*[-–—]+\s?>|.*\d:\d[\d:.,]*\s*-->")

_RUBY_TEXT = re.compile(r"<rt>[^<]*(</rt>)?")
_SEPARATING_TAG = re.compile(r"<(?:br\s*/?|/?p|/?v(?:[ .][^<>]*)?)>", re.IGNORECASE)
# A tag has a name and perhaps attributes, so "a < b and c > d" holds none.
_TAG = re.compile(
    r"""<(?:[\d:.]+|lang [^<>]*|/?[A-Za-z][\w.#-]*+(?:\s+[\w-]+\s*=\s*(?:"[^"<>]*"|'[^'<>]*'|[^\s<>]+))*+\s*/?)>"""
)
# SubRip files borrow these from SubStation Alpha and MicroDVD: {\an8}, {y:i} and {b}.
_BRACED_COMMAND = re.compile(r"\{(?:\\[^{}]*|[A-Za-z]:[^\s{}]*|/?[biu])\}")
_BORROWED_BREAK = re.compile(r"\\[Nh]")
_WINDOWS_PATH = re.compile(r"[A-Za-z]:\\|\\\\")

_LONGEST_ECHO_SECONDS = 0.05


class _Block(NamedTuple):
    """A cue as it is shown: its times in seconds, and its lines without their markup."""

    start: float
    end: float
    lines: list[str]

    @property
    def is_brief(self) -> bool:
        """Whether it is shown for too short a time to be read."""
        return self.end - self.start <= _LONGEST_ECHO_SECONDS


def read_subtitles(path: Path) -> list[Cue]:
    """Return the cues in the order of the file, without markup. A line of rolling captions is given only once."""
    lines = dict(read_lines(path))
    first_line = next(iter(lines.values()), "")
    is_vtt = first_line.startswith("WEBVTT") or path.suffix.lower() == ".vtt"
    texts = _cue_texts(lines, is_vtt)
    if lines and not texts and not is_vtt:
        raise file_error(path, "has no line of times such as 00:00:01,000 --> 00:00:02,500; save it as SubRip")
    blocks = []
    for number, text in texts.items():
        timing = _TIMING.fullmatch(lines[number])
        if timing is None:
            raise file_error(path, f"{quoted(lines[number])} is not a start and an end; write hh:mm:ss,mmm", number)
        plain_lines = list(filter(None, map(_plain, text)))
        blocks.append(_Block(_seconds(timing[1]), _seconds(timing[2]), plain_lines))
    return [Cue(block.start, block.end, " ".join(block.lines)) for block in _unrolled(path, blocks)]


def _cue_texts(lines: dict[int, str], is_vtt: bool) -> dict[int, list[str]]:
    """Return each cue's lines of text, keyed by the number of its line of times. `lines` has no blank ones."""
    texts: dict[int, list[str]] = {}
    current: list[str] = []
    for number, line in lines.items():
        starts_block = number - 1 not in lines
        precedes_timing = _LIKE_TIMING.match(lines.get(number + 1, ""))
        is_cue_name = precedes_timing and (starts_block or line.isdigit())
        if _LIKE_TIMING.match(line):
            current = []
            texts[number] = current
        elif is_vtt and starts_block and _VTT_REMARK.match(line):
            current = []  # the remark's lines go to no cue
        elif not is_cue_name:
            current.append(line)
    return texts


def _seconds(time: str) -> float:
    """Parse a time such as 1:02.5 or 00:01:02,500."""
    fields = re.split("[:.,]", time)
    has_fraction = len(fields) == 4 or "." in time or "," in time
    fraction = fields.pop() if has_fraction else "0"
    whole = sum(int(field) * 60**place for place, field in enumerate(reversed(fields)))
    # Microsoft Teams pads no field, so its 0:0:5.40 is 5 seconds and 40 milliseconds.
    is_unpadded = len(fields) == 3 and min(len(fields[1]), len(fields[2])) == 1
    return float(f"{whole}.{fraction.zfill(3) if is_unpadded else fraction}")


def _plain(line: str) -> str:
    """Return a line of a cue without its markup."""
    line = _RUBY_TEXT.sub("", line)
    line = _SEPARATING_TAG.sub(" ", line)
    line = _TAG.sub("", line)
    line = _BRACED_COMMAND.sub("", line)
    words = [word if _WINDOWS_PATH.search(word) else _BORROWED_BREAK.sub(" ", word) for word in line.split()]
    return single_spaced(html.unescape(" ".join(words)))


def _unrolled(path: Path, blocks: list[_Block]) -> list[_Block]:
    """If the captions roll, remove from each block the lines that it keeps from the one before.

    YouTube's show the old line above each new one, and between the two they echo it for 10 ms.
    """
    unrolled = blocks[:1]
    scrolls = 0
    echoes = 0
    for earlier, block in itertools.pairwise(blocks):
        kept = _kept_lines(earlier.lines, block.lines)
        unrolled.append(block._replace(lines=block.lines[kept:]))
        if 0 < kept < len(block.lines):
            scrolls += 1
        elif kept and block.is_brief:
            echoes += 1
    # A song or a quarrel repeats a line now and then.
    if 2 * (scrolls + echoes) < len(blocks):
        return blocks
    if scrolls and not echoes:
        log.warning("%s: the captions seem to roll, so a line that stays for the next cue was read only once", path)
    return unrolled


def _kept_lines(earlier: list[str], later: list[str]) -> int:
    """Return how many lines end one block and start the next. No screen rolls more than four."""
    for count in range(min(len(earlier), len(later), 4), 0, -1):
        if earlier[-count:] == later[:count]:
            return count
    return 0
