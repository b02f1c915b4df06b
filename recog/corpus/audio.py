"""Reading audio files. The contents decide the format, never the extension."""

import io
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, BinaryIO

from recog.corpus.containers import check_complete, fill_in_length, truncated
from recog.corpus.ffmpeg import convert_to_wav, foreign_format
from recog.corpus.samples import check_rate, frame_range, to_channels
from recog.support.arrays import Floats
from recog.support.errors import file_error
from recog.support.files import PathName

if TYPE_CHECKING:
    from recog.corpus.sound import Sound

AUDIO_SUFFIXES = (
    *(".wav", ".flac", ".sph", ".nist", ".wave", ".aiff", ".aif", ".aifc", ".au", ".snd", ".caf", ".w64"),
    *(".rf64", ".wv1", ".wv2", ".opus", ".ogg", ".oga", ".mp3", ".m4a", ".aac", ".wma", ".amr", ".mp4"),
    *(".mov", ".mkv", ".mka", ".webm", ".avi", ".3gp"),
)
"""What counts as audio when a folder is searched, in order of preference."""


def read_audio(path: PathName, start: float = 0.0, end: float | None = None) -> tuple[Floats, int]:
    """Float32 (samples, channels) from `start` to `end` seconds, and the sample rate."""
    name = os.fspath(path)
    with _open_sound(path) as sound:
        rate = check_rate(sound.samplerate, name)
        first, last = frame_range(start, end, rate, sound.frames, name)
        channels = sound.read_range(first, last)
        if len(channels) < last - first and sound.has_exact_length:
            raise truncated(path)
    return to_channels(channels, name), rate


def read_sample_rate(path: PathName) -> int:
    with _open_sound(path) as sound:
        return check_rate(sound.samplerate, os.fspath(path))


@contextmanager
def _open_sound(path: PathName) -> Iterator["Sound"]:
    from soundfile import LibsndfileError

    from recog.corpus.sound import Sound

    try:
        with open(path, "rb", buffering=0) as file:
            source = _prepare(path, file)
            try:
                # A descriptor hides the extension, and keeps Python out of the reads. A failed
                # open closes it whatever it is told, so it gets one of its own.
                sound = Sound(os.dup(file.fileno()) if source is file else source)
            except LibsndfileError:
                raise file_error(
                    path,
                    "is not audio in a known format, or its header is damaged; convert it to WAV or FLAC",
                ) from None
            with sound:
                yield sound
    except LibsndfileError:
        raise truncated(path) from None
    except OSError as error:
        raise file_error(path, f"cannot be read ({error.strerror}); check the path") from None


def _prepare(path: PathName, file: BinaryIO) -> BinaryIO:
    """The file itself, or a copy in memory that libsndfile can read."""
    source = file if stat.S_ISREG(os.fstat(file.fileno()).st_mode) else _drain(path, file)
    head = source.read(1024)
    if not head:
        raise file_error(path, "is empty (0 bytes); record or copy it again")
    if kind := foreign_format(head):
        source = io.BytesIO(convert_to_wav(path, kind))
    check_complete(path, source)
    source = fill_in_length(source)
    source.seek(0)
    return source


def _drain(path: PathName, file: BinaryIO) -> BinaryIO:
    if not stat.S_ISFIFO(os.fstat(file.fileno()).st_mode):
        raise file_error(path, "is a device; give an audio file or a pipe")
    return io.BytesIO(file.read())
