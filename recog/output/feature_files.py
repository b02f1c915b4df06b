"""Features in the files that other toolkits read."""

import io
import os
import struct
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from recog.support.arrays import Floats
from recog.support.errors import file_error, log
from recog.support.files import atomic_write, file_for, write_text

_HTK_USER = 9  # HTK's own MFCC kinds put C0 last, and imply its scaling
_HTK_TICKS_PER_SECOND = 10_000_000


def write_features(features: Iterable[tuple[str, Floats]], folder: Path, form: str, frame_shift: float) -> int:
    """As "npy" or "htk", a file for each utterance; as "kaldi", feats.ark and feats.scp. Return how many."""
    if folder.exists() and not folder.is_dir():
        raise file_error(folder, "is a file; give a folder to write in")
    if form == "kaldi":
        return _write_archive(features, Path(os.path.abspath(folder)))
    taken: set[str] = set()
    for name, frames in features:
        with atomic_write(file_for(folder, name, f".{form}", taken)) as stream:
            stream.write(_npy(frames) if form == "npy" else _htk(frames, frame_shift))
    return len(taken)


def _npy(frames: Floats) -> bytes:
    stream = io.BytesIO()
    np.save(stream, frames.astype("<f4"), allow_pickle=False)
    return stream.getvalue()


def _htk(frames: Floats, frame_shift: float) -> bytes:
    period = round(frame_shift * _HTK_TICKS_PER_SECOND)
    return struct.pack(">iihh", len(frames), period, 4 * frames.shape[1], _HTK_USER) + frames.astype(">f4").tobytes()


def _write_archive(features: Iterable[tuple[str, Floats]], folder: Path) -> int:
    archive, lines = folder / "feats.ark", []
    with atomic_write(archive) as stream:
        for name, frames in features:
            if name.split() != [name]:
                log.error("%r: Kaldi's ids cannot hold spaces; rename it, or use --format npy", name)
                continue
            stream.write(name.encode(errors="surrogateescape") + b" ")
            lines.append(f"{name} {archive}:{stream.tell()}\n")
            rows, columns = frames.shape if len(frames) else (0, 0)  # Kaldi's empty matrix has no columns
            stream.write(b"\0BFM " + struct.pack("<bibi", 4, rows, 4, columns) + frames.astype("<f4").tobytes())
        if not lines:
            raise file_error(archive, "was not written, as no utterance could be used; check the corpus")
        # An old index would point into the middle of the new archive.
        (folder / "feats.scp").unlink(missing_ok=True)
    write_text(folder / "feats.scp", "".join(lines))
    return len(lines)
