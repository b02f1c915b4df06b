"""The lengths that audio headers state. libsndfile reads a cut file as though it were a short one."""

import io
import re
from typing import BinaryIO, Literal, NamedTuple

from recog.support.errors import RecogError, file_error
from recog.support.files import PathName

_ByteOrder = Literal["little", "big"]

# The byte order of each chunked format, and the chunk that holds its samples.
_CHUNKED: dict[bytes, tuple[_ByteOrder, bytes]] = {
    b"RIFF": ("little", b"data"),
    b"RF64": ("little", b"data"),
    b"RIFX": ("big", b"data"),
    b"FORM": ("big", b"SSND"),
}
_MAX_CHUNKS = 1000
_MAX_OGG_PAGE_BYTES = 65307
_OGG_LAST_PAGE = 0x04


class _Payload(NamedTuple):
    """Where the samples start, and how many bytes of them the header promises."""

    start: int
    size: int


def truncated(path: PathName) -> RecogError:
    return file_error(path, "is truncated or damaged: the audio stops before its stated end; copy it again")


def check_complete(path: PathName, stream: BinaryIO) -> None:
    head, size = _read_at(stream, 0, 1024), stream.seek(0, io.SEEK_END)
    if head.startswith(b"OggS"):
        if not _ends_with_last_page(_read_at(stream, max(0, size - _MAX_OGG_PAGE_BYTES), size)):
            raise truncated(path)
        return
    payload = _find_payload(stream, head)
    # Some writers count a final padding byte that they never write.
    if (
        payload
        and payload.start + payload.size > size + payload.size % 2
        and not _is_placeholder(payload.size)
    ):
        raise truncated(path)


def fill_in_length(stream: BinaryIO) -> BinaryIO:
    """A WAV file that was piped or never closed may give its length as zero."""
    head = _read_at(stream, 0, 8)
    payload = _find_chunk(stream, "little", b"data") if head.startswith(b"RIFF") else None
    if payload is None or payload.size:
        return stream
    size = stream.seek(0, io.SEEK_END)
    # A true overall length shows that what follows an empty data chunk is other chunks.
    if int.from_bytes(head[4:], "little") + 8 == size:
        return stream
    whole = bytearray(_read_at(stream, 0, size))
    whole[4:8] = whole[payload.start - 4 : payload.start] = b"\xff" * 4
    return io.BytesIO(whole)


def _is_placeholder(size: int) -> bool:
    """Writers to a pipe put down the most that 31 or 32 bits hold, less some room for a header."""
    return 0x7F000000 <= size <= 0x7F000008 or any(-0x10000 <= size - limit <= 0 for limit in (2**31, 2**32))


def _find_payload(stream: BinaryIO, head: bytes) -> _Payload | None:
    if head[:4] in _CHUNKED:
        payload = _find_chunk(stream, *_CHUNKED[head[:4]])
        if payload and head.startswith(b"RF64"):
            return _Payload(payload.start, int.from_bytes(head[28:36], "little"))
        return payload
    if head.startswith(b".snd"):
        return _Payload(int.from_bytes(head[4:8], "big"), int.from_bytes(head[8:12], "big"))
    if sphere := re.match(rb"NIST_1A\s+(\d+)", head):
        fields = {name: int(value) for name, value in re.findall(rb"(\w+) -(?:i|s1) (\d+)", head)}
        samples = fields.get(b"sample_count", 0) * fields.get(b"channel_count", 1)
        return _Payload(int(sphere[1]), samples * fields.get(b"sample_n_bytes", 1))
    return None


def _find_chunk(stream: BinaryIO, order: _ByteOrder, name: bytes) -> _Payload | None:
    position = 12
    for _ in range(_MAX_CHUNKS):
        header = _read_at(stream, position, 8)
        size = int.from_bytes(header[4:], order)
        if header.startswith(name):
            return _Payload(position + 8, size)
        if len(header) < 8:
            break
        position += 8 + size + size % 2
    return None


def _ends_with_last_page(tail: bytes) -> bool:
    start = len(tail)
    while (start := tail.rfind(b"OggS\0", 0, start)) >= 0:
        page = tail[start:]
        if len(page) >= 27 and len(page) >= 27 + page[26] + sum(page[27 : 27 + page[26]]):
            return bool(page[5] & _OGG_LAST_PAGE)
    return False


def _read_at(stream: BinaryIO, position: int, size: int) -> bytes:
    stream.seek(position)
    return stream.read(size)
