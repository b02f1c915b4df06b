"""The folder in the cache where a run keeps its shards and its progress, so that it can resume."""

import shutil
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from recog.acoustic.hmm import Hmm
from recog.acoustic.sat import SatModel
from recog.support.archive import Format
from recog.support.cache import cache_folder
from recog.support.errors import RecogError, log
from recog.training.alignments import Alignment
from recog.training.shards import CHECKPOINT_NAME

_CHECKPOINT = Format("training checkpoint", 1, "run the training again")
_ABANDONED_SECONDS = 14 * 24 * 3600


@dataclass(frozen=True)
class Progress:
    """The model after `passes` passes, the pass whose alignment is current, and what the last pass saw."""

    hmm: Hmm
    passes: int = 0
    alignment: int | None = None
    log_likelihood: float = 0.0
    frames: int = 0
    unaligned: Sequence[str] = ()
    sat: SatModel | None = None
    left_out: Sequence[str] = ()  # as their texts do not match

    def save(self, folder: Path) -> None:
        """Write the checkpoint, and then delete the alignments of other passes."""
        header = {name: value for name, value in vars(self).items() if name not in ("hmm", "sat")}
        arrays = {**self.hmm.to_arrays(), **(self.sat.to_arrays() if self.sat else {})}
        _CHECKPOINT.write(folder / CHECKPOINT_NAME, {"progress": header}, arrays)
        for stale in folder.glob("*.alignment"):
            if stale.suffixes[0] != f".{self.alignment}":
                stale.unlink()

    @classmethod
    def restore(
        cls, folder: Path, shards_after: Sequence[Sequence[Path]], phones: int, dimension: int
    ) -> "Progress | None":
        """Return the progress that an earlier run saved, or None if there is none or it is damaged.

        `shards_after[n]` are the shards that pass n aligns.
        """
        if not (folder / CHECKPOINT_NAME).exists():
            return None
        try:
            with _CHECKPOINT.read(folder / CHECKPOINT_NAME) as (header, arrays):
                hmm = Hmm.from_arrays(arrays, phones, dimension)
                progress = cls(hmm, **header["progress"], sat=SatModel.from_arrays(arrays, hmm))
            assert progress.alignment is not None
            for shard in shards_after[progress.alignment]:
                Alignment.load(shard, progress.alignment)
        except RecogError as error:
            log.warning("starting from the first pass, as the earlier run's work is unusable: %s", error)
            return None
        log.info("resuming after pass %d", progress.passes)
        return progress


@contextmanager
def workspace(key: str) -> Iterator[Path]:
    """Give the folder of the run with this key, locked against other runs; or a temporary one if that fails.

    The folder outlives a run that is killed or runs out of disk, and goes when a run succeeds.
    """
    folder = cache_folder().absolute() / "training" / key
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_lock(folder))
        except OSError as error:
            cause = "is in use" if isinstance(error, Timeout) else f"cannot be written ({error.strerror})"
            log.warning("%s %s, so this run cannot resume", folder, cause)
            yield Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="recog-")))
            return
        _remove_abandoned(folder.parent)
        yield folder
        shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        folder.rmdir()  # Windows removes the lock's file only on release


def _lock(folder: Path) -> FileLock:
    return FileLock(folder / "lock", blocking=False)


def _remove_abandoned(parent: Path) -> None:
    """Delete the folders of runs that have long been untouched, unless they are in use."""
    for folder in parent.iterdir():
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _ABANDONED_SECONDS:
                with _lock(folder):
                    shutil.rmtree(folder, ignore_errors=True)
