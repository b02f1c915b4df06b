"""Reading audio files. The contents decide the format, never the extension."""

import io
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from recog.audio.containers import (
    check_complete,
    fill_in_length,
    fill_in_mp3_count,
    states_mp3_length,
    truncated,
)
from recog.audio.ffmpeg import converted, foreign_format
from recog.audio.samples import check_channel_count, check_rate, frame_range, to_channels
from recog.support.arrays import Floats
from recog.support.errors import file_error
from recog.support.files import PathName

if TYPE_CHECKING:
    from recog.audio.sound import Sound

AUDIO_SUFFIXES = (
    *(".wav", ".flac", ".sph", ".nist", ".wave", ".aiff", ".aif", ".aifc", ".au", ".snd", ".caf", ".w64"),
    *(".rf64", ".wv1", ".wv2", ".opus", ".ogg", ".oga", ".mp3", ".m4a", ".aac", ".wma", ".amr", ".mp4"),
    *(".mov", ".mkv", ".mka", ".webm", ".avi", ".3gp"),
)
"""What counts as audio when a folder is searched, in order of preference."""

# Reading in blocks stops a header from claiming more memory than the file fills.
_BLOCK_FRAMES = 1 << 20


class Recording:
    """An open audio file, which can be read more than once, by one reader at a time.

    `frames` is what the header claims, which in a few formats is only an upper bound.
    """

    def __init__(self, name: str, source: BinaryIO) -> None:
        self.name, self._source = name, source
        counted_mp3 = states_mp3_length(source)
        sound = self._sound = self._open()
        self._was_read = False
        self.frames: int = sound.frames
        self.channels: int = sound.channels
        self.rate: int = sound.samplerate
        self.holds_integers: bool = sound.subtype.startswith(("PCM_", "ULAW", "ALAW"))
        self._length_is_stated = sound.has_exact_length or (sound.format == "MP3" and counted_mp3)

    def blocks(self, first: int, last: int, size: int = _BLOCK_FRAMES) -> Iterator[Floats]:
        """Float32 (samples, channels) in blocks of `size`, scaled only if the file holds integers."""
        if self._was_read:
            # Not every format can seek back to its start.
            self._sound.close()
            self._sound = self._open()
        self._was_read, missing = True, last - first
        for block in self._sound.read_range(first, last, size):
            missing -= len(block)
            yield block
        if missing and self._sound.has_exact_length:
            raise truncated(self.name)

    def count_frames(self, first: int, last: int) -> int:
        """How many of these frames there are. They are decoded only if the header cannot tell."""
        if self._length_is_stated:
            return last - first
        return sum(map(len, self.blocks(first, last)))

    def close(self) -> None:
        self._sound.close()

    def _open(self) -> "Sound":
        from soundfile import LibsndfileError

        from recog.audio.sound import Sound

        source = self._source
        source.seek(0)
        try:
            # A descriptor hides the extension, and keeps Python out of the reads. A failed
            # open closes it whatever it is told, so it gets one of its own.
            return Sound(os.dup(source.fileno()) if isinstance(source, io.FileIO) else source)
        except LibsndfileError:
            raise file_error(
                self.name,
                "is not audio in a known format, or its header is damaged; convert it to WAV or FLAC",
            ) from None


def read_audio(path: PathName, start: float = 0.0, end: float | None = None) -> tuple[Floats, int]:
    """Float32 (samples, channels) from `start` to `end` seconds, and the sample rate."""
    with open_recording(path) as recording:
        first, last = frame_range(start, end, recording.rate, recording.frames, recording.name)
        blocks = list(recording.blocks(first, last)) or [np.zeros((0, recording.channels), np.float32)]
    channels = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
    return to_channels(channels, recording.name), recording.rate


def read_sample_rate(path: PathName) -> int:
    with open_recording(path) as recording:
        return recording.rate


def read_duration(path: PathName, start: float = 0.0, end: float | None = None) -> float:
    with open_recording(path) as recording:
        first, last = frame_range(start, end, recording.rate, recording.frames, recording.name)
        return recording.count_frames(first, last) / recording.rate


@contextmanager
def open_recording(path: PathName) -> Iterator[Recording]:
    from soundfile import LibsndfileError

    try:
        with ExitStack() as stack:
            recording = Recording(os.fspath(path), _prepare(path, stack))
            stack.callback(recording.close)
            check_rate(recording.rate, recording.name)
            check_channel_count(recording.channels, recording.name)
            yield recording
    except LibsndfileError:
        raise truncated(path) from None
    except OSError as error:
        raise file_error(path, f"cannot be read ({error.strerror}); check the path") from None


def _prepare(path: PathName, stack: ExitStack) -> BinaryIO:
    """The file itself, or a stand-in that libsndfile can read. None is held in memory."""
    source: BinaryIO = stack.enter_context(open(path, "rb", buffering=0))  # noqa: SIM115
    if not stat.S_ISREG(os.fstat(source.fileno()).st_mode):
        source = stack.enter_context(_drained(path, source))
    head = source.read(1024)
    if not head:
        raise file_error(path, "is empty (0 bytes); record or copy it again")
    if kind := foreign_format(head):
        return stack.enter_context(converted(path, kind))
    check_complete(path, source)
    return fill_in_length(source) if head.startswith(b"RIFF") else fill_in_mp3_count(source)


@contextmanager
def _drained(path: PathName, file: BinaryIO) -> Iterator[BinaryIO]:
    if not stat.S_ISFIFO(os.fstat(file.fileno()).st_mode):
        raise file_error(path, "is a device; give an audio file or a pipe")
    with tempfile.TemporaryFile(buffering=0) as copy:
        shutil.copyfileobj(file, copy)
        copy.seek(0)
        yield copy
