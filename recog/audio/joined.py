"""Files that were joined end to end, as by `cat`. Decoders stop at the end of the first, except in MP3 and AAC."""

import itertools
import os
import re
from collections.abc import Iterator, Sequence
from typing import BinaryIO

from recog.audio.file_bytes import read_at, size_of
from recog.audio.samples import conformed
from recog.audio.source import UNKNOWN_LENGTH, Source, between
from recog.support.arrays import Floats

# How far into a file its opening mark lies, and the mark: Ogg, FLAC, MP4 and Matroska.
# An Ogg file opens with a page for each of its streams, which make one mark.
_OPENINGS = (
    (0, rb"OggS\0\x02\0{8}(?:.{14,320}?OggS\0\x02\0{8})*"),
    (0, rb"fLaC[\0\x80]\0\0\x22"),
    (4, rb"ftyp(?<=\0\0\0.ftyp)"),
    (0, rb"\x1a\x45\xdf\xa3.{1,8}\x42\x86\x81\x01"),
)
_SCAN_BYTES = 1 << 20
_LONGEST_MARK = 4096
# The starts that were found in each version of a long file, which is opened again for each of its segments.
_scanned: dict[tuple[int, ...], list[int]] = {}


def part_starts(file: BinaryIO) -> list[int]:
    """Return the byte at which each of the joined files starts: [0] for an ordinary file."""
    head = read_at(file, 0, 32)
    if head.startswith(b"RIFF") and head[8:12] == b"WAVE":
        return list(_wav_starts(file))
    for offset, pattern in _OPENINGS:
        mark = re.compile(pattern, re.DOTALL)
        if mark.match(head, offset):
            return _marked_starts(file, mark, offset)
    return [0]


def _marked_starts(file: BinaryIO, mark: re.Pattern[bytes], offset: int) -> list[int]:
    """Return the start of each part, given that `mark` lies `offset` bytes into each."""
    size = size_of(file)
    status = os.fstat(file.fileno())
    version = (status.st_dev, status.st_ino, size, status.st_mtime_ns)
    starts = _scanned.get(version) or [position - offset for position in _find_all(file, mark)]
    if size > _SCAN_BYTES:
        _scanned[version] = starts
    return starts


def _wav_starts(file: BinaryIO) -> Iterator[int]:
    """Yield the start of each WAV file, stepping from one to the next by the size in its header."""
    start = 0
    while (head := read_at(file, start, 8)).startswith(b"RIFF"):
        yield start
        start += 8 + int.from_bytes(head[4:], "little")


def _find_all(file: BinaryIO, mark: re.Pattern[bytes]) -> Iterator[int]:
    """Yield the position of each match of `mark`, reading the file in blocks that overlap."""
    reached = 0
    for start in range(0, size_of(file), _SCAN_BYTES):
        for match in mark.finditer(read_at(file, start, _SCAN_BYTES + _LONGEST_MARK)):
            if start + match.start() >= reached:
                yield start + match.start()
            reached = max(reached, start + match.end())


class JoinedSource:
    """A `Source` that plays its parts in turn, at the rate and with the channels of the first."""

    def __init__(self, parts: Sequence[Source]) -> None:
        self._parts = parts
        self.rate = parts[0].rate
        self.channels = parts[0].channels
        self.length = min(sum(part.length * self.rate // part.rate for part in parts), UNKNOWN_LENGTH)
        self.exact = all(part.exact and part.rate == self.rate for part in parts)
        self.any_scale = any(part.any_scale for part in parts)

    def blocks(self, first: int, last: int) -> Iterator[Floats]:
        """Yield samples `first` to `last` as float32 (samples, channels) blocks."""
        parts = (conformed(part.blocks(0, UNKNOWN_LENGTH), part.rate, self.rate, self.channels) for part in self._parts)
        return between(itertools.chain.from_iterable(parts), first, last)
