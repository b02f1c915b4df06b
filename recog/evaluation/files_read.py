"""The files on which a cell's words depend, recorded as they are read.

recog's own readers report each file to the guard. A plug-in's code does not, so Python's audit events show what it
opens, and `sys.modules` shows what it may have imported.
"""

import functools
import os
import re
import site
import sys
import sysconfig
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from recog.acoustic.shipped import data_folder
from recog.support.cache import cache_folder, file_digest
from recog.support.errors import RecogError, log
from recog.support.guard import guarding_inputs, inputs_so_far

_ABSENT = "absent"
_SYSTEM_FOLDERS = ("/proc", "/sys", "/dev")
_INSTALLED_CODE = re.compile(r"\.py\Z|\.(dist|egg)-info[/\\]")  # and its metadata, which is searched for plug-ins
_PACKAGE_FOLDER = Path(__file__).parents[1]

_watching: list["FilesRead"] = []
_this_thread = threading.local()
# For each module's file, the spec under which it was first seen, and its digest then. A reload makes a new spec.
_as_imported: dict[str, tuple[object, str]] = {}


class FilesRead:
    """The files that one system has read so far.

    Attributes:
        has_plug_in: Whether the system runs code of the user's.
        digests: A digest of each file as it was when first read. A file in the working folder has a relative name,
            so that an experiment's folder can be moved or copied.
    """

    def __init__(self, scratch: Path, *, has_plug_in: bool, already_read: "FilesRead | None" = None) -> None:
        """Begin a record. Files in `scratch` and in the cache are left out, as they derive from the others."""
        self.digests: dict[str, str] = dict(already_read.digests) if already_read else {}
        self.has_plug_in = has_plug_in
        kernel_cache = os.environ.get("NUMBA_CACHE_DIR") or cache_folder()
        self._ignored = _as_prefixes([scratch, cache_folder(), Path(kernel_cache, "kernels"), *_SYSTEM_FOLDERS])

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Record what this block reads. For a plug-in, that includes what any other thread opens meanwhile."""
        if self.has_plug_in:
            _install_audit_hook()
            _watching.append(self)
        try:
            with guarding_inputs():
                yield
                reported = inputs_so_far()
        finally:
            if self.has_plug_in:
                _watching.remove(self)
        for path in reported:
            self.note(path)
        if self.has_plug_in:
            self._note_modules()

    def note(self, path: str) -> None:
        """Record a file with its present contents, unless it is known already."""
        absolute = os.fspath(Path(path).absolute())
        if absolute.endswith(".pyc"):
            with suppress(ValueError):
                absolute = source_from_cache(absolute)
        is_installed_code = _INSTALLED_CODE.search(absolute) and _is_installed(absolute)
        name = _name_of(absolute)
        if not (name in self.digests or is_installed_code or absolute.startswith(self._ignored)):
            self.digests[name] = present_digest(absolute)

    def users_files(self) -> dict[str, str]:
        """Return the `digests` of the files that are not installed. A process may read an installed one only once."""
        return {name: value for name, value in self.digests.items() if not _is_installed(os.path.abspath(name))}

    def _note_modules(self) -> None:
        """Record all the user's modules, as one that was imported earlier is not opened again."""
        for module in list(sys.modules.values()):
            attributes = getattr(module, "__dict__", {})  # a lazy module would load on `getattr`
            file = attributes.get("__file__")
            if not isinstance(file, str) or _is_installed(file):
                continue
            path = os.fspath(Path(file).absolute())
            spec = attributes.get("__spec__")
            present = present_digest(path)
            if path not in _as_imported or _as_imported[path][0] is not spec:
                _as_imported[path] = spec, present
            _, imported = _as_imported[path]
            if imported != present != _ABSENT:
                log.warning("%s: has changed since it was imported, so the old code runs; reload it", file)
            self.digests[_name_of(path)] = imported


def present_digest(path: str) -> str:
    """Return a digest of a file's contents. A file that cannot be read has one too, as it may appear later."""
    with suppress(RecogError):
        if os.path.isfile(path):
            return file_digest(path)
    return _ABSENT


@functools.cache
def _install_audit_hook() -> None:
    """Listen to Python's audit events. A hook cannot be removed, so this waits until there is a plug-in."""
    sys.addaudithook(_on_audit_event)


def _on_audit_event(event: str, arguments: tuple[Any, ...]) -> None:
    """Note a file that is opened for reading. Taking its digest opens it too, which must not count."""
    if event != "open" or not _watching or getattr(_this_thread, "is_noting", False):
        return
    path, _, flags = arguments
    if isinstance(path, int) or flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
        return
    _this_thread.is_noting = True
    try:
        for record in list(_watching):
            record.note(os.fsdecode(path))
    finally:
        _this_thread.is_noting = False


def _name_of(absolute: str) -> str:
    """Return a path from the working folder if the file lies within it, and otherwise the whole path."""
    return absolute.removeprefix(os.path.join(os.getcwd(), ""))


def _is_installed(absolute: str) -> bool:
    """Return whether a file belongs to Python, to an installed package or to recog."""
    return absolute.startswith(_installed_folders())


@functools.cache
def _installed_folders() -> tuple[str, ...]:
    python = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "scripts")]
    packages = [*site.getsitepackages(), site.getusersitepackages()]
    return _as_prefixes([*python, *packages, _PACKAGE_FOLDER, data_folder("models"), data_folder("lm")])


def _as_prefixes(folders: Iterable[str | Path]) -> tuple[str, ...]:
    """Return how the absolute paths of the files in these folders start."""
    return tuple(os.path.join(os.path.abspath(folder), "") for folder in folders)
