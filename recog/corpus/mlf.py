"""HTK's master label files: for each recording, a pattern in quotes, a label on each line, and a full stop."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import NamedTuple

from recog.corpus.tables import Row
from recog.support.errors import file_error
from recog.support.files import PathName
from recog.support.htk_strings import STRING, unescaped
from recog.support.text import quoted

MLF_HEADER = "#!MLF!#"
UNSPOKEN_LABELS = frozenset(
    {"sil", "sp", "!sil", "<sil>", "<s>", "</s>", "!null", "!enter", "!exit"}
    | {"sent-start", "sent-end", "!sent_start", "!sent_end"}
)
"""What HTK's recipes call pauses and the ends of sentences, in lower case."""

_END = "."
_NEXT_ALTERNATIVE = "///"
_PATTERN = re.compile(r""""(.*)"|'(.*)'|([^"']+)""")
_LABEL_FILE = re.compile(r"""(?!\d+\s).*\.(lab|rec)["']?""", re.IGNORECASE)
_REDIRECTION = re.compile(r"\s[-=]>\s")
_BACKSLASH = re.compile(r"""\\([0-3][0-7]{2}|[\\"'])?""")
_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?")

_Line = tuple[int, str]


class Transcription(NamedTuple):
    """The words of one recording. `pattern` is the name of its label file, such as */dr1/sa1.lab, on line `line`."""

    line: int
    pattern: PurePosixPath
    text: str

    @property
    def folders(self) -> tuple[str, ...]:
        """The folders of the pattern that follow its last wildcard."""
        literal: list[str] = []
        for folder in self.pattern.parent.parts:
            literal = [] if "*" in folder or folder == "/" else [*literal, folder]
        return tuple(literal)


class _Label(NamedTuple):
    """The names on a line, one for each level from the lowest up, and whether times came before them."""

    names: list[str]
    is_timed: bool


def is_mlf(lines: list[_Line]) -> bool:
    """Return whether these numbered lines start a master label file."""
    return bool(lines) and lines[0][1].upper() == MLF_HEADER


def parse_mlf(path: PathName, lines: list[_Line]) -> list[Transcription]:
    """Return the transcriptions without pauses: the highest of any levels, and the first of any alternatives."""
    entries = list(_entries(path, lines))
    levels = max((len(label.names) for _, labels in entries for label in labels if label.is_timed), default=1)
    transcriptions = []
    for (number, line), labels in entries:
        names = []
        for label in labels:
            # A word is written only on the line of its first phone.
            names += label.names[levels - 1 :] if label.is_timed else label.names
        words = [name for name in names if name.lower() not in UNSPOKEN_LABELS]
        transcriptions.append(Transcription(number, _pattern(path, number, line), " ".join(words)))
    return transcriptions


def ids_of(transcriptions: list[Transcription]) -> list[str]:
    """Return the stem of each label file, led by its folders where two stems are the same, as in `dr1-sa1`."""
    uses = Counter(transcription.pattern.stem for transcription in transcriptions)
    namesakes = [transcription.folders for transcription in transcriptions if uses[transcription.pattern.stem] > 1]
    shared_folders = 0
    for folders in zip(*namesakes, strict=False):
        if len(set(folders)) > 1:
            break
        shared_folders += 1
    ids = []
    for transcription in transcriptions:
        stem = transcription.pattern.stem
        prefix = transcription.folders[shared_folders:] if uses[stem] > 1 else ()
        ids.append("_".join("-".join([*prefix, stem]).split()))
    return ids


def mlf_rows(path: PathName, lines: list[_Line]) -> list[Row]:
    """Return the id and the words of each transcription."""
    transcriptions = parse_mlf(path, lines)
    pairs = zip(ids_of(transcriptions), transcriptions, strict=True)
    return [Row(transcription.line, key, transcription.text) for key, transcription in pairs]


def _entries(path: PathName, lines: list[_Line]) -> Iterator[tuple[_Line, list[_Label]]]:
    """Yield the line of each pattern, and the labels of its first alternative."""
    heading: _Line | None = None
    labels: list[_Label] = []
    is_first_alternative = True
    for number, line in lines:
        if heading is None:
            if line.upper() != MLF_HEADER:  # files that were joined repeat it
                heading = (number, line)
                _pattern(path, number, line)  # a bad one is the cause of whatever would fail next
                labels = []
                is_first_alternative = True
        elif line == _END:
            yield heading, labels
            heading = None
        elif line == _NEXT_ALTERNATIVE:
            is_first_alternative = False
        elif _LABEL_FILE.fullmatch(line):
            raise file_error(path, "the labels before this name have no end; add a line with a full stop", number)
        elif is_first_alternative:
            labels.append(_label(line))
    if heading is not None:
        raise file_error(path, "the last labels have no end; add a line with a full stop if they are whole", heading[0])


def _pattern(path: PathName, number: int, line: str) -> PurePosixPath:
    """Return the name of the label file that a line gives."""
    if _REDIRECTION.search(line):
        raise file_error(path, "labels in other files are not followed; gather them in one with HLEd -i", number)
    match = _PATTERN.fullmatch(line)
    name = match[match.lastindex or 0] if match else ""
    # Any backslash that escapes nothing is from Windows.
    name = unescaped(_BACKSLASH.sub(lambda backslash: backslash[0] if backslash[1] else "/", name))
    pattern = PurePosixPath(unicodedata.normalize("NFC", name))
    stem = pattern.stem.removeprefix("*")
    if not stem or not pattern.suffix or "*" in stem:
        raise file_error(path, f'{quoted(line)} does not name one label file; write it as "*/name.lab"', number)
    return pattern.with_stem(stem)


def _label(line: str) -> _Label:
    """Parse a line of the form `[start [end]] name [score] {name [score]}`."""
    fields = STRING.findall(line)
    is_number = [bool(_NUMBER.fullmatch(field)) for field in fields]
    if len(fields) > 2 and is_number[0] and is_number[1]:
        times = 2
    elif len(fields) > 1 and is_number[0] and not is_number[1]:
        times = 1
    else:
        times = 0
    # The first name may be a number. After it, a number is a score.
    later = [field for field in fields[times + 1 :] if not _NUMBER.fullmatch(field)]
    return _Label([unescaped(field) for field in (fields[times], *later)], times > 0)
