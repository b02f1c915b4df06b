"""Finding the files of a corpus."""

import os
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from recog.audio.files import AUDIO_SUFFIXES

_AUDIO_FOLDERS = ("clips", "wavs", "wav", "audio")


def list_files(folder: Path) -> list[Path]:
    """Return all the files below a folder but the hidden ones, in a fixed order. Links are followed once."""
    files = []
    visited = set()
    for parent, folders, names in os.walk(folder, onerror=_fail, followlinks=True):
        if os.path.realpath(parent) in visited:
            folders.clear()
            continue
        visited.add(os.path.realpath(parent))
        folders[:] = sorted(filter(_is_visible, folders))
        files += [Path(parent, name) for name in sorted(names) if _is_visible(name)]
    return files


def is_audio(file: Path) -> bool:
    """Return whether a file's extension is that of a recording."""
    return file.suffix.lower() in AUDIO_SUFFIXES


def stem_key(file: Path) -> str:
    """Return what a recording and its transcript have in common: the path without its extension."""
    return unicodedata.normalize("NFC", os.path.splitext(file)[0])


def audio_by_stem(files: Iterable[Path]) -> dict[str, Path]:
    """Return the recordings by `stem_key`. Of one that is there in two formats, the preferred one is kept."""
    ranked = sorted(filter(is_audio, files), key=lambda file: -AUDIO_SUFFIXES.index(file.suffix.lower()))
    return {stem_key(file): file for file in ranked}


def locate(name: str, folders: Iterable[Path]) -> Path | None:
    """Return the file that a table names, from the first folder that has it. The table may be from Windows or macOS."""
    # Names on disk are UTF-8 even where the locale says otherwise.
    forms = (name, unicodedata.normalize("NFD", name), name.replace("\\", "/"))
    names_on_disk = dict.fromkeys(os.fsdecode(form.encode()) for form in forms)
    for folder in folders:
        for name_on_disk in names_on_disk:
            path = folder / os.path.expanduser(name_on_disk)
            if os.path.exists(path):
                return path
    return None


def audio_folders(table_folder: Path) -> list[Path]:
    """Return the folders from which a table's relative paths may start, the likeliest first."""
    below = [table_folder / name for name in _AUDIO_FOLDERS]
    above = Path(os.path.abspath(table_folder)).parents[:2]
    return [table_folder, *below, Path(), *above]


class AudioFinder:
    """Finds the recordings that a list names, with or without their extensions, in any of some folders."""

    def __init__(self, folders: Iterable[Path]) -> None:
        self._folders = list(filter(os.path.isdir, folders))
        self._suffixes = [*AUDIO_SUFFIXES, *map(str.upper, AUDIO_SUFFIXES), ".raw", ""]

    def find(self, name: str) -> Path | None:
        """Return the recording of this name, or None if there is none."""
        if is_audio(Path(name)):
            return locate(name, self._folders)
        for suffix in self._suffixes:
            audio = locate(name + suffix, self._folders)
            if audio:
                if suffix:  # the next file most likely has the same extension
                    self._suffixes.remove(suffix)
                    self._suffixes.insert(0, suffix)
                return audio
        return None


def _is_visible(name: str) -> bool:
    return not name.startswith(".") and name != "__MACOSX"


def _fail(error: OSError) -> None:
    raise error
