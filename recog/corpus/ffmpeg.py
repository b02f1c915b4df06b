"""Formats that libsndfile lacks, read through ffmpeg where it is installed."""

import os
import shutil
from typing import NamedTuple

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


def convert_to_wav(path: PathName, kind: ForeignFormat) -> bytes:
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
    target = ["-vn", "-codec:a", "pcm_f32le", "-f", "wav", "-"]
    run = subprocess.run(
        [program, "-nostdin", "-v", "error", "-xerror", *source, *target], capture_output=True
    )
    if run.returncode or not run.stdout:
        reason = run.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise file_error(
            path, f"is {kind.description} that ffmpeg cannot read ({reason}); check that it plays"
        )
    return run.stdout
