"""Opening an audio file with the reader that suits it. The contents decide the format, never the extension."""

import itertools
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import BinaryIO

from recog.audio.byte_order import BYTES_TO_JUDGE, warn_if_swapped
from recog.audio.file_bytes import byte_range, read_at, size_of
from recog.audio.headers import HEAD_BYTES, RAW_REMEDY, is_container
from recog.audio.joined import JoinedSource, part_starts
from recog.audio.samples import check_rate
from recog.audio.segment import OpenAudio
from recog.audio.source import Source, UnknownFormat, warn_of_damage
from recog.support.arrays import Floats
from recog.support.errors import file_error
from recog.support.files import PathName
from recog.support.guard import note_input

AUDIO_SUFFIXES = (
    *(".wav", ".flac", ".sph", ".nist", ".wave", ".aiff", ".aif", ".aifc", ".au", ".snd", ".caf", ".w64", ".rf64"),
    *(".bwf", ".wv1", ".wv2", ".wv", ".ape", ".tta", ".shn", ".voc", ".opus", ".ogg", ".oga", ".spx", ".mp3", ".mp2"),
    *(".mpga", ".m4a", ".m4b", ".m4r", ".aac", ".ac3", ".eac3", ".wma", ".amr", ".awb", ".3ga", ".dss", ".weba"),
    *(".mka", ".mp4", ".m4v", ".mov", ".mkv", ".webm", ".ogv", ".avi", ".3gp", ".3gpp", ".3g2", ".wmv", ".asf"),
    *(".flv", ".mpg", ".mpeg", ".ts", ".mts", ".m2ts", ".mxf", ".raw", ".pcm"),
)
"""What counts as audio when a folder is searched, in order of preference."""


def read_audio(
    path: PathName,
    start: float = 0.0,
    end: float | None = None,
    *,
    sample_rate: int | None = None,
    big_endian: bool = False,
) -> tuple[Floats, int]:
    """Return float32 (samples, channels) from `start` to `end` seconds, and their rate.

    `sample_rate` and `big_endian` are used only if the file has no header.
    """
    with open_file(path, sample_rate, big_endian) as source:
        return OpenAudio(source, os.fspath(path), start, end).load_channels(), source.rate


@contextmanager
def open_file(path: PathName, sample_rate: int | None = None, big_endian: bool = False) -> Iterator[Source]:
    """Open the audio in a file or a named pipe. `sample_rate` and `big_endian` are for a file with no header."""
    name = os.fspath(path)
    note_input(path)
    try:
        with ExitStack() as stack:
            # Opened by its descriptor, a file has no extension that could sway a library.
            descriptor = stack.enter_context(open(path, "rb", 0)).fileno()
            file: BinaryIO = stack.enter_context(open(descriptor, "rb", 0, closefd=False))
            mode = os.fstat(descriptor).st_mode
            if stat.S_ISFIFO(mode):
                copy = stack.enter_context(tempfile.TemporaryFile(buffering=0))
                shutil.copyfileobj(file, copy)
                file = copy
            elif not stat.S_ISREG(mode):
                raise file_error(name, "is a device; give an audio file or a pipe")
            yield source_of(file, name, sample_rate, big_endian)
    except OSError as error:
        raise file_error(name, f"cannot be read ({error.strerror}); check the path") from None


def source_of(file: BinaryIO, name: str, sample_rate: int | None = None, big_endian: bool = False) -> Source:
    """Return the audio in an open file that can seek. Errors blame `name`."""
    from recog.audio.libsndfile import LibsndfileSource, raw_layout

    head = read_at(file, 0, HEAD_BYTES)
    if not head:
        raise file_error(name, "is empty (0 bytes); record or copy it again")
    if sample_rate is not None and not is_container(head):
        middle = max(size_of(file) - BYTES_TO_JUDGE, 0) // 4 * 2
        warn_if_swapped(read_at(file, middle, BYTES_TO_JUDGE), big_endian, name)
        layout = raw_layout(check_rate(sample_rate, name), endian="BIG" if big_endian else "LITTLE")
        return LibsndfileSource(file, name, layout)
    spans = list(itertools.pairwise([*part_starts(file), size_of(file)]))
    parts: list[Source] = []
    for span in spans:
        part = file if len(spans) == 1 else byte_range(file, *span)
        with suppress(UnknownFormat):
            parts.append(_source_of_part(part, name))
    if not parts:
        raise file_error(name, _why_unreadable(head))
    if len(parts) < len(spans):
        warn_of_damage(name)
    return parts[0] if len(parts) == 1 else JoinedSource(parts)


def _source_of_part(file: BinaryIO, name: str) -> Source:
    """Open one of the files that were joined, with libsndfile if it can, and otherwise with FFmpeg."""
    from recog.audio.libsndfile import LibsndfileSource

    try:
        return LibsndfileSource(file, name)
    except UnknownFormat:
        from recog.audio.ffmpeg import FFmpegSource

        return FFmpegSource(file, name)


def _why_unreadable(head: bytes) -> str:
    """Return the cause and the remedy for a file that starts with `head`, and that no reader could open."""
    if head.startswith(b"NIST_1A") and b",embedded-" in head:
        return "is SPHERE with a compression that cannot be read; convert it with: sph2pipe -p -f wav"
    if is_container(head):
        return "is damaged, or its encoding is unknown; check that it plays, or convert it to WAV or FLAC"
    return f"is not audio in a known format; {RAW_REMEDY}, or convert it to WAV or FLAC"
