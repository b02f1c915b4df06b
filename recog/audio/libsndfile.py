"""WAV, FLAC, SPHERE, Ogg, MP3 and the like, read by libsndfile."""

import io
import os
import re
from collections.abc import Iterator
from itertools import takewhile
from typing import Any, BinaryIO

from soundfile import LibsndfileError, SoundFile

from recog.audio.file_bytes import byte_range, read_at, size_of
from recog.audio.headers import HEAD_BYTES, framed_codec, is_placeholder
from recog.audio.mp3_frames import frame_index, read_frames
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
_ID3V2_HEADER_BYTES = 10
_SPHERE_HEADER_BYTES = 1024


class _ForwardFile(SoundFile):
    """A file that denies it can seek. soundfile would seek after each read, and fail on FLAC of unknown length."""

    def seekable(self) -> bool:
        return False


class LibsndfileSource:
    """A `Source` that libsndfile decodes. `raw` describes samples with no header, as `raw_layout` does."""

    def __init__(self, file: BinaryIO, name: str, raw: dict[str, Any] | None = None) -> None:
        self._file = file
        self._name = name
        self._raw = raw or {}
        is_counted_mp3 = not raw and _is_counted_mp3(file)
        try:
            with self._open() as sound:
                samples_start = file.tell()
                self._is_mp3 = sound.format == "MP3"
                if _is_cut(sound, file):
                    warn_of_damage(name)
        except LibsndfileError:
            raise UnknownFormat from None
        if sound.subtype.startswith("MPEG") and not self._is_mp3:
            raise UnknownFormat
        self.rate, self.channels = check_format(sound.samplerate, sound.channels, name)
        self.length = sound.frames
        self.exact = sound.frames != UNKNOWN_LENGTH and (is_counted_mp3 or not self._is_mp3)
        self.any_scale = sound.subtype in ("FLOAT", "DOUBLE")
        if _is_unclosed_wav(sound, file, samples_start):
            self._ignore_header(samples_start, sound.subtype)

    def blocks(self, first: int, last: int) -> Iterator[Floats]:
        """Yield samples `first` to `last` as float32 (samples, channels) blocks. FFmpeg reads on past any damage."""
        if self.exact:
            last = min(last, self.length)
        position = first
        try:
            for block in self._read(first, last):
                position += len(block)
                yield block
            # libsndfile may have to guess the length of an MP3 file, and it stops there.
            stopped_early = not self.exact and self._file.tell() + _ID3V1_BYTES < size_of(self._file)
        except LibsndfileError:
            stopped_early = True
        if position < last and self.exact:
            warn_of_damage(self._name)
        if position < last and stopped_early:
            from recog.audio.ffmpeg import FFmpegSource

            try:
                yield from FFmpegSource(self._file, self._name, self.rate, self.channels).blocks(position, last)
            except UnknownFormat:
                warn_of_damage(self._name)

    def _ignore_header(self, samples_start: int, subtype: str) -> None:
        """Take all the bytes from `samples_start` on as raw samples."""
        self._file = byte_range(self._file, samples_start, size_of(self._file))
        self._raw = raw_layout(self.rate, self.channels, subtype)
        self.length = size_of(self._file) // (self.channels * SAMPLE_BYTES[subtype])

    def _read(self, first: int, last: int) -> Iterator[Floats]:
        """Yield what can be read of samples `first` to `last`."""
        is_late_in_mp3 = self._is_mp3 and first > RUN_UP_SECONDS * self.rate
        index = frame_index(self._file, _id3v2_bytes(self._file)) if is_late_in_mp3 else None
        if index:
            yield from read_frames(self._file, self._name, index, self.channels, first, last)
            return
        with self._open() as sound:
            wanted_start = max(first - RUN_UP_SECONDS * self.rate, 0) if self._is_mp3 else first
            start = sound.seek(wanted_start) if wanted_start and SoundFile.seekable(sound) else 0
            end = min(last, self.length)
            block_size = BLOCK_SECONDS * self.rate
            sizes = (min(block_size, end - position) for position in range(start, end, block_size))
            blocks = (sound.read(size, "float32", always_2d=True) for size in sizes)
            yield from between(takewhile(len, blocks), first - start, last - start)

    def _open(self) -> SoundFile:
        self._file.seek(0)
        # A descriptor keeps Python out of the reads, but libraries on Windows cannot share one.
        # A failed open closes it whatever it is told, so it gets one of its own.
        direct = isinstance(self._file, io.FileIO) and os.name != "nt"
        return _ForwardFile(os.dup(self._file.fileno()) if direct else self._file, **self._raw)


def raw_layout(rate: int, channels: int = 1, subtype: str = "PCM_16", endian: str = "LITTLE") -> dict[str, Any]:
    """Return soundfile's arguments for samples with no header."""
    return {"format": "RAW", "samplerate": rate, "channels": channels, "subtype": subtype, "endian": endian}


def _is_counted_mp3(file: BinaryIO) -> bool:
    """Return whether a file is MP3 with a Xing header, which gives its exact length.

    This raises `UnknownFormat` for MP3 that was cut or joined, and for what only starts like MP3, since
    libsndfile's decoder would print complaints.
    """
    start = _id3v2_bytes(file)
    head = read_at(file, start, HEAD_BYTES)
    byte_count = _XING_BYTE_COUNT.match(head)
    if byte_count:
        uncounted_bytes = size_of(file) - start - int.from_bytes(byte_count[1])
        if uncounted_bytes not in (0, _ID3V1_BYTES):
            raise UnknownFormat
        return True
    starts_like_mp3 = start > 0 or head.startswith(b"\xff")
    has_mp3_frames = framed_codec(head) == "mp3" and head.count(head[:2]) >= 3
    if starts_like_mp3 and not has_mp3_frames:
        raise UnknownFormat
    return False


def _id3v2_bytes(file: BinaryIO) -> int:
    """Return the size of the tag at the start of a file, or 0 if there is none."""
    header = read_at(file, 0, _ID3V2_HEADER_BYTES)
    if not header.startswith(b"ID3"):
        return 0
    # The header ends with the size of the rest, in seven bits of each of four bytes.
    rest = sum(byte << 7 * place for place, byte in enumerate(reversed(header[6:])))
    return _ID3V2_HEADER_BYTES + rest


def _is_cut(sound: SoundFile, file: BinaryIO) -> bool:
    """Return whether a file was cut short. libsndfile reads it like a short one, and says so only in its log."""
    if sound.format == "NIST":
        count = re.search(rb"sample_count -i (\d+)", read_at(file, 0, _SPHERE_HEADER_BYTES))
        return count is not None and int(count[1]) > sound.frames
    log = sound.extra_info
    if re.search("lacks an end-of-stream|Junk after the last page", log):
        return True
    sizes = [(int(stated), int(actual)) for stated, actual in _CORRECTED_SIZE.findall(log)]
    return any(stated > actual + _MISCOUNTED_BYTES and not is_placeholder(stated) for stated, actual in sizes)


def _is_unclosed_wav(sound: SoundFile, file: BinaryIO, samples_start: int) -> bool:
    """Return whether samples go on past the stated length, as when a recorder stopped before it could update that."""
    head = read_at(file, 0, 8)
    size = size_of(file)
    if sound.format not in ("WAV", "WAVEX") or sound.subtype not in SAMPLE_BYTES or not head.startswith(b"RIFF"):
        return False
    if int.from_bytes(head[4:], "little") + 8 == size:
        return False
    end = samples_start + sound.frames * sound.channels * SAMPLE_BYTES[sound.subtype]
    following = read_at(file, end + end % 2, 8)
    is_chunk = re.match(rb"[\w ]{4}", following) and end + int.from_bytes(following[4:], "little") <= size
    is_tag = following.startswith((b"ID3", b"TAG", b"APETAGEX"))
    padding = _LONGEST_PADDING if sound.frames else 0
    return not (is_chunk or is_tag) and size - end > padding
