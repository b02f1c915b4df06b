"""Corpora that one table describes: Common Voice, LJSpeech, NeMo, Hugging Face, or any CSV of paths and texts."""

import itertools
import math
import re
import unicodedata
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

from recog.corpus.layouts.folder import read_transcript
from recog.corpus.layouts.htk import holds_transcripts, read_mlf
from recog.corpus.layouts.ids import CorpusEntry
from recog.corpus.layouts.manifest_rows import ManifestRow, names_audio, read_rows
from recog.corpus.layouts.paths import AudioFinder, audio_folders, is_audio, locate
from recog.corpus.tables import single_spaced
from recog.corpus.utterance import Utterance
from recog.support.errors import RecogError, file_error, log, name_some
from recog.support.guard import unguarded
from recog.support.text import quoted, read_lines

_SUFFIXES = (".tsv", ".csv", ".psv", ".jsonl", ".ndjson", ".json", ".manifest", ".mlf")
_MOST_SECONDS = 1e9
_CHANNEL_NAMES = {"a": 0, "l": 0, "left": 0, "b": 1, "r": 1, "right": 1}
_PART = re.compile(r"(?<![a-z])(train|test|dev|val|valid|validation|eval|validated|invalidated|other)(ing)?(?![a-z])")


class _Span(NamedTuple):
    """A row's start and end in seconds, and what is wrong with them. An end of None is that of the recording."""

    start: float
    end: float | None
    fault: str | None = None


def has_manifest_suffix(file: Path) -> bool:
    """Return whether a file's extension is that of a table, with or without gzip's."""
    return file.name.lower().removesuffix(".gz").endswith(_SUFFIXES)


def _is_mlf(file: Path) -> bool:
    return file.name.lower().removesuffix(".gz").endswith(".mlf")


def is_manifest(file: Path) -> bool:
    """Return whether a file reads as a manifest. One that does not, but names recordings, gets a warning."""
    try:
        with unguarded():  # an earlier run's results may lie in the corpus, and a look does not make them inputs
            return holds_transcripts(file) if _is_mlf(file) else bool(read_rows(file).rows)
    except RecogError as error:
        with suppress(RecogError), unguarded():
            if any(names_audio(line) for _, line in itertools.islice(read_lines(file), 10)):
                log.warning("left unread: %s", error)
        return False


def choose_manifests(root: Path, files: list[Path], part: str) -> list[Path]:
    """Return those of the files under `root` that describe this part of the corpus, "train" or "test"."""
    parts_of = {file: parts_named(root, file) for file in files if has_manifest_suffix(file)}
    chosen = [file for file, parts in parts_of.items() if part in parts and is_manifest(file)]
    if not chosen:
        chosen = [file for file, parts in parts_of.items() if not parts and is_manifest(file)]
    if chosen:
        folders = {file.parent for file in chosen}
        return chosen if len(folders) == len(chosen) else _refuse_to_choose(root, chosen, part)

    others = [file for file, parts in parts_of.items() if parts - {part} and is_manifest(file)]
    if not others:
        return []
    # Training on the test list by accident would spoil every result.
    may_be_held_out = parts_of[others[0]] - {"validated"}
    if len(others) > 1 or (part == "train" and may_be_held_out):
        return _refuse_to_choose(root, others, part)
    return others


def _refuse_to_choose(root: Path, tables: list[Path], part: str) -> list[Path]:
    """Raise an error for training. Decoding needs no transcripts, so for that, warn and return no tables."""
    problem = f"has no single table for the {part} part; name one of {name_some(list(map(str, tables)))}"
    if part == "train":
        raise file_error(root, problem)
    log.warning("%s: %s, or its recordings have no transcripts", root, problem)
    return []


def parts_named(root: Path, file: Path) -> set[str]:
    """Return the words such as train and test in the file's path below `root`."""
    return {match[1] for match in _PART.finditer(str(file.relative_to(root)).lower())}


def read_manifest(table: Path, files: list[Path]) -> list[CorpusEntry]:
    """Return an entry for each row. A row that is at fault raises its error when it is loaded.

    `files` are those of the corpus, if they have been listed.
    """
    if _is_mlf(table):
        return [entry._replace(layout=f"the master label file {table}") for entry in read_mlf(table, files)]
    rows, doubts, columns = read_rows(table)
    for doubt in doubts:
        log.warning("%s: %s", table, doubt)
    folders = audio_folders(table.parent)
    find_audio = cache(AudioFinder(folders).find)
    channels = _channel_numbers(table, {row.cells.get("channel", "") for row in rows} - {""})
    ids = {row.cells.get("id") for row in rows} - {None, ""}
    has_ids = len(ids) == len(rows)
    rows_per_file = Counter(row.cells.get("path") for row in rows)
    layout = f"the table {table}, with {columns}"
    entries = []
    for row in rows:
        name = row.cells.get("path", "")
        audio = find_audio(name) if name else None
        utterance = _utterance(
            table, _with_text_from_file(row, folders), audio, has_id=has_ids, is_shared=rows_per_file[name] > 1
        )
        if row.cells.get("channel") in channels:
            utterance = replace(utterance, channel=channels[row.cells["channel"]])
        entries.append(CorpusEntry(utterance, (audio or table).parent, corpus=table.parent, layout=layout))
    return entries


def _channel_numbers(table: Path, names: set[str]) -> dict[str, int]:
    """Return the channel, from 0, that each of a column's values stands for. There are none if it is something else."""
    if all(name.lower() in _CHANNEL_NAMES for name in names):
        return {name: _CHANNEL_NAMES[name.lower()] for name in names}
    if not all(name.isdecimal() and len(name) <= 2 for name in names):
        log.warning("%s: the channel column was ignored, as it holds %s; write 0, 1, A or B", table, quoted(max(names)))
        return {}
    first = 0 if 0 in map(int, names) else 1
    if first:
        log.warning("%s: no row has channel 0, so 1 was taken for the first; write A and B to be sure", table)
    return {name: int(name) - first for name in names}


def _with_text_from_file(row: ManifestRow, folders: list[Path]) -> ManifestRow:
    """Fill in the text of a row that has none, and names a file of it."""
    name = row.cells.get("text_file")
    if not name or row.cells.get("text"):
        return row
    file = locate(name, folders)
    if file is None:
        return row._replace(fault=f"{name} does not exist; correct the path")
    try:
        return row._replace(cells=row.cells | {"text": read_transcript(file)})
    except RecogError as error:
        return row._replace(fault=str(error))


def _utterance(table: Path, row: ManifestRow, audio: Path | None, *, has_id: bool, is_shared: bool) -> Utterance:
    """Return a row's utterance. `audio` is its file, if that was found, and `is_shared` if other rows name it too."""
    name = row.cells.get("path", "")
    file = audio or Path(name.replace("\\", "/"))
    stem = file.stem if audio or is_audio(file) else file.name
    recording = stem or f"{table.stem}-{row.line}"
    span = _span(row, is_shared=is_shared)

    if has_id:
        key = row.cells["id"]
    elif name and is_shared:
        key = f"{recording}-{round(1000 * span.start):08}"
    else:
        key = recording

    if row.fault:
        fault: str | None = row.fault
    elif not name:
        fault = "the row names no audio file; add one"
    elif audio is None:
        fault = f"{name} does not exist; correct the path"
    else:
        fault = span.fault

    return Utterance(
        key,
        audio or table,
        text=single_spaced(row.cells["text"]) if "text" in row.cells else None,
        speaker="_".join(row.cells.get("speaker", "").split()) or None,
        start=span.start,
        end=span.end,
        fault=fault and f"{table}:{row.line}: {fault}",
        recording=recording if span.start or span.end else None,
        origin=(str(table), row.line),
    )


def _span(row: ManifestRow, *, is_shared: bool) -> _Span:
    """Return the stretch of its file that a row selects."""
    times = {key: row.cells[key] for key in ("start", "end", "duration") if row.cells.get(key)}
    # A duration alone is the file's length, and may be rounded down.
    if "start" not in times and not is_shared:
        times.pop("duration", None)
    with suppress(ValueError):
        seconds = {key: _seconds(value) for key, value in times.items()}
        start = seconds.get("start", 0.0)
        end = seconds.get("end", start + seconds.get("duration", math.inf))
        if 0 <= start < min(end, _MOST_SECONDS):
            return _Span(start, None if end == math.inf else end)
    return _Span(0.0, None, "the times are not those of a segment; give seconds, with 0 <= start < end")


def _seconds(text: str) -> float:
    """Parse a time such as 62.5, 62,5, 0:01:02.5, 62.5s or 62500ms."""
    text = unicodedata.normalize("NFKC", text)  # East Asian keyboards type wide digits and signs
    if text.endswith("ms"):
        return float(text.removesuffix("ms")) / 1000
    text = text.removesuffix("s")
    fields = text.replace(",", ".").split(":", 2)
    return sum(float(field) * 60**place for place, field in enumerate(reversed(fields)))
