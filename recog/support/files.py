"""Writing files so that a reader sees the old one or the new one, never a part."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from recog.support.errors import file_error

PathName = str | os.PathLike[str]


@contextmanager
def atomic_write(path: PathName) -> Iterator[BinaryIO]:
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        check_writable(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(partial, "wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(partial, target)
    except OSError as error:
        raise file_error(path, f"cannot be written ({error.strerror}); check the folder and the free space") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_text(path: PathName, text: str) -> None:
    with atomic_write(path) as stream:
        stream.write(text.encode(errors="surrogateescape"))


def check_writable(path: PathName) -> None:
    """Fail now, not after the work, if a file cannot go to `path`."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise file_error(path, "is a folder or a device; give the name of a file to write")
    folder = next(parent for parent in target.parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise file_error(path, f"cannot be written, as {folder} is not a writable folder; choose another")
