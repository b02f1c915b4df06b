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
    """`cells` is keyed by path, text, speaker, id, start, end and duration, where the manifest gives them."""

    line: int
    cells: dict[str, str]
    fault: str | None = None


def read_rows(path: Path) -> Iterator[ManifestRow]:
    """Raises RecogError if the file is not a manifest."""
    lines = read_lines(path)
    head = list(itertools.islice(lines, _LINES_SEARCHED_FOR_HEADINGS))
    if head and _JSON_START.match(head[0][1]):
        return _json_rows(path, itertools.chain(head, lines))
    for (place, (_, line)), delimiter in itertools.product(enumerate(head), _DELIMITERS):
        headings = _split(line, delimiter)
        columns = _columns(headings)
        if "path" in columns and "text" in columns:
            return _delimited_rows(itertools.chain(head[place + 1 :], lines), delimiter, headings)
    return _rows_without_headings(path, [*head, *lines])


def names_audio(text: str) -> bool:
    return _AUDIO_NAME.search(text) is not None


def _columns(headings: list[str]) -> dict[str, int]:
    plain = [re.sub(r"[\W_]", "", heading).lower() for heading in headings]
    return {
        column: plain.index(name)
        for column, names in _HEADINGS.items()
        for name in names.split()[::-1]
        if name in plain
    }


def _delimited_rows(lines: Iterator[_Line], delimiter: str, headings: list[str]) -> Iterator[ManifestRow]:
    columns, width = _columns(headings), len(headings)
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
    """Lines come stripped, which loses the tabs of empty cells at their start. The file's name shows how many."""
    places = [place for place, cell in enumerate(cells) if names_audio(cell)]
    if not places or path_column in places:
        return cells
    return [""] * (path_column - places[0]) + cells[max(places[0] - path_column, 0) :]


def _rows_without_headings(path: Path, lines: list[_Line]) -> Iterator[ManifestRow]:
    """LJSpeech's `name|text|text in words`, and `path,text`."""
    for delimiter in _DELIMITERS:
        if 2 * sum(delimiter in line for _, line in lines) <= len(lines):
            continue
        rows = list(_split_lines(lines, delimiter))
        if delimiter != "|" and 2 * sum(names_audio(cells[0]) for _, cells in rows) <= len(rows):
            continue
        if delimiter in ",;" and any(any(cells[2:]) for _, cells in rows):
            break
        # The text is the column with most words: not a speaker's number, nor the version that has digits.
        words: Counter[int] = Counter()
        for _, cells in rows:
            words.update({place: sum(word[0].isalpha() for word in cell.split()) for place, cell in enumerate(cells)})
        column = max(words.keys() - {0}, key=lambda place: (words[place], place), default=1)
        return (ManifestRow(line, {"path": cells[0], "text": ["", *cells[1 : column + 1]][-1]}) for line, cells in rows)
    raise file_error(path, "has no columns of audio files and transcripts; name them path and text in the first line")


def _split_lines(lines: list[_Line], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The cells of each row that has any. A quoted cell may span lines, but never takes in another recording's row."""
    end = 0
    for first, (number, line) in enumerate(lines):
        if first < end:
            continue
        cells = _split_quoted(line, delimiter)
        for last in range(first + 2, min(first + _MOST_LINES_IN_A_ROW, len(lines)) + 1) if cells is None else ():
            texts = [text for _, text in lines[first:last]]
            if (recordings := sum(map(names_audio, texts))) > 1:
                break
            if recordings and (cells := _split_quoted(" ".join(texts), delimiter)):
                end = last
                break
        if any(cells := cells or _split(line, delimiter)):
            yield number, cells


def _split(line: str, delimiter: str) -> list[str]:
    """Common Voice and LJSpeech do not escape quotation marks, so those that break CSV's rules are just text."""
    return _split_quoted(line, delimiter) or [cell.strip() for cell in line.split(delimiter)]


def _split_quoted(line: str, delimiter: str) -> list[str] | None:
    with suppress(csv.Error):
        return [
            cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
        ]
    return None


def _json_rows(path: Path, lines: Iterator[_Line]) -> Iterator[ManifestRow]:
    """An object on each line, or one array of objects, which are then numbered in place of the lines."""
    numbered = list(lines)
    if numbered[0][1].startswith("["):
        array = _parsed("\n".join(line for _, line in numbered))
        records = list(enumerate(array, 1)) if isinstance(array, list) else []
    else:
        records = [(number, _parsed(line)) for number, line in numbered]
    rows = [_json_row(number, record) for number, record in records]
    if not any("path" in row.cells for row in rows):
        raise file_error(path, 'lists no audio files; write {"audio_filepath": "a.wav", "text": "go"} on each line')
    return iter(rows)


def _parsed(text: str) -> Any:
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
    return ManifestRow(number, {column: texts[place] for column, place in _columns(list(given)).items()})
