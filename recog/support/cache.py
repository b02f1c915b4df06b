"""Where derived files are kept, and the names that tie them to their contents."""

import hashlib
import os
import tempfile
from pathlib import Path

import platformdirs

from recog.support.errors import file_error


def cache_folder() -> Path:
    """Return the folder that `RECOG_CACHE` names, or else recog's in the user's cache. It may not exist yet."""
    return Path(os.environ.get("RECOG_CACHE") or platformdirs.user_cache_dir("recog")).expanduser()


def digest(*parts: bytes | str) -> str:
    """Return 32 hexadecimal digits that change with any part, and with how the parts are divided."""
    hasher = hashlib.sha256()
    for part in parts:
        data = part.encode(errors="surrogateescape") if isinstance(part, str) else part
        hasher.update(len(data).to_bytes(8, "little"))
        hasher.update(data)
    return hasher.hexdigest()[:32]


def file_digest(path: str | os.PathLike[str]) -> str:
    """Return 32 hexadecimal digits that change with the contents of a file."""
    try:
        with open(path, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()[:32]
    except OSError as error:
        raise file_error(path, f"cannot be read ({error.strerror}); check the path") from None


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """Return a temporary folder. In a read-only container, the cache may be the only place for one."""
    try:
        return tempfile.TemporaryDirectory(prefix="recog-")
    except OSError:
        cache_folder().mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryDirectory(prefix="scratch-", dir=cache_folder())
