"""Names for files that are written one to an utterance."""

import re
import unicodedata
from pathlib import Path

from recog.support.cache import digest
from recog.support.files import PathName

# What some file system refuses, hides or reads as a folder, and the spaces that would break a table.
_UNSAFE = re.compile(r'[\s\x00-\x1f\x7f-\x9f\ud800-\udfff/\\:*?"<>|]|^\.+|\.+\Z')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|\Z)", re.IGNORECASE)
# Of the usual 255, this leaves room for a mark and a suffix.
_LONGEST_STEM_BYTES = 200


def file_for(folder: PathName, utterance_id: str, suffix: str, taken: set[str]) -> Path:
    """A file directly inside `folder`, named after the id. `suffix` includes its dot.

    `taken` starts empty and records the names given, so that each is distinct even where the file
    system ignores case and Unicode normal form.
    """
    stem = _UNSAFE.sub("_", utterance_id).encode()[:_LONGEST_STEM_BYTES].decode(errors="ignore")
    if not stem or _WINDOWS_DEVICE.match(stem):
        stem = f"_{stem}"
    # An altered id is always marked, or it could take the name of an ordinary one that comes later.
    marked = f"{stem}-{digest(ascii(utterance_id))[:8]}"
    name, copy = (stem if stem == utterance_id else marked) + suffix, 1
    while _folded(name) in taken:
        name = f"{marked}{suffix}" if copy == 1 else f"{marked}-{copy}{suffix}"
        copy += 1
    taken.add(_folded(name))
    return Path(folder) / name


def _folded(name: str) -> str:
    return unicodedata.normalize("NFD", name).casefold()
