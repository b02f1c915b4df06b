"""The rows of a manifest: a CSV, TSV or JSON file that lists recordings and their transcripts."""

import csv
import itertools
import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from recog.audio.files import AUDIO_SUFFIXES
from recog.corpus.layouts.columns import Columns, text_columns
from recog.corpus.layouts.paths import AudioFinder, audio_folders, is_audio
from recog.support.errors import file_error, name_some
from recog.support.text import quoted, read_lines

_DELIMITERS = "\t|;,"
_LINES_SEARCHED_FOR_HEADINGS = 10
_MOST_LINES_IN_A_ROW = 50
_ROWS_SAMPLED = 20
_MOST_HEADLESS_COLUMNS = 4
_AUDIO_NAME = re.compile(rf"(?:{'|'.join(map(re.escape, AUDIO_SUFFIXES))})\b", re.IGNORECASE)
_JSON_START = re.compile(r"\[?\s*(\{|$)")
_UNPRINTABLE = re.compile("[\x00-\x08\x0e-\x1f\ud800-\udfff]")

_Line = tuple[int, str]


class ManifestRow(NamedTuple):
    """A row of a manifest. `cells` may hold path, text, text_file, speaker, id, channel, start, end and duration."""

    line: int
    cells: dict[str, str]
    fault: str | None = None


class Manifest(NamedTuple):
    """The rows of a manifest, any doubts about its columns, and a phrase that says which served for what."""

    rows: list[ManifestRow]
    doubts: list[str]
    columns: str


def read_rows(path: Path, *, needs_audio: bool = True) -> Manifest:
    """Return the rows of a manifest of any form. This raises RecogError if the file is not one.

    Without `needs_audio`, a column of text is enough.
    """
    lines = read_lines(path)
    head = list(itertools.islice(lines, _LINES_SEARCHED_FOR_HEADINGS))
    if head and _JSON_START.match(head[0][1]):
        return _json_rows(path, itertools.chain(head, lines), "path" if needs_audio else "text")
    for place, (_, line) in enumerate(head):
        for delimiter in _DELIMITERS:
            columns = Columns(_split(line, delimiter))
            has_text = "text" in columns.places and (len(columns.headings) > 1 or delimiter == _DELIMITERS[-1])
            if columns.describe_a_corpus or (has_text and not needs_audio):
                rows = _delimited_rows([*head[place + 1 :], *lines], delimiter, columns)
                return Manifest(
                    list(rows), _unused_columns(columns.doubtful_headings) if needs_audio else [], str(columns)
                )
    return _rows_without_headings(path, [*head, *lines])


def names_audio(text: str) -> bool:
    """Return whether a text holds the extension of an audio file."""
    return _AUDIO_NAME.search(text) is not None


def _unused_columns(headings: list[str]) -> list[str]:
    """Return a warning of these columns, if there are any."""
    if not headings:
        return []
    return [f"ignored {name_some(headings)}; if they select audio, call them start and end, in seconds, or channel"]


def _delimited_rows(lines: list[_Line], delimiter: str, columns: Columns) -> Iterator[ManifestRow]:
    """Yield the rows below the headings. If the text is the last column, it may hold the delimiter unquoted."""
    width = len(columns.headings)
    ends_with_text = width - 1 in columns.places.get("text", [])
    line_at = dict(lines)
    for number, cells in _split_lines(lines, delimiter):
        if cells == columns.headings:  # where two tables were joined
            continue
        if delimiter == "\t" and "path" in columns.places:
            cells = _realigned(cells, columns.places["path"][0])
        if any(cells[width:]) and not ends_with_text:
            yield ManifestRow(number, {}, f'the row has over {width} cells; put text with a "{delimiter}" in quotes')
            continue
        if any(cells[width:]):
            cells[width - 1] = _rejoined(cells[width - 1 :], delimiter, line_at[number])
        yield ManifestRow(number, columns.pick(cells + [""] * width))


def _rejoined(pieces: list[str], delimiter: str, line: str) -> str:
    """Return the text that was split into the last cells of a line. Its spacing tells 1,000 from 1, 000."""
    written = delimiter.join(line.split(delimiter)[-len(pieces) :]).strip()
    if [piece.strip() for piece in written.split(delimiter)] == pieces:
        return written.rstrip(f"{delimiter} ")
    return f"{delimiter} ".join(filter(None, pieces))


def _realigned(cells: list[str], path_column: int) -> list[str]:
    """Restore the empty cells that stripping a line lost from its start. The file's name shows how many."""
    places = [place for place, cell in enumerate(cells) if names_audio(cell)]
    if not places or path_column in places:
        return cells
    missing = path_column - places[0]
    return [""] * missing + cells if missing > 0 else cells[-missing:]


def _rows_without_headings(path: Path, lines: list[_Line]) -> Manifest:
    """Return the rows of a table such as LJSpeech's `name|text|text in words`, or `path,text`."""
    finder = AudioFinder(audio_folders(path.parent))
    for delimiter in _DELIMITERS:
        if not _is_majority([delimiter in line for _, line in lines]):
            continue
        numbered = dict(_split_lines(lines, delimiter))
        path_place = _path_column(list(numbered.values()), finder)
        if path_place is None and delimiter != "|":
            continue
        # A spreadsheet may put a title above the table, or a line such as sep=;.
        titles = [number for number, cells in numbered.items() if _is_title(cells, finder)]
        rows = {number: _led_by(path_place or 0, cells) for number, cells in numbered.items()}
        for number in titles:
            del rows[number]
        text = text_columns(list(rows.values()))
        if delimiter in ",;" and text.has_others:  # they may be the clauses of a sentence
            break
        doubts = []
        if titles:
            doubts.append(
                f"passed over these lines, which hold no recording or text: {name_some(list(map(str, titles)))}"
            )
        if text.is_guess:
            example = next(iter(rows.values()))
            taken = quoted(_first_text(example, text.places))
            doubts.append(f"has no headings, so {taken} was taken for the text; add a line such as path|speaker|text")
        text_place = text.places[0] + (text.places[0] > (path_place or 0))
        used = f"path from column {(path_place or 0) + 1}, text from column {text_place}"
        cells = {number: {"path": row[0], "text": _first_text(row, text.places)} for number, row in rows.items()}
        return Manifest(list(itertools.starmap(ManifestRow, cells.items())), doubts, used)
    raise file_error(path, "has no columns of audio files and transcripts; name them path and text in the first line")


def _path_column(rows: list[list[str]], finder: AudioFinder) -> int | None:
    """Return the first column that names recordings, with their extensions or without."""

    sample = rows[:: len(rows) // _ROWS_SAMPLED + 1]
    for place in range(_MOST_HEADLESS_COLUMNS):
        if _is_majority([place < len(cells) and _is_recording(cells[place], finder) for cells in sample]):
            return place
    return None


def _is_recording(cell: str, finder: AudioFinder) -> bool:
    if names_audio(cell):
        return True
    file = finder.find(cell) if cell else None
    return file is not None and is_audio(file)


def _is_title(cells: list[str], finder: AudioFinder) -> bool:
    """Return whether a row has only a first cell, and that is not a recording."""
    return not any(cells[1:]) and not _is_recording(cells[0], finder)


def _led_by(place: int, cells: list[str]) -> list[str]:
    """Return a row with the cell at this place moved to its start."""
    return [*cells[place : place + 1], *cells[:place], *cells[place + 1 :]]


def _is_majority(votes: list[bool]) -> bool:
    return 2 * sum(votes) > len(votes)


def _first_text(cells: list[str], places: list[int]) -> str:
    """Return the first of these cells of a row that is not empty."""
    texts = [cells[place] for place in places if place < len(cells)]
    return next(filter(None, texts), "")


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


def _json_rows(path: Path, lines: Iterator[_Line], needed: str) -> Manifest:
    """Return the rows of an object on each line, or of one array, whose objects are numbered in place of lines.

    Some row must have the `needed` cell, or else a recording.
    """
    numbered = list(lines)
    _, first_line = numbered[0]
    if first_line.startswith("["):
        array = _parsed("\n".join(line for _, line in numbered))
        records = list(enumerate(array, 1)) if isinstance(array, list) else []
    else:
        records = [(number, _parsed(line)) for number, line in numbered]
    columns_of = cache(lambda keys: Columns(list(keys)))
    rows = []
    doubtful = set()
    used: Counter[Columns] = Counter()
    for number, record in records:
        if not isinstance(record, Mapping):
            rows.append(ManifestRow(number, {}, "the line is not a JSON object; write a whole one on each line"))
            continue
        cells = _json_cells(record)
        columns = columns_of(tuple(cells))
        rows.append(ManifestRow(number, columns.pick(list(cells.values()))))
        used[columns] += 1
        doubtful.update(columns.doubtful_headings)
    if not any(needed in row.cells or "path" in row.cells for row in rows):
        raise file_error(path, 'lists no audio files; write {"audio_filepath": "a.wav", "text": "go"} on each line')
    return Manifest(rows, _unused_columns(sorted(doubtful)), str(used.most_common(1)[0][0]))


def _parsed(text: str) -> Any:
    """Return the value of a JSON text, or None if it is not one."""
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    return None


def _json_cells(record: Mapping[str, Any]) -> dict[str, str]:
    """Return the strings and numbers of an object, as text."""
    cells = {}
    for key, value in record.items():
        if isinstance(value, Mapping):  # Hugging Face nests the file's name, as {"audio": {"path": ...}}
            value = value.get("path")
        if isinstance(value, str | int | float):
            cells[key] = unicodedata.normalize("NFC", _UNPRINTABLE.sub("\ufffd", str(value))).strip()
    return cells
