"""What a pipe carries, worked out from its first bytes without seeking or reading ahead."""

import re
from collections.abc import Callable
from typing import Literal, NamedTuple

from recog.audio import mp3
from recog.audio.containers import MAX_CHUNKS, is_placeholder
from recog.audio.encodings import Encoding
from recog.audio.ffmpeg import foreign_format
from recog.audio.samples import check_channel_count, check_rate
from recog.support.errors import RecogError, file_error

Take = Callable[[int], bytes]
"""Gives the next so many bytes, and fewer only if the pipe ends."""

MAGIC_BYTES = 12
_EXTENSIBLE = 0xFFFE
_LONGEST_READ = 1 << 16
_OTHER_CONTAINERS = {
    rb"fLaC": "a FLAC file",
    rb"OggS": "an Ogg file",
    rb"ID3[\x02-\x04]\0": "an MP3 file",
    rb"NIST_1A": "a SPHERE file",
    rb"FORM....AIF": "an AIFF file",
    rb"\.snd": "an AU file",
    rb"caff": "a CAF file",
    rb"riff": "a Wave64 file",
}


class Header(NamedTuple):
    """`size` is the bytes of samples, or None if they go on until the pipe ends."""

    rate: int
    encoding: Encoding
    size: int | None


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:12] == b"WAVE"


def read_wav_header(head: bytes, take: Take, name: str) -> Header:
    """Read on from `head`, the first bytes, to the first sample."""
    order: Literal["little", "big"] = "big" if head.startswith(b"RIFX") else "little"
    chunks: dict[bytes, bytes] = {}
    position = len(head)
    for _ in range(MAX_CHUNKS):
        if len(start := take(8)) < 8:
            break
        kind, size = start[:4], int.from_bytes(start[4:], order)
        position += 8
        if kind == b"data":
            if len(chunks.get(b"fmt ", b"")) < 16:
                break
            if b"ds64" in chunks:
                size = int.from_bytes(chunks[b"ds64"][8:16], "little")
            total = int.from_bytes(head[4:8], order)
            # A true overall length shows that what follows an empty data chunk is other chunks.
            known = not is_placeholder(size) if size else total + 8 > position + 8 and not is_placeholder(total)
            return Header(*_read_format(chunks[b"fmt "], order, name), size if known else None)
        body = _take_start(take, size + size % 2)
        if kind in (b"fmt ", b"ds64"):
            chunks[kind] = body
        position += size + size % 2
    raise file_error(name, "has a WAV header that is cut short or damaged; check the program that writes it")


def refuse_other_containers(head: bytes, take: Take, name: str) -> bytes:
    """Taken for raw samples, they would be loud noise. Returns `head` and any more that had to be read."""
    if head.startswith(b"\xff"):
        # Raw samples can start like a compressed frame, so look for the next frame too.
        kind, length = _compressed_frame(head)
        if length >= MAGIC_BYTES:
            head += take(length + 2 - len(head))
            if head[length:] == head[:2]:
                raise _unreadable(name, kind)
        return head
    for magic, kind in _OTHER_CONTAINERS.items():
        if re.match(magic, head, re.DOTALL):
            raise _unreadable(name, kind)
    if foreign := foreign_format(head):
        raise _unreadable(name, foreign.description)
    return head


def _take_start(take: Take, size: int) -> bytes:
    """Pass over a chunk of any size, keeping only its start."""
    start = part = take(min(size, _LONGEST_READ))
    while part and (size := size - len(part)):
        part = take(min(size, _LONGEST_READ))
    return start


def _read_format(chunk: bytes, order: Literal["little", "big"], name: str) -> tuple[int, Encoding]:
    def field(start: int, size: int = 2) -> int:
        return int.from_bytes(chunk[start : start + size], order)

    tag = field(24, 4) if field(0) == _EXTENSIBLE else field(0)
    encoding = Encoding(tag, width=(field(14) + 7) // 8, channels=field(2), order=order)
    check_channel_count(encoding.channels, name)
    if not encoding.is_known or field(12) != encoding.frame_bytes:
        raise _unreadable(name, f"a WAV file in a compressed or unusual encoding (format {tag:#x})")
    return check_rate(field(4, 4), name), encoding


def _compressed_frame(head: bytes) -> tuple[str, int]:
    """The format whose frames start like this, and the bytes in the frame: 0 if there is none."""
    second, third = head.ljust(3, b"\0")[1:3]
    if second & 0xF6 == 0xF0 and third >> 2 & 15 < 13:
        return "an AAC file", int.from_bytes(head[3:6], "big") >> 5 & 0x1FFF
    return "an MP3 file", mp3.frame_bytes(head)


def _unreadable(name: str, kind: str) -> RecogError:
    return file_error(
        name,
        f"is {kind}, which cannot be read from a pipe; name the file instead, "
        "or convert it with: ffmpeg -i FILE -f wav -",
    )
