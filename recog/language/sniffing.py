"""Looking at the start of a text file, to tell its format without reading it all."""

import gzip
import zlib
from contextlib import suppress

from recog.support.files import PathName
from recog.support.guard import note_input

# Without these bytes, ASCII text is the same in every encoding.
_ZEROS_AND_NON_ASCII = bytes([0, *range(128, 256)])


def first_bytes(path: PathName, count: int) -> bytes:
    """Up to `count` bytes, unpacked if the file is gzipped. Empty if it cannot be read: its reader says why."""
    note_input(path)
    with suppress(OSError, EOFError, zlib.error), open(path, "rb") as file:
        return (gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file).read(count)
    return b""


def first_characters(path: PathName) -> bytes:
    """The ASCII characters of the first few kilobytes, with every line ending in a line feed."""
    return first_bytes(path, 8192).translate(None, _ZEROS_AND_NON_ASCII).replace(b"\r", b"\n")
