"""Finished cells of the grid, stored under a digest of all that decides them."""

import json
import os
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from recog.acoustic.model import Model
from recog.evaluation.conditions import Condition
from recog.evaluation.entries import Entry
from recog.evaluation.rows import Clock
from recog.support.cache import digest, file_digest
from recog.support.errors import file_error, log
from recog.support.files import PathName, check_writable, write_text
from recog.support.guard import note_input
from recog.support.version import VERSION

_FORMAT = {"format": "recog evaluation cell", "version": 1}


@dataclass(frozen=True)
class Cell:
    """What one scheme heard in one condition, and how long it took.

    It holds the words, not their score, so that new transcripts or equated words need no decoding.
    `hypotheses` and `failures` map ids to words and to messages.
    """

    hypotheses: dict[str, str]
    failures: dict[str, str]
    audio_seconds: float
    decoding_seconds: float


class CellStore:
    """A folder of finished cells, from which an evaluation resumes."""

    def __init__(
        self, folder: Path, model: Model | PathName | None, lm: PathName | list[str] | None, clock: Clock
    ) -> None:
        self._folder = folder
        check_writable(folder / "cell.json")
        self._shared = digest(json.dumps(_FORMAT), VERSION, _contents(model), _contents(lm), clock)

    def key(self, condition: Condition, entry: Entry, stereo: str | None = None) -> str:
        """Return a digest of all that decides a cell.

        `stereo` is a digest of the stereo data, which stands for its names.
        """
        given = entry.options if stereo is None else {**entry.options, "stereo": stereo}
        options = (f"{name}={_option_contents(value)}" for name, value in sorted(given.items()))
        scheme = entry.scheme
        return digest(self._shared, condition.digest, scheme.name, scheme.version, repr(scheme.defaults), *options)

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

    def save(self, key: str, cell: Cell) -> None:
        """Store a cell under this key."""
        fields = asdict(cell)
        stored = {**_FORMAT, "checksum": _checksum(key, fields), "cell": fields}
        write_text(self._path(key), json.dumps(stored))

    def _path(self, key: str) -> Path:
        return self._folder / f"{key}.json"


def _checksum(key: str, fields: Any) -> str:
    return digest(key, json.dumps(fields, sort_keys=True))


def _contents(source: Model | PathName | list[str] | None) -> str:
    """Return a string that changes whenever this model or language model does."""
    if source is None:
        return "shipped"  # and so fixed by the version
    if isinstance(source, list):
        return digest(*sorted(source))
    if isinstance(source, Model):
        with tempfile.TemporaryDirectory() as folder:
            source.save(Path(folder, "model"))
            return file_digest(Path(folder, "model"))
    return _file_or_name(source)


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
