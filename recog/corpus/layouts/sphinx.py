"""Sphinx: etc/NAME_PART.fileids and etc/NAME_PART.transcription, with the audio under wav/."""

import os
import re
from pathlib import Path, PurePosixPath

from recog.corpus.layouts.paths import AudioFinder
from recog.corpus.tables import Row, index_rows, single_spaced
from recog.corpus.transcripts import trn_row
from recog.corpus.utterance import Utterance
from recog.support.errors import file_error, name_some
from recog.support.text import read_lines

_VARIANT_MARK = re.compile(r"(?<=\S)\(\d+\)(?!\S)")


def find_fileids(root: Path, part: str) -> Path | None:
    """Return the list of files for the "train" or "test" part, or None if `root` is not a Sphinx corpus."""
    lists = sorted([*root.glob("etc/[!.]*.fileids"), *root.glob("[!.]*.fileids")])
    chosen = [file for file in lists if file.stem.lower().endswith(part)] or lists
    # Training on the test list by accident would spoil every result.
    would_train_on_test = part == "train" and chosen and chosen[0].stem.lower().endswith("test")
    if len(chosen) > 1 or would_train_on_test:
        names = name_some([str(file) for file in chosen])
        raise file_error(root, f"has no single list for the {part} part; name one of {names}")
    return chosen[0] if chosen else None


def read_sphinx(fileids: Path) -> list[Utterance]:
    """Return the utterances of a .fileids list, with their words from the .transcription file beside it."""
    listed = [(line, PurePosixPath(name.replace("\\", "/"))) for line, name in read_lines(fileids)]
    index_rows(fileids, (Row(line, str(name), "") for line, name in listed))  # refuses a name that is listed twice
    transcription = fileids.with_suffix(".transcription")
    rows = [trn_row(transcription, *line) for line in read_lines(transcription)] if transcription.exists() else []
    matched, spare = _match(transcription, [name for _, name in listed], rows)

    root = Path(os.path.abspath(fileids)).parent.parent
    folders = [root / "wav", fileids.parent / "wav", fileids.parent, root]
    finder = AudioFinder(folders)
    # Speakers may use the same names in their own folders.
    clashing = len({name.name for _, name in listed}) < len(listed)
    utterances = []
    for (line, name), row in zip(listed, matched, strict=True):
        audio = finder.find(str(name))
        fault = f"{fileids}:{line}: {name} has no audio file under {folders[0]}; add one, or remove the line"
        key = "-".join(name.parts) if clashing else name.name
        speaker = name.parent.name or None
        utterances.append(Utterance(key, audio or fileids, _text(row), speaker, fault=None if audio else fault))
    for row in spare:
        fault = f"{transcription}:{row.line}: {row.id} is not in {fileids.name}; add it, or remove the line"
        utterances.append(Utterance(row.id, transcription, _text(row), fault=fault))
    return utterances


def _match(path: Path, names: list[PurePosixPath], rows: list[Row]) -> tuple[list[Row | None], list[Row]]:
    """Return the transcript of each name, and those left over. Lists that are in step need no unique ids."""
    if [PurePosixPath(row.id).name for row in rows] == [name.name for name in names]:
        return list(rows), []
    table = index_rows(path, rows)
    matched = [table.pop(str(name), None) or table.pop(name.name, None) for name in names]
    return matched, list(table.values())


def _text(row: Row | None) -> str | None:
    """Return a row's words without the marks of pronunciation variants, such as the (2) of READ(2)."""
    return None if row is None else single_spaced(_VARIANT_MARK.sub("", row.value))
