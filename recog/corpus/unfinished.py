"""The folder that `mix` writes, and the mark that it bears until it is complete.

The corpus is written in place, since a finished folder could not be renamed onto a mount point, nor on Windows
onto any folder. A run that is killed leaves the mark. Such a folder is not read as a corpus, and the next run
into it starts afresh.
"""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from recog.support.errors import file_error
from recog.support.files import PathName

MARK = "recog-mix-unfinished"
AUDIO_FOLDER = "wav"
TABLES = ("wav.scp", "text", "utt2spk", "spk2utt")
# A system puts these in a folder or a volume that its user thinks of as empty.
_SYSTEM_ENTRIES = {"lost+found", ".DS_Store"}


def refuse_unfinished(files: Iterable[Path]) -> None:
    """Raise an error if one of these files is the mark of an unfinished folder."""
    for file in files:
        if file.name == MARK and file.exists():
            raise file_error(file.parent, "is from a `recog mix` that has not finished; run that again, or remove it")


@contextmanager
def writing_corpus(output: PathName, inputs: Iterable[PathName]) -> Iterator[Path]:
    """Give the folder `output`, empty but for the mark. If the block fails, all that it wrote is removed.

    `inputs` are the audio files that the block will read.
    """
    folder = Path(os.path.realpath(output))
    is_new = not os.path.exists(folder)
    try:
        if not is_new:
            _check_replaceable(output, folder, inputs)
        folder.mkdir(parents=True, exist_ok=True)
        with _marked(output, folder):
            try:
                _remove_corpus(folder)
                yield folder
            except BaseException:
                _remove_corpus(folder)
                raise
    except OSError as error:
        raise file_error(output, f"cannot be written ({error.strerror}); check the folder and the free space") from None
    finally:
        if is_new:
            with suppress(OSError):
                folder.rmdir()  # this succeeds only after a failure, when the folder is empty


def _check_replaceable(output: PathName, folder: Path, inputs: Iterable[PathName]) -> None:
    """Refuse a folder unless it is empty, or holds only what an unfinished run wrote and this one does not read."""
    left_by_a_run = {MARK, AUDIO_FOLDER, *TABLES} if (folder / MARK).exists() else set()
    if not folder.is_dir() or set(os.listdir(folder)) - _SYSTEM_ENTRIES - left_by_a_run:
        raise file_error(output, "exists and is not an empty folder; remove it, or choose another output")
    for path in inputs if left_by_a_run else ():
        if Path(os.path.realpath(path)).is_relative_to(folder):
            raise file_error(output, f"holds {path}, which is to be read; choose another output")


@contextmanager
def _marked(output: PathName, folder: Path) -> Iterator[None]:
    """Mark the folder for the length of the block. The mark is locked, which tells a live run from a killed one."""
    from filelock import FileLock, Timeout

    lock = FileLock(folder / MARK, blocking=False)
    try:
        with suppress(NotImplementedError):  # some network file systems have no locks
            lock.acquire()
    except Timeout:
        raise file_error(output, "is being written by another run; wait for it, or choose another output") from None
    try:
        yield
    finally:
        lock.release()
        (folder / MARK).unlink(missing_ok=True)


def _remove_corpus(folder: Path) -> None:
    with suppress(FileNotFoundError):
        shutil.rmtree(folder / AUDIO_FOLDER)
    for name in TABLES:
        (folder / name).unlink(missing_ok=True)
