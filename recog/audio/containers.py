"""The lengths that audio headers state. libsndfile reads a cut file as though it were a short one."""

import io
import re
import struct
from typing import BinaryIO, Literal, NamedTuple

from recog.audio import mp3
from recog.audio.spliced import spliced
from recog.support.errors import RecogError, file_error
from recog.support.files import PathName


class _Chunks(NamedTuple):
    """How a format lays out its chunks, and the name of the one with the samples."""

    order: Literal["little", "big"]
    samples: bytes
    first: int = 12
    header_bytes: int = 8


_CHUNKED = {
    b"RIFF": _Chunks("little", b"data"),
    b"RF64": _Chunks("little", b"data"),
    b"RIFX": _Chunks("big", b"data"),
    b"FORM": _Chunks("big", b"SSND"),
    b"caff": _Chunks("big", b"data", first=8, header_bytes=12),
}
MAX_CHUNKS = 1000
_MAX_HEADER_BYTES = 1 << 26
_MAX_OGG_PAGE_BYTES = 65307
_OGG_LAST_PAGE = 0x04
_MP3_OPENING_BYTES = 1 << 18
_MP3_COUNTS = re.compile(rb"\xff.{12,37}(?:Xing|Info)\0{3}[\x03\x07\x0b\x0f].{4}(.{4})", re.DOTALL)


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
    if payload and payload.start + payload.size > size + payload.size % 2 and not is_placeholder(payload.size):
        raise truncated(path)


def fill_in_length(file: BinaryIO) -> BinaryIO:
    """A WAV file that was piped or never closed may give its length as zero, or outgrow a placeholder."""
    head = _read_at(file, 0, 8)
    payload = _find_chunk(file, _CHUNKED[b"RIFF"]) if head.startswith(b"RIFF") else None
    if payload is None or payload.start > _MAX_HEADER_BYTES:
        return file
    size = file.seek(0, io.SEEK_END)
    length = size - payload.start
    too_short = not payload.size or (is_placeholder(payload.size) and payload.size < length)
    # A true overall length shows that what follows the data chunk is other chunks.
    if not too_short or int.from_bytes(head[4:], "little") + 8 == size:
        return file
    unknown = b"\xff" * 4
    start = b"RIFF" + unknown + b"WAVE"
    if size >= 2**32:
        # Only RF64 can state such a length, in a chunk of 36 bytes.
        start = b"RF64" + unknown + b"WAVEds64" + struct.pack("<IQQQI", 28, size + 36 - 8, length, 0, 0)
    return spliced(file, start + _read_at(file, 12, payload.start - 16) + unknown, payload.start)


def fill_in_mp3_count(file: BinaryIO) -> BinaryIO:
    """libsndfile would guess the length of a piped MP3 file from its first frame, and stop there."""
    start = mp3.tag_bytes(_read_at(file, 0, 10))
    head = _read_at(file, start, 4)
    if not mp3.frame_bytes(head) or not mp3.lacks_count(_read_at(file, start, _MP3_OPENING_BYTES)):
        return file
    return spliced(file, mp3.counting_frame(head, file.seek(0, io.SEEK_END) - start), start)


def states_mp3_length(stream: BinaryIO) -> bool:
    return _find_mp3_stream(stream, _read_at(stream, 0, 10)) is not None


def is_placeholder(size: int) -> bool:
    """Writers to a pipe put down about the most that the field holds. The first is that of sox's AIFF."""
    return any(0 <= limit - size <= 0x10000 for limit in (0x7F000008, 2**31, 2**32, 2**63, 2**64))


def _find_payload(stream: BinaryIO, head: bytes) -> _Payload | None:
    if head[:4] in _CHUNKED:
        payload = _find_chunk(stream, _CHUNKED[head[:4]])
        if payload and head.startswith(b"RF64"):
            return _Payload(payload.start, int.from_bytes(head[28:36], "little"))
        return payload
    if head.startswith(b".snd"):
        return _Payload(int.from_bytes(head[4:8], "big"), int.from_bytes(head[8:12], "big"))
    if sphere := re.match(rb"NIST_1A\s+(\d+)", head):
        fields = {name: int(value) for name, value in re.findall(rb"(\w+) -(?:i|s1) (\d+)", head)}
        samples = fields.get(b"sample_count", 0) * fields.get(b"channel_count", 1)
        return _Payload(int(sphere[1]), samples * fields.get(b"sample_n_bytes", 1))
    if head.startswith(b"riff"):
        return _Payload(0, int.from_bytes(head[16:24], "little"))
    return _find_mp3_stream(stream, head)


def _find_chunk(stream: BinaryIO, chunks: _Chunks) -> _Payload | None:
    position = chunks.first
    for _ in range(MAX_CHUNKS):
        header = _read_at(stream, position, chunks.header_bytes)
        position, size = position + chunks.header_bytes, int.from_bytes(header[4:], chunks.order)
        if header.startswith(chunks.samples):
            return _Payload(position, size)
        if len(header) < chunks.header_bytes or size >= 2**32:
            break
        position += size + size % 2
    return None


def _find_mp3_stream(stream: BinaryIO, head: bytes) -> _Payload | None:
    """Most encoders count the bytes in a first, silent frame, which follows any ID3 tag."""
    start = mp3.tag_bytes(head)
    counts = _MP3_COUNTS.match(_read_at(stream, start, 64))
    return _Payload(start, int.from_bytes(counts[1], "big")) if counts else None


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
