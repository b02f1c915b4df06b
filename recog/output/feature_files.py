"""Features in the files that other toolkits read."""

import io
import os
import struct
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from recog.support.arrays import Floats
from recog.support.errors import file_error, log
from recog.support.files import OutputFolder, atomic_write, check_writable, write_text

_VALUE_BYTES = 4  # of a float32 or an int32
_HTK_USER = 9  # HTK's own MFCC kinds put C0 last, and imply its scaling
_HTK_TICKS_PER_SECOND = 10_000_000


class FeatureWriter:
    """Writes "npy" or "htk" as a file for each utterance, and "kaldi" as feats.ark and feats.scp.

    The files that the utterances with these `ids` will need are checked at once.
    """

    def __init__(self, folder: Path, form: str, ids: Iterable[str]) -> None:
        if folder.exists() and not folder.is_dir():
            raise file_error(folder, "is a file; give a folder to write in")
        self._folder = folder
        self._form = form
        if form == "kaldi":
            check_writable(folder / "feats.ark")
            check_writable(folder / "feats.scp")
        else:
            self._files = OutputFolder(folder, f".{form}", ids)

    def write(self, features: Iterable[tuple[str, Floats]], frame_shift: float) -> int:
        """Write each id's (frames, dimension) features, and return how many were written. The shift is in seconds."""
        if self._form == "kaldi":
            return _write_archive(features, Path(os.path.abspath(self._folder)))
        count = 0
        for name, frames in features:
            with atomic_write(self._files.file_of(name)) as stream:
                stream.write(_npy(frames) if self._form == "npy" else _htk(frames, frame_shift))
            count += 1
        return count


def _npy(frames: Floats) -> bytes:
    """Return the contents of a NumPy file of float32 frames."""
    stream = io.BytesIO()
    np.save(stream, frames.astype("<f4"), allow_pickle=False)
    return stream.getvalue()


def _htk(frames: Floats, frame_shift: float) -> bytes:
    """Return the contents of an HTK parameter file, which is big-endian."""
    frame_count, dimension = frames.shape
    period = round(frame_shift * _HTK_TICKS_PER_SECOND)
    header = struct.pack(">iihh", frame_count, period, _VALUE_BYTES * dimension, _HTK_USER)
    return header + frames.astype(">f4").tobytes()


def _kaldi_matrix(frames: Floats) -> bytes:
    """Return a float matrix in Kaldi's binary form, in which each integer follows its size in bytes."""
    rows, columns = frames.shape if len(frames) else (0, 0)  # Kaldi's empty matrix has no columns
    shape = struct.pack("<bibi", _VALUE_BYTES, rows, _VALUE_BYTES, columns)
    return b"\0BFM " + shape + frames.astype("<f4").tobytes()


def _write_archive(features: Iterable[tuple[str, Floats]], folder: Path) -> int:
    """Write Kaldi's feats.ark and its index feats.scp, and return how many utterances they hold."""
    archive = folder / "feats.ark"
    lines = []
    with atomic_write(archive) as stream:
        for name, frames in features:
            if name.split() != [name]:
                log.error("%r: Kaldi's ids cannot hold spaces; rename it, or use --format npy", name)
                continue
            stream.write(name.encode(errors="surrogateescape") + b" ")
            lines.append(f"{name} {archive}:{stream.tell()}\n")
            stream.write(_kaldi_matrix(frames))
        if not lines:
            raise file_error(archive, "was not written, as no utterance could be used; check the corpus")
        # An old index would point into the middle of the new archive.
        (folder / "feats.scp").unlink(missing_ok=True)
    write_text(folder / "feats.scp", "".join(lines))
    return len(lines)
