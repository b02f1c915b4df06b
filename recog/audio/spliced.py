"""A view of a file with another header, which spares copying hours of audio to mend a few bytes."""

import io
import os
from typing import Any, BinaryIO, cast


def spliced(file: BinaryIO, head: bytes = b"", skip: int = 0) -> BinaryIO:
    """`head`, then `file` from byte `skip`. Threads and forked processes may each have a view of one file."""
    return cast(BinaryIO, _Spliced(file, head, skip))


class _Spliced(io.RawIOBase):
    def __init__(self, file: BinaryIO, head: bytes, skip: int) -> None:
        self._file, self._head, self._shift = file, head, skip - len(head)
        self._size = os.fstat(file.fileno()).st_size - self._shift
        self._position = 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}[whence]
        self._position = max(0, origin + offset)
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._head[self._position : self._position + len(buffer)]
        start = self._position + len(data)
        if len(data) < len(buffer) and start < self._size:
            data += os.pread(self._file.fileno(), len(buffer) - len(data), start + self._shift)
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
