"""Files of transcripts or hypotheses: `id WORDS`, trn (`WORDS (id)`), JSON lines or HTK's master label files."""

import json
import re
import unicodedata
from collections.abc import Sequence
from urllib.parse import quote, unquote

from recog.corpus.mlf import is_mlf, mlf_rows
from recog.corpus.tables import Row, index_rows, single_spaced, split_row
from recog.support.errors import file_error
from recog.support.files import PathName
from recog.support.text import read_lines

# Sphinx decoders put a score after the id.
# An id may be the name of a copied file, such as "my talk (1)".
TRN_ID = re.compile(r"(?<!\S)\(([^()]{1,1000} \(\d+\)|\S{1,1000}?)(?: -?\d+)?\)$")
# Other tools take the id to start at the last opening bracket, so those within it are written as in a URL.
_TRN_RESERVED = re.compile(r"[()]|%(?=2[589])")
_TRN_ESCAPE = re.compile(r"%2[589]")
_JSON_START = re.compile(r'\[?\s*\{\s*("|$)')


def read_transcripts(path: PathName) -> dict[str, str]:
    """Return the words of each id, single-spaced, in the order of the file."""
    return parse_transcripts(path, list(read_lines(path)))


def parse_transcripts(path: PathName, lines: list[tuple[int, str]]) -> dict[str, str]:
    """Return what `read_transcripts` does, given the numbered lines of the file."""
    if is_mlf(lines):
        rows = mlf_rows(path, lines)
    elif _is_json(lines):
        rows = [_json_row(path, number, line) for number, line in lines]
    elif _is_trn(path, lines):
        rows = [trn_row(path, number, line) for number, line in lines]
    else:
        rows = [split_row(number, line) for number, line in lines]
    return {row.id: single_spaced(row.value) for row in index_rows(path, rows).values()}


def marks_its_ids(path: PathName, lines: list[tuple[int, str]]) -> bool:
    """Return whether the lines are in a form in which an id cannot be mistaken for a word."""
    return is_mlf(lines) or _is_json(lines) or _is_trn(path, lines)


def trn_row(path: PathName, number: int, line: str) -> Row:
    """Parse a line of the form `WORDS (id)`."""
    match = TRN_ID.search(line)
    if match is None:
        raise file_error(path, "the line does not end with an id in brackets; write WORDS (id)", number)
    key = _TRN_ESCAPE.sub(lambda escape: unquote(escape[0]), match[1])
    return Row(number, "_".join(key.split()), line[: match.start()])


def trn_line(key: str, words: Sequence[str]) -> str:
    """Return a line of the form `WORDS (id)`, which `trn_row` reads back."""
    key = _TRN_RESERVED.sub(lambda reserved: quote(reserved[0]), "_".join(key.split()))
    return " ".join([*words, f"({key})"])


def _is_json(lines: list[tuple[int, str]]) -> bool:
    return any(_JSON_START.match(line) for _, line in lines)


def _is_trn(path: PathName, lines: list[tuple[int, str]]) -> bool:
    """Return whether the lines end in ids. Those differ from line to line, unlike a remark such as (laughs)."""
    matches = [TRN_ID.search(line) for _, line in lines]
    ids = [match[1] for match in matches if match]
    if ids and str(path).lower().endswith((".trn", ".trn.gz")):
        return True
    return len(ids) == len(lines) or 2 * len(set(ids)) > len(lines)


def _json_row(path: PathName, number: int, line: str) -> Row:
    """Parse a line of the form `{"id": ..., "text": ...}`."""
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        record = None
    match record:
        case {"id": str() | int() as key, "text": str() | None as text}:
            return Row(number, unicodedata.normalize("NFC", str(key)), unicodedata.normalize("NFC", text or ""))
    raise file_error(path, 'the line is not a JSON object with "id" and "text"; write one on each line', number)
