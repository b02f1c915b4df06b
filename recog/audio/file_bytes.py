"""Reading parts of a file that can seek."""

import io
from typing import Any, BinaryIO, cast


def read_at(file: BinaryIO, position: int, size: int) -> bytes:
    """Return `size` bytes from `position`, or fewer where the file ends."""
    file.seek(position)
    return file.read(size)


def size_of(file: BinaryIO) -> int:
    """Return the size of a file in bytes, and leave its position at the end."""
    return file.seek(0, io.SEEK_END)


def byte_range(file: BinaryIO, start: int, end: int) -> BinaryIO:
    """Return bytes `start` to `end` of a file as a file of their own, without a copy."""
    return cast(BinaryIO, _ByteRange(file, start, end - start))


class _ByteRange(io.RawIOBase):
    """A read-only view of `size` bytes of another file, from `start`."""

    def __init__(self, file: BinaryIO, start: int, size: int) -> None:
        self._file = file
        self._start = start
        self._size = size
        self._position = 0

    def seekable(self) -> bool:
        return True

    def readable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}
        self._position = max(0, origins[whence] + offset)
        return self._position

    def readinto(self, buffer: Any) -> int:
        size = min(len(buffer), self._size - self._position)
        data = read_at(self._file, self._start + self._position, size) if size > 0 else b""
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
