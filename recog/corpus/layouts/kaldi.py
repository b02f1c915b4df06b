"""A Kaldi data directory: wav.scp, and optionally segments, text and utt2spk."""

import math
import os
import re
from dataclasses import replace
from pathlib import Path

from recog.corpus.layouts.commands import plain_read
from recog.corpus.layouts.paths import locate
from recog.corpus.tables import Row, read_table, single_spaced
from recog.corpus.unfinished import AUDIO_FOLDER
from recog.corpus.utterance import Utterance
from recog.support.errors import RecogError, file_error, warn_once
from recog.support.text import quoted

FEATURES_ARE_NOT_READ = (
    "Features and acoustic models from Kaldi or HTK are not read, since noise compensation needs recog's own front end"
)

_ARCHIVE_OFFSET = re.compile(r"\.ark:\d+$")
_END_OF_RECORDING = -1  # as a segment's end


def read_kaldi(scp: Path) -> list[Utterance]:
    """Return the utterances of a wav.scp file and of the tables beside it."""
    folder = scp.parent
    if scp.name in ("feats.scp", "cmvn.scp"):
        raise features_error(scp)
    bases = recipe_folders(folder)
    listing = scp
    rows = _following_a_move(scp, read_table(scp))
    utterances = {key: _recording(scp, row, bases) for key, row in rows.items()}
    if (folder / "segments").exists():
        listing = folder / "segments"
        utterances = {key: _segment(listing, row, utterances) for key, row in read_table(listing).items()}

    texts = _read_optional(folder / "text")
    speakers = _read_optional(folder / "utt2spk")
    for key in texts.keys() - utterances.keys():
        problem = f"{key} has a transcript but no audio; add it to {listing.name}, or remove the line"
        utterances[key] = _faulty(folder / "text", texts[key], problem)
    return [
        replace(utterance, text=_value(texts, key), speaker=_value(speakers, key) or None)
        for key, utterance in utterances.items()
    ]


def features_error(scp: Path) -> RecogError:
    """Return the error for a list of features that was given in place of audio."""
    return file_error(scp, f"lists features. {FEATURES_ARE_NOT_READ}; give a data directory with a wav.scp")


def recipe_folders(folder: Path) -> list[Path]:
    """Return where a list's relative paths may start. Kaldi and HTK run in the recipe's folder, above the list's."""
    return [folder, Path(), *Path(os.path.abspath(folder)).parents[:3]]


def _following_a_move(scp: Path, rows: dict[str, Row]) -> dict[str, Row]:
    """Point the rows at the directory's own audio, if it holds that and has been moved or copied.

    Kaldi's tools need absolute paths. After a move, those lead nowhere, or into whichever data directory
    has taken the old name.
    """
    paths = {key: Path(row.value) for key, row in rows.items()}
    listed_folders = {path.parent for path in paths.values()}
    if len(listed_folders) != 1:
        return rows
    [listed_folder] = listed_folders
    own_folder = Path(os.path.abspath(scp.parent), AUDIO_FOLDER)
    if not listed_folder.is_absolute() or listed_folder.name != AUDIO_FOLDER:
        return rows
    if os.path.realpath(listed_folder) == os.path.realpath(own_folder):
        return rows
    is_plain_audio_folder = os.path.exists(listed_folder) and not os.path.exists(listed_folder.parent / "wav.scp")
    if is_plain_audio_folder or not any(locate(path.name, [own_folder]) for path in paths.values()):
        return rows
    warn_once(
        f"{scp}: names audio in {listed_folder}, but seems to have been moved or copied, so that in {own_folder} "
        "is used; correct the paths"
    )
    return {key: row._replace(value=str(own_folder / paths[key].name)) for key, row in rows.items()}


def _recording(scp: Path, row: Row, bases: list[Path]) -> Utterance:
    """Return the recording on a line of wav.scp. A relative path is tried in each of the folders `bases`."""
    name = row.value
    channel = None
    if name.endswith("|"):
        read = plain_read(name)
        if read is None:
            problem = f"commands are never run, and {quoted(name)} does more than read a file"
            return _faulty(scp, row, f"{problem}; run it yourself, and list the file that it writes")
        name, channel = read
    elif _ARCHIVE_OFFSET.search(name):
        return _faulty(scp, row, "audio inside a Kaldi archive is not read; extract it with wav-copy")
    elif len(name) > 1 and name[0] == name[-1] and name[0] in "'\"":
        name = name[1:-1]
    if not name:
        return _faulty(scp, row, f"{row.id} has no audio file; write the id and then a path")
    audio = locate(name, bases)
    if audio is None:
        return _faulty(scp, row, f"{name} does not exist; correct the path")
    return Utterance(row.id, audio, channel=channel)


def _segment(path: Path, row: Row, recordings: dict[str, Utterance]) -> Utterance:
    """Return the utterance on a line of a segments file: a recording, a start, an end and perhaps a channel."""
    try:
        recording, start_field, end_field, *rest = row.value.split()
        start, end = (float(field.replace(",", ".")) for field in (start_field, end_field))
        channel = int(" ".join(rest)) if rest else None
    except ValueError:
        return _faulty(path, row, "the line is not a segment; write id, recording, start and end in seconds")
    if recording not in recordings:
        return _faulty(path, row, f"the recording {recording} is not in wav.scp; add it, or remove the line")
    is_open_ended = end == _END_OF_RECORDING
    if not 0 <= start < (math.inf if is_open_ended else end):
        return _faulty(path, row, f"the segment runs from {start:g} s to {end:g} s; give 0 <= start < end")
    whole = recordings[recording]
    if whole.channel is not None:
        channel = whole.channel
    return replace(
        whole, id=row.id, start=start, end=None if is_open_ended else end, channel=channel, recording=recording
    )


def _faulty(path: Path, row: Row, problem: str) -> Utterance:
    """Return an utterance that raises `problem`, with the file and line, when it is loaded."""
    return Utterance(row.id, path, fault=f"{path}:{row.line}: {problem}")


def _read_optional(path: Path) -> dict[str, Row]:
    return read_table(path) if path.exists() else {}


def _value(table: dict[str, Row], key: str) -> str | None:
    return single_spaced(table[key].value) if key in table else None
