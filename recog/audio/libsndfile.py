"""WAV, FLAC, SPHERE, Ogg, MP3 and the like, read by libsndfile."""

import io
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from typing import Any, BinaryIO

from soundfile import LibsndfileError, SoundFile

from recog.audio.file_bytes import byte_range, read_at, size_of
from recog.audio.headers import HEAD_BYTES, framed_codec, is_placeholder
from recog.audio.samples import check_format
from recog.audio.source import BLOCK_SECONDS, RUN_UP_SECONDS, UNKNOWN_LENGTH, UnknownFormat, between, warn_of_damage
from recog.support.arrays import Floats

SAMPLE_BYTES = {"PCM_U8": 1, "ULAW": 1, "ALAW": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
"""The encodings that can be read without their header."""

_CORRECTED_SIZE = re.compile(r"^ *(?:riff|rifx|form|ssnd|data)(?: size)? *: (\d+) \(should be (\d+)\)", re.I | re.M)
# Some writers count the header's first eight bytes, or a padding byte that they never write.
_MISCOUNTED_BYTES = 8
_LONGEST_PADDING = 4096
_XING_BYTE_COUNT = re.compile(rb"\xff.{12,37}(?:Xing|Info)\0{3}[\x03\x07\x0b\x0f].{4}(.{4})", re.DOTALL)
_ID3V1_BYTES = 128


class _ForwardFile(SoundFile):
    def seekable(self) -> bool:
        """Otherwise soundfile seeks after each read, which fails on FLAC of unknown length."""
        return False


class LibsndfileSource:
    """A `Source`. `raw` describes samples with no header, as `raw_layout` does."""

    def __init__(self, file: BinaryIO, name: str, raw: dict[str, Any] | None = None) -> None:
        self._file, self._name, self._raw = file, name, raw or {}
        counted_mp3 = not raw and _is_counted_mp3(file)
        try:
            with self._open() as sound:
                samples_start, self._is_mp3 = file.tell(), sound.format == "MP3"
                if _is_cut(sound, file):
                    warn_of_damage(name)
        except LibsndfileError:
            raise UnknownFormat from None
        if sound.subtype.startswith("MPEG") and not self._is_mp3:
            raise UnknownFormat
        self.rate, self.channels = check_format(sound.samplerate, sound.channels, name)
        self.length, self.exact = sound.frames, sound.frames != UNKNOWN_LENGTH and (counted_mp3 or not self._is_mp3)
        self.any_scale = sound.subtype in ("FLOAT", "DOUBLE")
        if _is_unclosed_wav(sound, file, samples_start):
            self._file = byte_range(file, samples_start, size_of(file))
            self._raw = raw_layout(self.rate, self.channels, sound.subtype)
            self.length = size_of(self._file) // (self.channels * SAMPLE_BYTES[sound.subtype])

    def blocks(self, first: int, last: int) -> Iterator[Floats]:
        position, last, stopped_early = first, min(last, self.length) if self.exact else last, True
        with suppress(LibsndfileError):
            for block in self._read(first, last):
                position += len(block)
                yield block
            # libsndfile may have to guess the length of an MP3 file, and it stops there.
            stopped_early = not self.exact and self._file.tell() + _ID3V1_BYTES < size_of(self._file)
        if position < last and self.exact:
            warn_of_damage(self._name)
        if position < last and stopped_early:
            from recog.audio.ffmpeg import FFmpegSource

            try:  # FFmpeg reads on past damage
                yield from FFmpegSource(self._file, self._name, self.rate, self.channels).blocks(position, last)
            except UnknownFormat:
                warn_of_damage(self._name)

    def _read(self, first: int, last: int) -> Iterator[Floats]:
        with self._open() as sound:
            start = max(first - RUN_UP_SECONDS * self.rate, 0) if self._is_mp3 else first
            start = sound.seek(start) if start and SoundFile.seekable(sound) else 0
            size, end = BLOCK_SECONDS * self.rate, min(last, self.length)
            blocks = takewhile(
                len, (sound.read(min(size, end - at), "float32", True) for at in range(start, end, size))
            )
            yield from between(blocks, first - start, last - start)

    def _open(self) -> SoundFile:
        self._file.seek(0)
        # A descriptor keeps Python out of the reads, but libraries on Windows cannot share one.
        # A failed open closes it whatever it is told, so it gets one of its own.
        direct = isinstance(self._file, io.FileIO) and os.name != "nt"
        return _ForwardFile(os.dup(self._file.fileno()) if direct else self._file, **self._raw)


def raw_layout(rate: int, channels: int = 1, subtype: str = "PCM_16", endian: str = "LITTLE") -> dict[str, Any]:
    """soundfile's arguments for samples with no header."""
    return {"format": "RAW", "samplerate": rate, "channels": channels, "subtype": subtype, "endian": endian}


def _is_counted_mp3(file: BinaryIO) -> bool:
    """Refuses MP3 that was cut or joined, and what only starts like MP3, since the decoder would print complaints."""
    tag = read_at(file, 0, 10)
    start = 10 + sum(byte << 7 * place for place, byte in enumerate(tag[:5:-1])) if tag.startswith(b"ID3") else 0
    head = read_at(file, start, HEAD_BYTES)
    if count := _XING_BYTE_COUNT.match(head):
        if size_of(file) - start - int.from_bytes(count[1]) not in (0, _ID3V1_BYTES):
            raise UnknownFormat
    elif (start or head.startswith(b"\xff")) and (framed_codec(head) != "mp3" or head.count(head[:2]) < 3):
        raise UnknownFormat
    return count is not None


def _is_cut(sound: SoundFile, file: BinaryIO) -> bool:
    """libsndfile reads a cut file as though it were a short one, and says so only in its log."""
    if sound.format == "NIST":
        count = re.search(rb"sample_count -i (\d+)", read_at(file, 0, 1024))
        return count is not None and int(count[1]) > sound.frames
    log = sound.extra_info
    sizes = [(int(stated), int(found)) for stated, found in _CORRECTED_SIZE.findall(log)]
    return bool(re.search("lacks an end-of-stream|Junk after the last page", log)) or any(
        stated > found + _MISCOUNTED_BYTES and not is_placeholder(stated) for stated, found in sizes
    )


def _is_unclosed_wav(sound: SoundFile, file: BinaryIO, samples_start: int) -> bool:
    """Whether samples go on past the stated length, as when a recorder was stopped before it could update that."""
    head, size = read_at(file, 0, 8), size_of(file)
    if sound.format not in ("WAV", "WAVEX") or sound.subtype not in SAMPLE_BYTES or not head.startswith(b"RIFF"):
        return False
    if int.from_bytes(head[4:], "little") + 8 == size:
        return False
    end = samples_start + sound.frames * sound.channels * SAMPLE_BYTES[sound.subtype]
    following = read_at(file, end + end % 2, 8)
    is_chunk = re.match(rb"[\w ]{4}", following) and end + int.from_bytes(following[4:], "little") <= size
    is_tag = following.startswith((b"ID3", b"TAG", b"APETAGEX"))
    return not (is_chunk or is_tag) and size - end > (_LONGEST_PADDING if sound.frames else 0)
