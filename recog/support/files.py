"""Writing files atomically, and naming them safely."""

import os
import re
import unicodedata
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from recog.support.cache import digest
from recog.support.errors import file_error
from recog.support.guard import note_output

PathName = str | os.PathLike[str]


@contextmanager
def atomic_write(path: PathName) -> Iterator[BinaryIO]:
    """Give a stream whose contents take the place of the file at `path` only if the block succeeds."""
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        _check_place(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(partial, "wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(partial, target)
    except OSError as error:
        raise file_error(path, f"cannot be written ({error.strerror}); check the folder and the free space") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_text(path: PathName, text: str) -> None:
    """Write a UTF-8 file atomically."""
    with atomic_write(path) as stream:
        stream.write(text.encode(errors="surrogateescape"))


def check_writable(path: PathName) -> None:
    """Declare an output before the work starts. Fail if a file cannot go to `path`, or if it is an input."""
    _check_place(path)
    note_output(path)


def _check_place(path: PathName) -> None:
    """Fail if `path` is not the name of a file in a folder that can be written, or made."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise file_error(path, "is a folder or a device; give the name of a file to write")
    folder = next(parent for parent in target.parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise file_error(path, f"cannot be written, as {folder} is not a writable folder; choose another")


# What some file system refuses, hides or reads as a folder, and the spaces that would break a table.
_UNSAFE = re.compile(r'[\s\x00-\x1f\x7f-\x9f\ud800-\udfff/\\:*?"<>|]|^\.+|\.+\Z')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|\Z)", re.IGNORECASE)
# Of the usual 255, this leaves room for a mark and a suffix.
_LONGEST_STEM_BYTES = 200


def file_for(folder: PathName, utterance_id: str, suffix: str, taken: set[str]) -> Path:
    """Return a file directly inside `folder`, named after the id. `suffix` includes its dot.

    `taken` starts empty and records the names given, so that each is distinct even where the file system ignores case
    and Unicode normal form.
    """
    safe_id = _UNSAFE.sub("_", utterance_id)
    stem = safe_id.encode()[:_LONGEST_STEM_BYTES].decode(errors="ignore")
    if not stem or _WINDOWS_DEVICE.match(stem):
        stem = f"_{stem}"
    # An altered id is always marked, or it could take the name of an ordinary one that comes later.
    marked = f"{stem}-{digest(ascii(utterance_id))[:8]}"
    name = (stem if stem == utterance_id else marked) + suffix
    copy = 1
    while _folded(name) in taken:
        name = f"{marked}{suffix}" if copy == 1 else f"{marked}-{copy}{suffix}"
        copy += 1
    taken.add(_folded(name))
    return Path(folder) / name


class OutputFolder:
    """A folder that gets a file for each utterance. The files of the known `ids` are checked at once.

    `places` gives some of them a path within the folder, without its suffix, in place of their ids.
    """

    def __init__(
        self, folder: PathName, suffix: str, ids: Iterable[str] = (), places: Mapping[str, Path] | None = None
    ) -> None:
        self._places = places or {}
        self._folder = folder
        self._suffix = suffix
        self._taken = {_folded(f"{place}{suffix}") for place in self._places.values()}
        self._files: dict[str, Path] = {}
        for utterance_id in ids:
            self.file_of(utterance_id)

    def file_of(self, utterance_id: str) -> Path:
        """Return the utterance's file, which has passed `check_writable`."""
        if utterance_id not in self._files:
            place = self._places.get(utterance_id)
            if place:
                path = Path(self._folder, f"{place}{self._suffix}")
            else:
                path = file_for(self._folder, utterance_id, self._suffix, self._taken)
            check_writable(path)
            self._files[utterance_id] = path
        return self._files[utterance_id]


def _folded(name: str) -> str:
    """Return a name as a file system that ignores case and normal form sees it."""
    return unicodedata.normalize("NFD", name).casefold()
