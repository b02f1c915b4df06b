"""Taking only what was said from a file that may also hold ids, paths, speakers or times."""

import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path

from recog.corpus.layouts.cues import CUE_SUFFIXES, read_cues
from recog.corpus.layouts.manifest import has_manifest_suffix, read_manifest
from recog.corpus.layouts.manifest_rows import read_rows
from recog.corpus.mlf import is_mlf, parse_mlf
from recog.corpus.transcripts import TRN_ID
from recog.support.errors import RecogError, log
from recog.support.files import PathName
from recog.support.text import read_lines

_Line = tuple[int, str]

_LINES_JUDGED = 1000
_LINES_THAT_SHOW_IDS = 5
_DIGIT = re.compile(r"\d")
_TRN_NAME = re.compile(r"\.(trn|transcription)(\.gz)?$", re.IGNORECASE)


def spoken_lines(path: PathName) -> Iterator[_Line]:
    """Return the numbered lines of prose as they are, or the transcripts in a corpus's file. `path` may be a pipe."""
    file = Path(path)
    if file.suffix.lower() in CUE_SUFFIXES:
        return enumerate((cue.text for cue in read_cues(file)), 1)
    lines = read_lines(path)
    head = list(itertools.islice(lines, _LINES_JUDGED))
    lines = itertools.chain(head, lines)
    if is_mlf(head):
        return _as_paragraphs([transcription.text for transcription in parse_mlf(path, list(lines))])
    texts = _table_texts(file) if has_manifest_suffix(file) and os.path.isfile(file) else None
    if texts is not None:
        return _as_paragraphs(texts)
    if _end_with_ids(file, head):
        return _as_paragraphs(TRN_ID.sub("", line).strip() for _, line in lines)
    if _start_with_ids(file, head):
        return _as_paragraphs("".join(line.split(maxsplit=1)[1:]) for _, line in lines)
    return lines


def _as_paragraphs(texts: list[str] | Iterator[str]) -> Iterator[_Line]:
    """Number the texts as if blank lines lay between them, so that none is taken to go on in the next."""
    return zip(itertools.count(1, 2), filter(None, texts))


def _table_texts(table: Path) -> list[str] | None:
    """Return a table's column of text, or None if the file is not such a table."""
    try:
        rows, doubts, _ = read_rows(table, needs_audio=False)
    except RecogError:
        log.warning("%s: has no column called text, so each whole line was read as words", table)
        return None
    if any("text_file" in row.cells for row in rows):
        return [entry.utterance.text or "" for entry in read_manifest(table, [])]
    for doubt in doubts:
        log.warning("%s: %s", table, doubt)
    for row in rows:
        if row.fault:
            log.warning("%s:%d: left out, as %s", table, row.line, row.fault)
    return [row.cells.get("text", "") for row in rows]


def _end_with_ids(file: Path, lines: list[_Line]) -> bool:
    """Return whether the lines are of the form `WORDS (id)`."""
    matches = [TRN_ID.search(line) for _, line in lines]
    ids = {match[1] for match in matches if match}
    if _TRN_NAME.search(file.name):
        return bool(ids)
    return len(ids) == len(lines) > 1 and all(map(_DIGIT.search, ids))


def _start_with_ids(file: Path, lines: list[_Line]) -> bool:
    """Return whether the lines are of the form `id WORDS`, and warn if that is a guess."""
    is_kaldi = file.name == "text" and os.path.exists(file.with_name("wav.scp"))
    if is_kaldi or file.name.endswith(".trans.txt"):
        return True
    ids = {line.split(maxsplit=1)[0] for _, line in lines}
    if len(ids) == len(lines) >= _LINES_THAT_SHOW_IDS and all(map(_DIGIT.search, ids)):
        has_words = any(len(line.split()) > 1 for _, line in lines)
        if has_words:
            log.warning("%s: every line seems to start with an id, which was left out; if not, spell it in words", file)
        return has_words
    return False
