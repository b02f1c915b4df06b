"""The rows of a manifest: a CSV, TSV or JSON file that lists recordings and their transcripts."""

import csv
import itertools
import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from recog.audio.files import AUDIO_SUFFIXES
from recog.support.errors import file_error
from recog.support.text import read_lines

# The headings of each column, best first, in lower case and without punctuation.
_HEADINGS = {
    "path": "audiofilepath audiopath path filepath filename wavfilename wavpath audiofilename audiofile wavfile "
    "audio wav file clip recording",
    "text": "normalizedtext normalizedtranscription text sentence transcript transcription wrd words rawtext",
    "speaker": "speaker speakerid speakername clientid spkid spk",
    "id": "id uttid utteranceid",
    "start": "offset start starttime",
    "end": "end endtime",
    "duration": "duration",
}
_DELIMITERS = "\t|;,"
_LINES_SEARCHED_FOR_HEADINGS = 10
_MOST_LINES_IN_A_ROW = 50
_AUDIO_NAME = re.compile(rf"(?:{'|'.join(map(re.escape, AUDIO_SUFFIXES))})\b", re.IGNORECASE)
_JSON_START = re.compile(r"\[?\s*(\{|$)")
_UNPRINTABLE = re.compile("[\x00-\x08\x0e-\x1f\ud800-\udfff]")

_Line = tuple[int, str]


class ManifestRow(NamedTuple):
    """A row of a manifest. `cells` may have the keys path, text, speaker, id, start, end and duration."""

    line: int
    cells: dict[str, str]
    fault: str | None = None


def read_rows(path: Path) -> Iterator[ManifestRow]:
    """Return the rows of a manifest of any form. This raises RecogError if the file is not one."""
    lines = read_lines(path)
    head = list(itertools.islice(lines, _LINES_SEARCHED_FOR_HEADINGS))
    if head and _JSON_START.match(head[0][1]):
        return _json_rows(path, itertools.chain(head, lines))
    for place, (_, line) in enumerate(head):
        for delimiter in _DELIMITERS:
            headings = _split(line, delimiter)
            columns = _columns(headings)
            if "path" in columns and "text" in columns:
                return _delimited_rows(itertools.chain(head[place + 1 :], lines), delimiter, headings)
    return _rows_without_headings(path, [*head, *lines])


def names_audio(text: str) -> bool:
    """Return whether a text holds the extension of an audio file."""
    return _AUDIO_NAME.search(text) is not None


def _columns(headings: list[str]) -> dict[str, int]:
    """Return the place among `headings` of each column of `_HEADINGS` that is there."""
    plain = [re.sub(r"[\W_]", "", heading).lower() for heading in headings]
    columns = {}
    for column, names in _HEADINGS.items():
        present = [name for name in names.split() if name in plain]
        if present:
            columns[column] = plain.index(present[0])
    return columns


def _delimited_rows(lines: Iterator[_Line], delimiter: str, headings: list[str]) -> Iterator[ManifestRow]:
    """Yield the rows below the headings. If the text is the last column, it may hold the delimiter unquoted."""
    columns = _columns(headings)
    width = len(headings)
    for number, cells in _split_lines(list(lines), delimiter):
        if cells == headings:  # where two tables were joined
            continue
        if delimiter == "\t":
            cells = _realigned(cells, columns["path"])
        if any(cells[width:]) and columns["text"] != width - 1:
            yield ManifestRow(number, {}, f'the row has over {width} cells; put text with a "{delimiter}" in quotes')
            continue
        if any(cells[width:]):
            cells[width - 1] = f"{delimiter} ".join(filter(None, cells[width - 1 :]))
        cells += [""] * width
        yield ManifestRow(number, {column: cells[place] for column, place in columns.items()})


def _realigned(cells: list[str], path_column: int) -> list[str]:
    """Restore the empty cells that stripping a line lost from its start. The file's name shows how many."""
    places = [place for place, cell in enumerate(cells) if names_audio(cell)]
    if not places or path_column in places:
        return cells
    missing = path_column - places[0]
    return [""] * missing + cells if missing > 0 else cells[-missing:]


def _rows_without_headings(path: Path, lines: list[_Line]) -> Iterator[ManifestRow]:
    """Return the rows of a table such as LJSpeech's `name|text|text in words`, or `path,text`."""
    for delimiter in _DELIMITERS:
        if not _is_majority([delimiter in line for _, line in lines]):
            continue
        rows = list(_split_lines(lines, delimiter))
        if delimiter != "|" and not _is_majority([names_audio(cells[0]) for _, cells in rows]):
            continue
        if delimiter in ",;" and any(any(cells[2:]) for _, cells in rows):
            break
        column = _text_column([cells for _, cells in rows])
        return (_headless_row(number, cells, column) for number, cells in rows)
    raise file_error(path, "has no columns of audio files and transcripts; name them path and text in the first line")


def _is_majority(votes: list[bool]) -> bool:
    return 2 * sum(votes) > len(votes)


def _text_column(rows: list[list[str]]) -> int:
    """Return the column with the most words, which is not a speaker's number, nor the version that has digits."""
    words: Counter[int] = Counter()
    for cells in rows:
        for place, cell in enumerate(cells[1:], 1):
            words[place] += sum(word[0].isalpha() for word in cell.split())
    return max(words, key=lambda place: (words[place], place), default=1)


def _headless_row(number: int, cells: list[str], text_column: int) -> ManifestRow:
    """Return a row whose first cell is its path. If it ends before `text_column`, its last cell is the text."""
    texts = cells[1 : text_column + 1]
    return ManifestRow(number, {"path": cells[0], "text": texts[-1] if texts else ""})


def _split_lines(lines: list[_Line], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the cells of each row that has any."""
    first = 0
    while first < len(lines):
        cells, line_count = _split_row(lines, first, delimiter)
        if any(cells):
            number, _ = lines[first]
            yield number, cells
        first += line_count


def _split_row(lines: list[_Line], first: int, delimiter: str) -> tuple[list[str], int]:
    """Return the cells of the row that starts at `lines[first]`, and the number of lines that it takes.

    A quoted cell may span lines, but never takes in another recording's row.
    """
    _, line = lines[first]
    cells = _split_quoted(line, delimiter)
    if cells:
        return cells, 1
    texts = [line]
    for _, next_line in lines[first + 1 : first + _MOST_LINES_IN_A_ROW]:
        texts.append(next_line)
        recordings = sum(map(names_audio, texts))
        if recordings > 1:
            break
        cells = _split_quoted(" ".join(texts), delimiter) if recordings else None
        if cells:
            return cells, len(texts)
    return _split(line, delimiter), 1


def _split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells. Quotation marks that break CSV's rules are text, as in Common Voice and LJSpeech."""
    return _split_quoted(line, delimiter) or [cell.strip() for cell in line.split(delimiter)]


def _split_quoted(line: str, delimiter: str) -> list[str] | None:
    """Return a line's cells by CSV's rules, or None if it breaks them."""
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return None
    return [cell.strip() for cell in cells]


def _json_rows(path: Path, lines: Iterator[_Line]) -> Iterator[ManifestRow]:
    """Return the rows of an object on each line, or of one array, whose objects are numbered in place of lines."""
    numbered = list(lines)
    _, first_line = numbered[0]
    if first_line.startswith("["):
        array = _parsed("\n".join(line for _, line in numbered))
        records = list(enumerate(array, 1)) if isinstance(array, list) else []
    else:
        records = [(number, _parsed(line)) for number, line in numbered]
    rows = [_json_row(number, record) for number, record in records]
    if not any("path" in row.cells for row in rows):
        raise file_error(path, 'lists no audio files; write {"audio_filepath": "a.wav", "text": "go"} on each line')
    return iter(rows)


def _parsed(text: str) -> Any:
    """Return the value of a JSON text, or None if it is not one."""
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    return None


def _json_row(number: int, record: Any) -> ManifestRow:
    if not isinstance(record, Mapping):
        return ManifestRow(number, {}, "the line is not a JSON object; write a whole one on each line")
    # Hugging Face nests the file's name, as {"audio": {"path": ...}}.
    values = {name: value.get("path") if isinstance(value, Mapping) else value for name, value in record.items()}
    given = {name: str(value) for name, value in values.items() if isinstance(value, str | int | float)}
    texts = [unicodedata.normalize("NFC", _UNPRINTABLE.sub("\ufffd", text)).strip() for text in given.values()]
    columns = _columns(list(given))
    return ManifestRow(number, {column: texts[place] for column, place in columns.items()})
