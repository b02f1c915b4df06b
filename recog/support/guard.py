"""The guard that keeps a command, or a call of the Python API, from writing over a file that it reads.

Readers call `note_input` as they open or list a file, so no list of the kinds of input is kept. Writers call
`note_output`, by way of `check_writable`, before the work starts. Whichever comes second for the same file ends the
call. Both do nothing outside a `guarding_inputs` block, so one call is never refused for what another has read.

The record belongs to the calling thread. What workers will read must be noted before they start, as `read_corpus` does.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from recog.support.errors import file_error

_PathName = str | os.PathLike[str]
_Identity = tuple[int, int] | str


class _Name(NamedTuple):
    """A file's name as it was given, for messages, and in a form that survives a change of working folder."""

    given: str
    absolute: str


class _Clash(BaseException):
    """An output is also an input. This is no Exception, which would be blamed on one utterance, or on a plug-in."""

    def __init__(self, written: _Name, read: _Name) -> None:
        super().__init__(written.given)
        self.written = written
        self.read = read


class _Record:
    """The files that one block reads, and those that it will write."""

    def __init__(self) -> None:
        self.inputs: dict[_Identity, _Name] = {}
        self.outputs: dict[_Identity, _Name] = {}


_records: ContextVar[tuple[_Record, ...]] = ContextVar("records", default=())


@contextmanager
def guarding_inputs(already_read: Iterable[_PathName] = ()) -> Iterator[None]:
    """Raise RecogError as soon as a file turns out to be both an input and an output of this block.

    This also serves as a decorator, though not of a generator. What happens in an inner block counts for the outer
    ones too. `already_read` holds the inputs of the object whose method is running, from `inputs_so_far`.
    """
    outer_records = _records.get()
    token = _records.set((*outer_records, _Record()))
    try:
        for path in already_read:
            note_input(path)
        yield
    except _Clash as clash:
        if outer_records:
            raise
        alias = "" if clash.read.given == clash.written.given else f" (as {clash.read.given})"
        problem = f"is also an input{alias}, which would be lost; choose another output"
        raise file_error(clash.written.given, problem) from None
    finally:
        _records.reset(token)


@contextmanager
def unguarded() -> Iterator[None]:
    """Leave what this block reads out of the record, so that it may be replaced."""
    token = _records.set(())
    try:
        yield
    finally:
        _records.reset(token)


def inputs_so_far() -> list[str]:
    """Return the absolute path of each file that the innermost `guarding_inputs` block has read or listed."""
    return [name.absolute for name in _records.get()[-1].inputs.values()]


def note_input(path: _PathName) -> None:
    """Record a file that is being read, or that has been listed to be read later."""
    records = _records.get()
    if not records:
        return
    # `abspath` would drop a `..` that follows a link, and so name another file.
    name = _Name(str(path), os.fspath(Path(path).absolute()))
    identity = _identity(path)
    for record in records:
        written = _look_up(record.outputs, identity)
        if written:
            raise _Clash(written, name)
        record.inputs[identity] = name


def note_output(path: _PathName) -> None:
    """Record a file that will be written or removed."""
    # A writer follows links, and makes the folders that are missing, so `new/../a.wav` is `a.wav`.
    name = _Name(str(path), os.path.realpath(path))
    identity = _identity(name.absolute)
    for record in _records.get():
        read = _look_up(record.inputs, identity)
        if read:
            raise _Clash(name, read)
        record.outputs[identity] = name


def _look_up(names: dict[_Identity, _Name], identity: _Identity) -> _Name | None:
    """Return the recorded name of a file. A file that has gone since may have left its inode to a new one."""
    name = names.get(identity)
    return name if name and _identity(name.absolute) == identity else None


def _identity(path: _PathName) -> _Identity:
    """Return what all the names of a file share: its device and inode, or else its real path."""
    try:
        status = os.stat(path)
    except ValueError:  # no file can have this name, which its reader will report
        return os.fspath(path)
    except OSError:
        status = None
    if status and status.st_ino:  # some network drives give every file the inode 0
        return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(path))
