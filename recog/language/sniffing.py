"""Looking at the start of a text file, to tell its format without reading it all."""

import gzip
import zlib
from contextlib import suppress

from recog.support.files import PathName
from recog.support.guard import note_input

# Without these bytes, ASCII text is the same in every encoding.
_ZEROS_AND_NON_ASCII = bytes([0, *range(128, 256)])
_GZIP_MAGIC = b"\x1f\x8b"
_SNIFFED_BYTES = 8192


def first_bytes(path: PathName, count: int) -> bytes:
    """Return up to `count` bytes of a file, unpacked if it is gzipped.

    A file that cannot be read gives none, and its reader will say why.
    """
    note_input(path)
    with suppress(OSError, EOFError, zlib.error), open(path, "rb") as file:
        if file.peek(2).startswith(_GZIP_MAGIC):
            return gzip.GzipFile(fileobj=file).read(count)
        return file.read(count)
    return b""


def first_characters(path: PathName) -> bytes:
    """Return the ASCII characters of the first few kilobytes, with every line ending in a line feed."""
    return first_bytes(path, _SNIFFED_BYTES).translate(None, _ZEROS_AND_NON_ASCII).replace(b"\r", b"\n")
