"""Formats that libsndfile lacks, read through ffmpeg where it is installed."""

import functools
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, NamedTuple

from recog.audio.spliced import spliced
from recog.support.errors import file_error
from recog.support.files import PathName


class ForeignFormat(NamedTuple):
    description: str
    demuxer: str


_BY_MAGIC = (
    (4, b"ftyp", ForeignFormat("an M4A or MP4 file", "mov")),
    (4, b"moov", ForeignFormat("a QuickTime file", "mov")),
    (0, b"\x1a\x45\xdf\xa3", ForeignFormat("a WebM or Matroska file", "matroska")),
    (8, b"AVI ", ForeignFormat("an AVI file", "avi")),
    (0, b"\x30\x26\xb2\x75", ForeignFormat("a Windows Media file", "asf")),
    (0, b"#!AMR", ForeignFormat("an AMR file", "amr")),
    (0, b"\xff\xf1", ForeignFormat("an AAC file", "aac")),
    (0, b"\xff\xf9", ForeignFormat("an AAC file", "aac")),
)


def foreign_format(head: bytes) -> ForeignFormat | None:
    if head.startswith(b"NIST_1A") and b"embedded-shorten" in head:
        return ForeignFormat("a shorten-compressed SPHERE file", "nistsphere")
    return next((kind for offset, magic, kind in _BY_MAGIC if head.startswith(magic, offset)), None)


class _Conversion:
    """A temporary file with no name, which goes when its last user does."""

    def __init__(self) -> None:
        self.file: BinaryIO = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self.file.close)


@contextmanager
def converted(path: PathName, kind: ForeignFormat) -> Iterator[BinaryIO]:
    """The audio in a form that libsndfile reads."""
    status = os.stat(path)
    conversion = _convert(os.fspath(path), kind, (status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns))
    yield spliced(conversion.file)


@functools.lru_cache(maxsize=1)
def _convert(path: str, kind: ForeignFormat, version: tuple[int, ...]) -> _Conversion:
    """The latest is kept, as a file's rate, length and segments are asked for in turn."""
    program = shutil.which("ffmpeg")
    if program is None:
        raise file_error(
            path,
            f"is {kind.description}, which needs ffmpeg; install ffmpeg, "
            "or convert it elsewhere with: ffmpeg -i FILE out.wav",
        )

    import subprocess

    # Naming the demuxer and the protocol stops a playlist in disguise from opening anything else.
    source = ["-protocol_whitelist", "file", "-f", kind.demuxer, "-i", f"file:{os.path.abspath(path)}"]
    # Unlike WAV, AU has no limit on a length that is not stated.
    target = ["-vn", "-codec:a", "pcm_f32be", "-f", "au", "-"]
    conversion = _Conversion()
    run = subprocess.run(
        [program, "-nostdin", "-v", "error", "-xerror", *source, *target],
        stdout=conversion.file,
        stderr=subprocess.PIPE,
    )
    if run.returncode or not os.fstat(conversion.file.fileno()).st_size:
        reason = run.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise file_error(path, f"is {kind.description} that ffmpeg cannot read ({reason}); check that it plays")
    return conversion
