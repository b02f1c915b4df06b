"""Finished cells of the grid. Each is stored under a digest of what was asked for, with the files that it read."""

import functools
import json
import os
import tempfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from recog.acoustic.model import Model
from recog.evaluation.entries import Entry
from recog.evaluation.files_read import present_digest
from recog.evaluation.rows import Setting
from recog.support.cache import digest, file_digest
from recog.support.errors import file_error, log
from recog.support.files import PathName, check_writable, write_text
from recog.support.guard import note_input
from recog.support.release import RELEASE

_FORMAT = {"format": "recog evaluation cell", "version": 2}


@dataclass(frozen=True)
class Cell:
    """What one system heard in one condition, and how long it took.

    It holds the words, not their score, so that new transcripts or equated words need no decoding.
    A cell of version 1 has none of the last three fields.

    Attributes:
        hypotheses: The words of each utterance, by its id.
        failures: The message of each utterance that could not be decoded.
        stage_seconds: The CPU time of each stage, unless a cluster did the work.
        settings: What the decoder really worked with.
        files: A digest of each file that the system had read, by its name.
    """

    hypotheses: dict[str, str]
    failures: dict[str, str]
    audio_seconds: float
    decoding_seconds: float
    stage_seconds: dict[str, float] = field(default_factory=dict)
    settings: dict[str, Setting] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)


class CellStore:
    """A folder of finished cells, from which an evaluation resumes."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._present_digest = functools.cache(present_digest)
        check_writable(folder / "cell.json")

    def load(self, key: str) -> Cell | None:
        """Return the cell stored under this key, or None if it is missing or damaged."""
        path = self._path(key)
        try:
            stored = json.loads(path.read_bytes())
            if stored["checksum"] == _checksum(key, stored["cell"]):
                return Cell(**stored["cell"])
        except FileNotFoundError:
            return None
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            pass
        log.warning("%s: is damaged, so its audio is decoded again", path)
        return None

    def changed_files(self, cell: Cell, set_up_files: Mapping[str, str]) -> list[str]:
        """Return the files that have changed since a cell read them, and those of today's set-up that it never read.

        The second kind shows an import that now leads to another file.
        """
        changed = {name for name, stored in cell.files.items() if self._present_digest(name) != stored}
        changed |= {name for name, today in set_up_files.items() if cell.files.get(name) != today}
        return sorted(changed)

    def save(self, key: str, cell: Cell) -> None:
        """Store a cell under this key."""
        fields = asdict(cell)
        stored = {**_FORMAT, "checksum": _checksum(key, fields), "cell": fields}
        write_text(self._path(key), json.dumps(stored))

    def _path(self, key: str) -> Path:
        return self._folder / f"{key}.json"


def recipe_of(entry: Entry, stereo: str | None) -> str:
    """Return a digest of an entry's scheme and options, and of recog's own code.

    `stereo` is a digest of the stereo data, which stands for its names.
    """
    given = entry.options if stereo is None else {**entry.options, "stereo": stereo}
    options = (f"{name}={_option_contents(value)}" for name, value in sorted(given.items()))
    scheme = entry.scheme
    return digest(json.dumps(_FORMAT), RELEASE, scheme.name, scheme.version, repr(scheme.defaults), *options)


def contents_of(source: Model | PathName | list[str] | None) -> str:
    """Return a string that tells this model or language model from others."""
    if source is None:
        return "shipped"
    if isinstance(source, list):
        return digest(*sorted(source))
    if isinstance(source, Model):
        with tempfile.TemporaryDirectory() as folder:
            source.save(Path(folder, "model"))
            return file_digest(Path(folder, "model"))
    return _file_or_name(source)


def _checksum(key: str, fields: Any) -> str:
    return digest(key, json.dumps(fields, sort_keys=True))


def _option_contents(value: Any) -> str:
    """Return a string that changes with an option's value, and with any file that it names."""
    if isinstance(value, str | os.PathLike):
        return digest(os.fspath(value), _file_or_name(value))
    return repr(value)


def _file_or_name(name: PathName) -> str:
    """Return a digest of the file with this name, or else the name itself."""
    if os.path.isfile(name):
        note_input(name)
        return file_digest(name)
    if os.path.exists(name) and Path(name).is_fifo():
        raise file_error(name, "is a pipe, which can be read only once; save it to a file")
    return os.fspath(name)
