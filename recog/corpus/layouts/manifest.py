"""Corpora that one table describes: Common Voice, LJSpeech, NeMo, Hugging Face, or any CSV of paths and texts."""

import itertools
import math
import os
import re
from collections import Counter
from contextlib import suppress
from pathlib import Path

from recog.corpus.layouts.ids import Found
from recog.corpus.layouts.manifest_rows import ManifestRow, names_audio, read_rows
from recog.corpus.layouts.paths import AudioFinder, is_audio
from recog.corpus.tables import single_spaced
from recog.corpus.utterance import Utterance
from recog.support.errors import RecogError, file_error, log, name_some
from recog.support.guard import unguarded
from recog.support.text import read_lines

_SUFFIXES = (".tsv", ".csv", ".psv", ".jsonl", ".ndjson", ".json", ".manifest")
_AUDIO_FOLDERS = ("clips", "wavs", "wav", "audio")
_MOST_SECONDS = 1e9
_PART = re.compile(r"(?<![a-z])(train|test|dev|val|valid|validation|eval|validated|invalidated|other)(ing)?(?![a-z])")


def has_manifest_suffix(file: Path) -> bool:
    return file.name.lower().removesuffix(".gz").endswith(_SUFFIXES)


def is_manifest(file: Path) -> bool:
    """Whether a file reads as a manifest. One that does not, but names recordings, gets a warning."""
    try:
        with unguarded():  # an earlier run's results may lie in the corpus, and a look does not make them inputs
            return next(read_rows(file), None) is not None
    except RecogError as error:
        with suppress(RecogError), unguarded():
            if any(names_audio(line) for _, line in itertools.islice(read_lines(file), 10)):
                log.warning("left unread: %s", error)
        return False


def choose_manifests(root: Path, files: list[Path], part: str) -> list[Path]:
    """Those of the files under `root` that describe this part of the corpus, "train" or "test"."""
    parts = {file: parts_named(root, file) for file in files if has_manifest_suffix(file)}
    chosen = [file for file in parts if part in parts[file] and is_manifest(file)]
    chosen = chosen or [file for file in parts if not parts[file] and is_manifest(file)]
    others = [] if chosen else [file for file in parts if parts[file] - {part} and is_manifest(file)]
    # Training on the test list by accident would spoil every result.
    if len(others) == 1 and not (part == "train" and parts[others[0]] - {"validated"}):
        return others
    if others or len({file.parent for file in chosen}) < len(chosen):
        problem = f"has no single table for the {part} part; name one of {name_some(list(map(str, chosen or others)))}"
        if part == "train":
            raise file_error(root, problem)
        log.warning("%s: %s, or its recordings have no transcripts", root, problem)
        return []
    return chosen


def parts_named(root: Path, file: Path) -> set[str]:
    """The words such as train and test in the file's path below `root`."""
    return {match[1] for match in _PART.finditer(str(file.relative_to(root)).lower())}


def read_manifest(table: Path) -> list[Found]:
    """An utterance for each row. A row that is at fault raises its error when it is loaded."""
    rows, folder = list(read_rows(table)), table.parent
    folders = [folder, *(folder / name for name in _AUDIO_FOLDERS), Path(), *Path(os.path.abspath(folder)).parents[:2]]
    finder = AudioFinder(folders)
    has_ids = len({row.cells.get("id") for row in rows} - {None, ""}) == len(rows)
    uses = Counter(row.cells.get("path") for row in rows)
    found = []
    for row in rows:
        name = row.cells.get("path", "")
        audio = finder.find(name) if name else None
        file = audio or Path(name.replace("\\", "/"))
        recording = (file.stem if audio or is_audio(file) else file.name) or f"{table.stem}-{row.line}"
        start, end, fault = _span(row, is_shared=uses[name] > 1)
        if audio is None:
            fault = f"{name} does not exist; correct the path" if name else "the row names no audio file; add one"
        fault = row.fault or fault
        own_id = f"{recording}-{round(1000 * start):08}" if name and uses[name] > 1 else recording
        utterance = Utterance(
            row.cells["id"] if has_ids else own_id,
            audio or table,
            single_spaced(row.cells["text"]) if "text" in row.cells else None,
            "_".join(row.cells.get("speaker", "").split()) or None,
            start=start,
            end=end,
            fault=fault and f"{table}:{row.line}: {fault}",
            recording=recording if start or end else None,
        )
        found.append(Found(utterance, (audio or table).parent, corpus=folder))
    return found


def _span(row: ManifestRow, *, is_shared: bool) -> tuple[float, float | None, str | None]:
    """The start and the end in seconds, and what is wrong with them. `is_shared` if other rows have the same file."""
    times = {key: row.cells[key] for key in ("start", "end", "duration") if row.cells.get(key)}
    # A duration alone is the file's length, and may be rounded down.
    if "start" not in times and not is_shared:
        times.pop("duration", None)
    with suppress(ValueError):
        seconds = {key: _seconds(value) for key, value in times.items()}
        start = seconds.get("start", 0.0)
        end = seconds.get("end", start + seconds.get("duration", math.inf))
        if 0 <= start < min(end, _MOST_SECONDS):
            return start, None if end == math.inf else end, None
    return 0.0, None, "the times are not those of a segment; give seconds, with 0 <= start < end"


def _seconds(text: str) -> float:
    """From 62.5, 62,5 or 0:01:02.5."""
    fields = text.replace(",", ".").split(":", 2)
    return sum(float(field) * 60**place for place, field in enumerate(reversed(fields)))
